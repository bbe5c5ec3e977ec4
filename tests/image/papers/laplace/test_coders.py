import numpy as np
import pytest

from tests.image.pictures import photograph, quality
from videocodec import encode_image
from videocodec.errors import StreamError
from videocodec.image import container
from videocodec.image.papers.laplace import sizes
from videocodec.image.papers.laplace.subbands import Quantiser, Subbands
from videocodec.image.settings import Settings
from videocodec.rdv.syntax import bits, varint


def opened(data):
    header, payload = container.unpack(data)
    reader = varint.Reader(payload)
    return Quantiser.read(reader, header.shape), reader


@pytest.mark.parametrize("scale", [0.01, 0.3, 4, 2000])
def test_values_come_back_at_their_entropy(scale):
    values = np.random.default_rng(0).laplace(0, scale, 3000).round().astype(np.int16)
    counts = sizes.count_sizes(values)
    data = bits.to_bytes([sizes.write_values(values.copy(), counts)])
    assert 8 * len(data) == pytest.approx(sizes.ideal_bits(counts), abs=64)
    counts = sizes.read_counts(varint.Reader(sizes.pack_counts(counts)), len(values))
    decoded = sizes.read_values(bits.reader(bits.new_weights(1), data), counts)
    np.testing.assert_array_equal(decoded, values)


@pytest.mark.parametrize("data", [varint.pack(16, *[0] * 16), varint.pack(2, 6, 5)])
def test_impossible_counts_are_refused(data):
    with pytest.raises(StreamError):
        sizes.read_counts(varint.Reader(data), 10)


def test_steps_survive_the_file_to_half_a_sixteenth_of_an_octave():
    subbands = Subbands(photograph(), Settings())
    rates = subbands.rates(20_000)
    steps = np.random.default_rng(1).uniform(1, 300, rates.shape)
    packed = subbands.quantiser(steps, rates).pack()
    sent = Quantiser.read(varint.Reader(packed), photograph().shape).steps / 2**14
    assert not sent[rates == 0].any()
    np.testing.assert_allclose(sent[rates > 0], steps[rates > 0], rtol=0.023)
    assert sent[0, 0] == pytest.approx(steps[0, 0], rel=5e-4)


@pytest.mark.parametrize("ratio", [15, 30])
def test_the_open_loop_comes_near_the_size_by_plain_dc(ratio):
    pixels = photograph(256, 256)
    options = {"ratio": ratio, "method": "laplace-arithmetic"}
    open_loop, landed = (encode_image(pixels, open_loop=on, **options) for on in (True, False))
    assert pixels.size / len(open_loop) == pytest.approx(ratio, rel=0.03)
    assert opened(landed)[1].number() == 0
    assert quality(pixels, open_loop) == pytest.approx(quality(pixels, landed), abs=0.4)


@pytest.mark.parametrize(("smooth", "plain_dc"), [(True, 1), (False, 0)])
def test_equation_21_drops_differences_only_where_they_save_too_much(smooth, plain_dc):
    noise = np.random.default_rng(2).normal(128, 10, (256, 256))
    pixels = (noise + smooth * np.linspace(-80, 80, 256)[:, None]).astype(np.uint8)
    data = encode_image(pixels, bpp=1, method="laplace-arithmetic", open_loop=True)
    assert opened(data)[1].number() == plain_dc
    assert quality(pixels, data) > 30


def test_the_two_weakest_components_are_the_ones_decimated():
    red = photograph()[..., 0]
    pixels = np.stack([red, np.full_like(red, 128), 255 - red], axis=-1)
    data = encode_image(pixels, bpp=2, method="laplace-huffman")
    components = opened(data)[0].components
    assert components.halved
    np.testing.assert_allclose(components.matrix[0] * 6**0.5, [1, 0, -1], atol=0.02)
