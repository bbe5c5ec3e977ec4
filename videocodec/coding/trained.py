"""Tables that every picture starts from. `tools/train_tables.py` makes them."""

from functools import cache
from pathlib import Path

import numpy as np

from videocodec.kernels.vector import Vector

TABLES_PATH = Path(__file__).with_name("tables.npz")


@cache
def tables() -> dict[str, Vector]:
    with np.load(TABLES_PATH) as archive:
        return dict(archive)


def starting_taps(chroma: bool, inter: bool) -> Vector:
    """The loop filter's: for a key frame or a still, or for the first P frame after one."""
    return tables()[f"{'chroma' if chroma else 'luma'}_{'inter' if inter else 'key'}_taps"]
