"""Large pictures are cut into bands by their size alone, so threads never change a byte."""

import numpy as np
import pytest

from tests import clips
from videocodec import Decoder, Encoder, VideoFormat
from videocodec.analysis.spectrum import subband_variances
from videocodec.planes.samples import stack
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Threads

FORMAT = VideoFormat(64, 168)


@pytest.mark.parametrize(
    ("size", "count"),
    [
        ((352, 288), 1),
        ((704, 576), 1),
        ((1280, 720), 2),
        ((1920, 1080), 4),
        ((8192, 65), 2),
        ((8192, 4320), 68),
    ],
)
def test_the_size_decides_the_bands_and_they_cover_the_layer(size, count):
    assert StreamLayout(VideoFormat(*size), Tools.EXTENDED).bands == count
    assert StreamLayout(VideoFormat(*size), Tools.NONE).bands == 1
    cuts = stack.cut_across(np.empty(stack.stack_shape(1, size[::-1]), np.int16), count)
    rows = [row - stack.MARGIN for band in map(range, *cuts) for row in band]
    assert (len(cuts[0]), rows) == (count, list(range(size[1] + -size[1] % 8)))


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("codec", ["rdv", "h264"])
@pytest.mark.parametrize("tune", ["psnr", "visual"])
def test_the_bytes_do_not_depend_on_the_threads(codec, tune):
    def encoded(threads):
        encoder = Encoder(FORMAT, "150k", group=4, codec=codec, tune=tune, threads=threads)
        return [packet.data for packet in encoder.encode_all(clips.drifting(9, FORMAT))]

    assert encoded(1) == encoded(2) == encoded(7)


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
@pytest.mark.parametrize("footage", [clips.drifting, clips.scrolling_text])
def test_a_wavefront_chooses_as_one_thread_does(preset, footage):
    format = VideoFormat(200, 136)
    frames = footage(4, format)

    def encoded(threads):
        encoder = Encoder(format, "300k", preset=preset, threads=threads)
        return [packet.data for packet in encoder.encode_all(frames)]

    assert encoded(1) == encoded(4)


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("bitrate", [6_000, 30_000, 400_000])
@pytest.mark.parametrize("threads", [1, 4])
def test_groups_fit_and_decode_to_the_encoders_pictures(bitrate, threads):
    packets = list(Encoder(FORMAT, bitrate, group=3).encode_all(clips.drifting(9, FORMAT)))
    sizes = np.reshape([len(packet.data) for packet in packets], (3, 3)).sum(axis=1)
    assert all(size <= packet.budget for size, packet in zip(sizes, packets[::3], strict=True))
    decoder = Decoder(threads=threads)
    assert all(decoder.decode(packet) == packet.decoded for packet in packets)


def test_work_in_strips_gives_what_the_whole_picture_does(monkeypatch):
    format = VideoFormat(70, 163)
    frame, layout = clips.drifting(1, format)[0], StreamLayout(format, Tools.EXTENDED)
    whole = subband_variances(layout.split(frame), None, layout.shift)
    monkeypatch.setattr(stack, "_SAMPLES_PER_STRIP", 30_000)
    layers = layout.split(frame, Threads(3))
    assert layout.join(layers, Threads(3)) == frame
    assert np.array_equal(subband_variances(layers, None, layout.shift, Threads(3)), whole)


def test_the_commands_take_threads(run, folder):
    clips.save("a.y4m", clips.drifting(4))
    for threads in (1, 3):
        options = "--threads", threads, "--overwrite"
        assert (
            run("encode-video", "a.y4m", "-b", "90k", "-o", f"{threads}.rdv", *options).status == 0
        )
        assert run("decode-video", f"{threads}.rdv", "-o", f"{threads}.y4m", *options).status == 0
    for suffix in ("rdv", "y4m"):
        assert (folder / f"1.{suffix}").read_bytes() == (folder / f"3.{suffix}").read_bytes()
    assert "threads" in run("decode-video", "1.rdv", "--threads", 9999).error
