"""Picture files of the kinds that Pillow does not write."""

import io
import struct
import subprocess
import zlib

import imageio_ffmpeg
import numpy as np
import pillow_heif

from videocodec.media.images import read_image


def read(data, **options):
    return read_image(io.BytesIO(data), **options)


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png(samples, *chunks):
    """Grey, RGB or RGBA, of 8 or 16 bits."""
    height, width, channels = np.atleast_3d(samples).shape
    kind = {1: 0, 3: 2, 4: 6}[channels]
    header = struct.pack(">IIBB3x", width, height, 8 * samples.itemsize, kind)
    rows = b"".join(b"\0" + row.astype(row.dtype.newbyteorder(">")).tobytes() for row in samples)
    pixels = chunk(b"IDAT", zlib.compress(rows))
    parts = chunk(b"IHDR", header), *chunks, pixels, chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


def heic(samples, **options):
    """Lossless but for the rounding of YCbCr."""
    mode = {2: "L", 3: "RGB", 4: "RGBA"}[samples.shape[2] if samples.ndim == 3 else 2]
    mode += ";16" * (samples.itemsize == 2)
    file = io.BytesIO()
    size = samples.shape[1::-1]
    pillow_heif.encode(mode, size, samples.tobytes(), file, quality=-1, chroma=444, **options)
    return file.getvalue()


def by_ffmpeg(pixels, arguments, output):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", "-", *arguments.split()]
    subprocess.run([*command, output], input=png(pixels), check=True)
    return output.read_bytes()
