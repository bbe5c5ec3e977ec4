"""How much time each preset spends on which search. One decoder plays them all."""

import math
from typing import NamedTuple

from videocodec.search.effort import Effort
from videocodec.search.motion.field_choice import MotionEffort


class Preset(NamedTuple):
    key: Effort
    luma: Effort  # of P frames
    chroma: Effort
    motion: MotionEffort
    unused_share: float = 0.002  # of a group's budget, that its last frame may leave

    def for_abrupt_change(self) -> "Preset":
        """A flash or a menu is rare, and may be shown for long: it gets a key frame's care."""
        motion = self.motion._replace(references=4, small_references=4, recalls=True)
        return self._replace(luma=self.key, chroma=self.key, motion=motion)

    def as_published(self) -> "Preset":
        """The same motion search before the paper's picture coder."""
        plain = Effort(trellis=False, filter_below=0, published=True)
        return self._replace(key=plain, luma=plain, chroma=plain)


_HASTY = Effort(
    trellis=False,
    least_first=1.6,
    angle_step=0,
    filter_stride=16,
    filter_below=0.08,
    intra_above=40,
)
_STEADY = Effort(trellis=False, least_first=1.4, angle_step=0, filter_stride=16, intra_above=20)
_THOROUGH = Effort(
    trials=4, bases=10, angle_step=4, split_doubt=0.3, intra_above=1, intra_within=1.6
)

PRESETS = {
    "fast": Preset(
        key=Effort(transform_skip=True, angle_step=16, filter_stride=4),
        luma=_HASTY._replace(filter_below=math.inf),
        chroma=_HASTY,
        motion=MotionEffort(references=1, candidates=3, search_above=4, split_above=400),
        unused_share=0.0025,
    ),
    "medium": Preset(
        key=Effort(transform_skip=True, angle_step=16, filter_stride=2),
        luma=_STEADY._replace(filter_stride=8, intra_above=12),
        chroma=_STEADY,
        motion=MotionEffort(
            references=3, candidates=4, pairings=1, roam_above=2, search_above=4, split_above=150
        ),
    ),
    "slow": Preset(
        key=_THOROUGH._replace(trials=8),
        luma=_THOROUGH,
        chroma=_THOROUGH._replace(angle_step=8),
        motion=MotionEffort(
            references=4,
            small_references=4,
            pairings=4,
            gradient_moves=2,
            cross_moves=3,
            roam_above=0.3,
            search_above=0.3,
            split_above=16,
        ),
    ),
}
