"""Coding frames as H.264, and what ffmpeg's two decoders and its header parser make of that."""

import re
import subprocess
from collections import defaultdict

import imageio_ffmpeg
import numpy as np

from tests.clips import ffmpeg, raw_bytes
from tests.scenes import as_frame, scene
from videocodec import Encoder
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings

# The builds of ffmpeg for macOS and Windows lack OpenH264.
DECODERS = ("h264", "libopenh264") if b"libopenh264" in ffmpeg("-decoders") else ("h264",)


def encode(frames, bitrate=None, **options):
    encoder = Encoder(frames[0].format, bitrate, codec="h264", **options)
    return list(encoder.encode_all(frames))


def stream_of(packets):
    return b"".join(packet.data for packet in packets)


def _ffmpeg(packets, before, after):
    words = f"-nostdin {before} -f h264 -i - {after} -".split()
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *words]
    return subprocess.run(command, input=stream_of(packets), capture_output=True, check=True)


def assert_decoders_agree(packets, decoders=DECODERS):
    """Each gives exactly the encoder's pixels, and has no complaint."""
    expected = b"".join(raw_bytes(packet.decoded) for packet in packets)
    for decoder in decoders:
        strict = f"-v warning -xerror -err_detect explode -r 25 -c:v {decoder}"
        done = _ffmpeg(packets, strict, "-fps_mode passthrough -f rawvideo")
        assert not done.stderr, done.stderr.decode()
        is_same = done.stdout == expected
        assert is_same, f"{decoder} gives other pixels"


def header_fields(packets):
    """Every value of each field of the parameter sets and slice headers, in the stream's order."""
    done = _ffmpeg(packets, "-v info", "-c copy -bsf:v trace_headers -f null")
    trace = done.stderr.decode().partition("Packet:")[2]
    fields = defaultdict(list)
    for name, value in re.findall(r"\] \d+ +(\S+) +[01]+ = (-?\d+)", trace):
        fields[name].append(int(value))
    return fields


def attempts(frames, bitrate, **options):
    """The frame coder's final attempt at each frame, in groups of one."""
    loop = GroupLoop(EncoderSettings.of(frames[0].format, 1, codec="h264", **options))
    return [loop.code(group, bitrate).coded.state.last for group in loop.groups_of(frames)]


def fields(attempt, name):
    """A field of all its macroblocks."""
    return field_of(
        attempt.coding.result().slice.macroblocks,
        name,
        -(-attempt.result.decoded.format.width // 16),
    )


def photo(height=96, width=128, seed=0):
    return as_frame(scene(height, width, seed), "420")


def field_of(macroblocks, name, columns):
    """That of each macroblock of a picture, by row and column."""
    return np.asarray(macroblocks)[1:].reshape(-1, columns + 1)[1:, :columns][name]
