import numpy as np
import pytest

from tests.plain.bits import Reader
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int64Row
from videocodec.rdv.syntax import bits
from videocodec.rdv.syntax.bits import BitCoder

CONTEXTS = 32


@kernel
def code_values(coder: BitCoder, values: Int64Row) -> None:
    for index in range(0, len(values), 4):
        values[index] = bits.code_bit(coder, (0, 1 + index % 3), values[index])
        values[index + 1] = bits.code_signed(coder, 8, values[index + 1])
        values[index + 2] = bits.code_unary(coder, 16, 3, values[index + 2])
        values[index + 3] = bits.code_raw(coder, 2, values[index + 3])


def written(count):
    rng = np.random.default_rng(count)
    columns = [rng.random(count) < 0.02, rng.laplace(0, 40, count), *rng.integers(0, 4, (2, count))]
    values = np.stack(columns, axis=1).astype(np.int64).ravel()
    coder = bits.writer(bits.new_weights(CONTEXTS), 64 * count)
    code_values(coder, values.copy())
    return values, coder, bits.to_bytes([bits.notes_of(coder)])


@pytest.mark.parametrize("count", [*range(40), 5000])
def test_what_is_written_is_read_and_takes_its_ideal_length(count):
    values, coder, data = written(count)
    reader, read = bits.reader(bits.new_weights(CONTEXTS), data), np.zeros_like(values)
    code_values(reader, read)
    np.testing.assert_array_equal(read, values)
    np.testing.assert_array_equal(reader.weights, coder.weights)
    assert len(data) == pytest.approx(bits.bits_spent(coder) / 8, abs=2)


@pytest.mark.parametrize(
    "data", [b"", b"\xff" * 9, *map(np.random.default_rng(0).bytes, (1, 7, 999))], ids=range(5)
)
def test_any_bytes_are_read_as_the_format_says(data):
    read, plain = np.zeros((300, 4), np.int64), Reader(data)
    code_values(bits.reader(bits.new_weights(CONTEXTS), data), read.ravel())
    for row, values in enumerate(read.tolist()):
        first = plain.bit("all", row % 3)
        assert values == [first, plain.signed("signed"), plain.unary(3, ("unary",)), plain.raw(2)]


def test_constrictions_own_decoder_reads_the_shortened_bytes():
    constriction = pytest.importorskip("constriction")
    _, coder, data = written(300)
    (rows,) = bits.runs_of(bits.notes_of(coder))
    words = np.frombuffer(data + bytes(8 - len(data) % 4), ">u4").astype(np.uint32)
    model = constriction.stream.model.Categorical(perfect=False)
    read = constriction.stream.queue.RangeDecoder(words).decode(model, rows)
    assert len(read) > 100
    assert (read == 1).all()


def test_a_counter_leaves_the_weights_alone():
    counter = bits.counter(bits.new_weights(CONTEXTS))
    code_values(counter, np.array([1, 0, 3, 2]))
    assert bits.bits_spent(counter) == 1 + 1 + 3 + 2
    assert not counter.weights.any()


def test_a_writer_without_room_says_so():
    coder = bits.writer(bits.new_weights(CONTEXTS), 3)
    code_values(coder, np.array([1, 0, 3, 2]))
    with pytest.raises(OverflowError):
        bits.notes_of(coder)
