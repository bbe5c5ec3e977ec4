"""Small videos for tests."""

import subprocess
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from tests.scenes import scene
from videocodec.media import y4m
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.container import PacketReader

SMALL = VideoFormat(48, 32)


def drifting(count, format=SMALL, seed=0):
    """Waves that move a pixel a frame, under a little noise."""
    random = np.random.default_rng(seed)

    def plane(shape, time):
        y, x = np.indices(shape)
        waves = 128 + 50 * np.sin((x + time) / 3) + 40 * np.cos((y + x // 8) / 4)
        return (waves + random.normal(0, 3, shape)).astype(np.uint8)

    shapes = format.plane_shapes
    return [Frame(tuple(plane(shape, time) for shape in shapes), format) for time in range(count)]


def panning(count, format=SMALL):
    """A landscape that passes at a pixel in two frames, under noise. It suits B frames."""
    random, wide = np.random.default_rng(0), scene(format.height, format.width + count) * 0.8 + 20
    views = [wide[:, left : left + format.width] for left in range(count + 1)]
    means = ((views[time // 2] + views[(time + 1) // 2]) / 2 for time in range(count))
    return [
        Frame.from_rgb((each + random.normal(0, 1.5, each.shape)).astype(np.uint8), format)
        for each in means
    ]


def flat(rgb, format=SMALL):
    return Frame.from_rgb(np.full((format.height, format.width, 3), rgb, np.uint8), format)


def raw_bytes(frame):
    return b"".join(plane.tobytes() for plane in frame.planes)


def y4m_bytes(frames):
    return y4m.header(frames[0].format) + b"".join(b"FRAME\n" + raw_bytes(f) for f in frames)


def save(name, frames):
    Path(name).write_bytes(y4m_bytes(frames))
    return frames


def ffmpeg(words):
    """Run ffmpeg on words that hold no spaces; returns its stdout."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *words.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def stored_packets(name):
    with Path(name).open("rb") as file:
        return list(PacketReader(file))


def damage(name, frame):
    """Flip a bit of one frame's packet."""
    packet, data = stored_packets(name)[frame], bytearray(Path(name).read_bytes())
    data[packet.offset + len(packet.data) - 1] ^= 1
    Path(name).write_bytes(data)


def scrolling_text(count, format=SMALL, step=19):
    """Lines of a few made-up letters, with new ones coming in from below."""
    random = np.random.default_rng(0)
    letters = np.pad(random.random((6, 7, 5)) < 0.45, ((0, 0), (2, 2), (1, 1)))
    page = letters[
        random.integers(6, size=((format.height + step * count) // 11 + 1, format.width // 7 + 1))
    ]
    pixels = np.where(np.vstack([np.hstack(line) for line in page]), 20, 240).astype(np.uint8)
    views = (pixels[step * time :][: format.height, : format.width] for time in range(count))
    return [Frame.from_rgb(np.dstack([view] * 3), format) for view in views]
