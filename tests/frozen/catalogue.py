"""The frozen files, and the hashes of their pixels. `tools/freeze_files.py` adds to them.

A hash is the SHA-256 of a video's planes, frame after frame, or of an image's pixels.
"""

import hashlib
from pathlib import Path

import videocodec

FOLDER = Path(__file__).with_name("files")
HASHES = Path(__file__).with_name("pixels.txt")


def recorded():
    """By file name."""
    return dict(line.split()[::-1] for line in HASHES.read_text().splitlines())


def hash_of(planes):
    return hashlib.sha256(b"".join(plane.astype("uint8").tobytes() for plane in planes)).hexdigest()


def decoded_hash(name):
    path = FOLDER / name
    if path.suffix == ".rdi":
        return hash_of([videocodec.decode_image(path.read_bytes())])
    return hash_of(plane for frame in videocodec.read_video(path) for plane in frame.planes)
