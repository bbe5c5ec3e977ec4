"""How much time each preset spends on which search. One decoder plays them all."""

import math
from typing import NamedTuple

from videocodec.rdv.search.effort import Effort
from videocodec.rdv.search.motion_choice import MotionEffort


class Preset(NamedTuple):
    key: Effort
    luma: Effort  # of P frames
    chroma: Effort
    motion: MotionEffort

    def for_abrupt_change(self) -> "Preset":
        """A flash or a menu is rare, and may be shown for long: it gets a key frame's care."""
        motion = self.motion._replace(references=4, small_references=4, recalls=True)
        return self._replace(luma=self.key, chroma=self.key, motion=motion)

    def as_published(self) -> "Preset":
        """The same motion search before the paper's picture coder."""
        plain = Effort(trellis=False, unit=0.5, filter_below=0, published=True)
        return self._replace(key=plain, luma=plain, chroma=plain)


_KEY = Effort(transform_skip=True, angle_step=16, filter_stride=2, batch_rows=3)
_QUICK = Effort(
    trellis=False, unit=0.65, least_first=1.3, angle_step=0, filter_stride=16, batch_rows=16
)
_HASTY = _QUICK._replace(least_first=1.5, filter_below=0.08, network=False, intra_above=40)
_STEADY = _QUICK._replace(intra_above=20)
_THOROUGH = Effort(
    trials=8, bases=10, angle_step=4, split_doubt=0.3, intra_above=1, intra_within=1.6, batch_rows=3
)
# Most of a P frame's levels are zero, and there the trellis does better with a coarser unit.
_THOROUGH_INTER = _THOROUGH._replace(trials=4, unit=0.72, inverse_lambda=3.2, batch_rows=16)

PRESETS = {
    "fast": Preset(
        key=_KEY._replace(filter_stride=4),
        luma=_HASTY._replace(filter_below=math.inf),
        chroma=_HASTY,
        motion=MotionEffort(references=1, candidates=3, search_above=4, split_above=400),
    ),
    "medium": Preset(
        key=_KEY,
        luma=_STEADY._replace(filter_stride=8, split_doubt=0.03, intra_above=12),
        chroma=_STEADY,
        motion=MotionEffort(
            references=3, pairings=1, roam_above=2, search_above=4, split_above=150
        ),
    ),
    "slow": Preset(
        key=_THOROUGH,
        luma=_THOROUGH_INTER,
        chroma=_THOROUGH_INTER._replace(angle_step=8),
        motion=MotionEffort(
            references=4,
            small_references=4,
            pairings=3,
            gradient_moves=2,
            cross_moves=2,
            roam_above=0.3,
            search_above=1,
            split_above=36,
            long_filter=True,
            partners=6,
        ),
    ),
}
