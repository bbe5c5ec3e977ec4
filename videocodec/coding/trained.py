"""Tables that every picture starts from. `tools/train_tables.py` makes them."""

from functools import cache
from pathlib import Path

import numpy as np

from videocodec.kernels.vector import Vector

TABLES_PATH = Path(__file__).with_name("tables.npz")


@cache
def tables() -> dict[str, Vector]:
    if not TABLES_PATH.exists():
        return {}
    with np.load(TABLES_PATH) as archive:
        return dict(archive)
