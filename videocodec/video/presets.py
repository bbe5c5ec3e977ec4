"""How much time each preset spends on which search."""

import os
from typing import NamedTuple

from videocodec.coding.block_choice import Effort
from videocodec.motion.search import MotionEffort


class Preset(NamedTuple):
    key: Effort
    luma: Effort
    chroma: Effort
    motion: MotionEffort
    unused_share: float = 0.001  # of a group's budget, that its last frame may leave


PRESETS = {
    "fast": Preset(
        Effort(1, 1, 16, 0, 0, 4),
        Effort(1, 1, 16, 1.0, 0.0, 0, 30.0, 1, 1.6, 0.08),
        Effort(1, 1, 0, 1.0, 0.0, 0, 30.0, 1, 1.6, 0.08),
        MotionEffort(1, 1, 0, 1, 0, 9.0, 3, 30),
        0.0025,
    ),
    "medium": Preset(
        Effort(2, 5, 8, 0, 0, 2),
        Effort(1, 1, 8, 1.05, 0.0, 16, 8.0),
        Effort(1, 1, 0, 1.05, 0.0, 16, 8.0),
        MotionEffort(3, 1, 1, 1, 0, 2.0, 2, 6),
    ),
    "slow": Preset(
        Effort(8, 10, 4, 0, 0, 1),
        Effort(4, 10, 4, 1.6, 0.3, 1, 1.0),
        Effort(4, 1, 8, 1.6, 0.3, 1, 1.0),
        MotionEffort(4, 4, 4, 2, 3, 0.3, 0.3, 1),
    ),
}
for _i in os.environ.get("EFFORT", "").split(","):
    if _i:
        _a, _b = _i.split("=")
        _p, _f = _a.split(".")
        for _n, _v in PRESETS.items():
            PRESETS[_n] = _v._replace(**{_p: getattr(_v, _p)._replace(**{_f: eval(_b)})})
