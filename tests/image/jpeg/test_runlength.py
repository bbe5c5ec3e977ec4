import numpy as np
import pytest

from videocodec.errors import StreamError
from videocodec.image.jpeg import runlength
from videocodec.image.jpeg.huffman import Table
from videocodec.rdv.syntax import varint


def table_for(frequencies):
    return Table.optimal(np.array([*frequencies, *[0] * (256 - len(frequencies))]))


def test_a_known_code():
    lengths, words = table_for([2, 0, 8, 4]).words()[:, :4].tolist()
    assert (lengths, words) == ([3, 0, 1, 2], [0b110, 0, 0b0, 0b10])


def test_codes_stop_at_sixteen_bits_and_leave_all_ones_free():
    lengths = table_for([2**power for power in range(40)]).words()[0, :40]
    assert lengths.max() == 16
    assert (np.diff(lengths) <= 0).all()
    assert (2.0**-lengths).sum() == 1 - 2**-16


def test_an_overfull_table_is_refused():
    with pytest.raises(StreamError):
        Table.read(varint.Reader(bytes([3, *[0] * 15, 1, 2, 3])))


def test_one_block_bit_by_bit():
    levels = np.zeros((1, 64), np.int16)
    levels[0, [0, 18, 35]] = 5, -2, 1
    planes = np.zeros(1, np.uint8)
    (dc, ac), data = runlength.write_blocks(levels, planes)

    def word(table, symbol):
        length, code = table.words()[:, symbol]
        return f"{code:0{length}b}"

    bits = word(dc, 3) + "101" + word(ac, 0xF0) + word(ac, 0x12) + "01"
    bits += word(ac, 0xF0) + word(ac, 0x01) + "1" + word(ac, 0x00)
    assert "".join(f"{byte:08b}" for byte in data) == bits + "1" * (-len(bits) % 8)


@pytest.mark.parametrize("density", [0, 0.02, 0.5, 1])
def test_blocks_come_back(density):
    rng = np.random.default_rng(3)
    values = rng.integers(-16000, 16000, (90, 64)) >> rng.integers(0, 14, (90, 64))
    levels = (values * (rng.random((90, 64)) < density)).astype(np.int16)
    planes = np.tile(np.uint8([0, 1, 2]), 30)
    tables, data = runlength.write_blocks(levels, planes)
    np.testing.assert_array_equal(runlength.read_blocks(tables, data, planes), levels)
    with pytest.raises(StreamError):
        runlength.read_blocks(tables, data[:-2], planes)
