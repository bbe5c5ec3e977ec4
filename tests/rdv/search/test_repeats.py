import numpy as np
import pytest

from tests import clips
from tests.plain import stream
from videocodec import Encoder, VideoFormat
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import MARGIN
from videocodec.quality.psnr import plane_errors
from videocodec.rdv.search import layer_encoder
from videocodec.rdv.search.repeats import (
    COARSE,
    link_band,
    looks_like_a_screen,
    new_links,
    step_factors,
)

FORMAT = VideoFormat(160, 96)


def luma_of(footage):
    return stack.from_pixels(footage(1, FORMAT)[0].planes[:1])


def links_of(source, top, bottom):
    links = new_links(source)
    link_band(source, top, bottom, COARSE, links)
    return links


def test_text_looks_like_a_screen_even_under_noise_and_other_pictures_do_not():
    text = luma_of(clips.scrolling_text)
    grain = np.random.default_rng(0).normal(0, 3 * stack.SAMPLE_SCALE, text.shape).astype(np.int16)
    assert looks_like_a_screen(text)
    assert looks_like_a_screen(text + grain)
    assert not any(map(looks_like_a_screen, (luma_of(clips.drifting), 12 * grain, 0 * grain)))


@pytest.mark.parametrize(("kind", "side"), [(0, 4), (1, 8)])
def test_a_place_is_linked_to_the_last_one_like_it_in_its_band(kind, side):
    source, top, bottom = luma_of(clips.scrolling_text), MARGIN + 32, MARGIN + 64
    links, coarse = links_of(source, top, bottom), source[0] >> 12
    latest, agreements = {}, []
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + FORMAT.width):
            own, right, below = (
                coarse[y + down :, x + across :][:side, :side].tobytes()
                for down, across in ((0, 0), (0, 1), (1, 0))
            )
            if own not in (right, below):
                agreements.append(links[kind, y, x] == latest.get(own, 0))
                latest[own] = y * source.shape[2] + x
    assert np.mean(agreements) > 0.95  # hashes collide now and then
    assert np.count_nonzero(links[kind, top:bottom, MARGIN:-MARGIN] > 0) > len(agreements) / 3


def test_copies_leave_far_less_error_in_text(monkeypatch):
    def error():
        packets = Encoder(FORMAT, "60k").encode_all(clips.scrolling_text(5, FORMAT))
        return sum(plane_errors(packet.source, packet.decoded)[0] for packet in packets)

    with_copies = error()
    monkeypatch.setattr(layer_encoder, "looks_like_a_screen", lambda _: False)
    assert with_copies < error() / 2


def test_the_region_that_others_repeat_gets_the_finest_steps():
    tile = np.random.default_rng(0).integers(0, 256, (32, 32), np.uint8)
    source = stack.from_pixels([np.tile(tile, (3, 4))])
    factors = step_factors(source, links_of(source, MARGIN, stack.bottom_of(source)))
    assert factors[0, 0] == pytest.approx((1 + 11 * 1024 / (1024 + 64)) ** -0.4, rel=0.1)
    assert factors.ravel()[1:].min() > 1.5 * factors[0, 0]


def test_a_starved_picture_copies_no_letter_into_the_place_of_another():
    (frame,) = clips.scrolling_text(1, VideoFormat(256, 160, chroma="grey"))
    (packet,) = Encoder(frame.format, "110k").encode_all([frame])
    (picture,) = stream.decode(packet.data)
    copies = [
        block for block in picture.layers[0].blocks.all if block.vector and not block.has_levels
    ]
    assert len(copies) > 20
    for y, x, n, *_, (down, across) in copies:
        own, model = frame.planes[0][y:, x:], frame.planes[0][y + down :, x + across :]
        assert np.array_equal(own[: 2**n, : 2**n], model[: 2**n, : 2**n])
