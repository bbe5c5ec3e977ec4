"""How much time each preset spends on which search. One decoder plays them all."""

import math
from typing import NamedTuple

from videocodec.rate.frame_coder import FrameRequest
from videocodec.rdv.samples.loop_filter import GATED_NETWORK, PLAIN_FILTERS, WITH_NETWORK
from videocodec.rdv.search.effort import Effort
from videocodec.rdv.search.motion_choice import MotionEffort


class Efforts(NamedTuple):
    """For one frame."""

    luma: Effort
    chroma: Effort
    motion: MotionEffort
    # The more bits a frame has, the less a few of them matter. At so many for each region, the
    # motion search's thresholds have doubled.
    busy_bits: float = math.inf

    def motion_at(self, region_bits: float) -> MotionEffort:
        motion, haste = self.motion, 1 + region_bits / self.busy_bits
        return motion._replace(
            search_above=haste * motion.search_above, split_above=haste * motion.split_above
        )


class Preset(NamedTuple):
    key: Effort
    abrupt: Effort  # of a P frame with a sudden change, such as a flash or a menu
    inter: Efforts  # of a P frame that follows its reference
    anchor: Efforts  # of one that ends a mini-GOP
    branch: Efforts  # of a B frame that others predict from
    leaf: Efforts

    def efforts_for(self, request: FrameRequest) -> Efforts:
        frame = request.source
        if frame.is_key or frame.is_abrupt:
            # Both are rare, and may be shown for long.
            layers = self.key if frame.is_key else self.abrupt
            motion = self.inter.motion._replace(references=4, small_references=4, recalls=True)
            if frame.is_key or request.is_weighty:
                return Efforts(layers, layers, motion)
            return self.inter._replace(motion=motion)
        if frame.depth:
            return self.leaf if frame.is_leaf else self.branch
        return self.inter if frame.references[0] == frame.number - 1 else self.anchor

    def as_published(self) -> "Preset":
        """The same motion search before the paper's picture coder."""
        plain = Effort(trellis=False, unit=0.5, filter_below=0, published=True)
        return self._replace(
            key=plain, abrupt=plain, inter=self.inter._replace(luma=plain, chroma=plain)
        )


_KEY = Effort(transform_skip=True, angle_step=16, filter_stride=2, batch_rows=3)
_QUICK = Effort(
    trellis=False,
    unit=0.65,
    least_first=1.3,
    angle_step=0,
    filter_stride=16,
    filters=WITH_NETWORK,
    batch_rows=16,
)
_HASTY = _QUICK._replace(least_first=1.5, filter_below=0.08, filters=PLAIN_FILTERS, intra_above=40)
_STEADY = _QUICK._replace(intra_above=20)
_THOROUGH = Effort(
    quiet_below=8,
    trials=8,
    bases=10,
    angle_step=4,
    split_doubt=0.3,
    intra_above=1,
    intra_within=1.6,
    batch_rows=3,
)
# Most of a P frame's levels are zero, and there the trellis does better with a coarser unit.
_THOROUGH_INTER = _THOROUGH._replace(trials=4, unit=0.72, inverse_lambda=3.2, batch_rows=16)

_FAST = Efforts(
    luma=_HASTY._replace(filter_below=math.inf, quiet_below=40),
    chroma=_HASTY._replace(quiet_below=60),
    motion=MotionEffort(references=1, candidates=3, search_above=4, split_above=300),
)
_MEDIUM = Efforts(
    luma=_STEADY._replace(filter_stride=8, split_doubt=0.03, intra_above=12),
    chroma=_STEADY,
    motion=MotionEffort(references=3, pairings=1, roam_above=2, search_above=4, split_above=150),
)
_MEDIUM_INTER = Efforts(
    luma=_MEDIUM.luma._replace(intra_above=20, network_below=0.17),
    chroma=_STEADY._replace(quiet_below=60),
    motion=_MEDIUM.motion._replace(candidates=8, search_above=3, split_above=90),
    busy_bits=260,
)
_SLOW = Efforts(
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
)
_SEARCHING = MotionEffort(
    references=4,
    pairings=1,
    gradient_moves=2,
    cross_moves=1,
    roam_above=1,
    search_above=2,
    split_above=60,
    split_gain=4.0,
)
_TRELLIS = _THOROUGH_INTER._replace(
    quiet_below=24,
    trials=2,
    bases=5,
    angle_step=16,
    split_doubt=0.1,
    intra_above=6,
    intra_within=1.1,
    filter_stride=4,
)
_B_MOTION = MotionEffort(
    references=3,
    small_references=2,
    candidates=8,
    search_above=2,
    split_above=70,
    split_gain=4.0,
)
# What is new on a screen, a B frame finds in its later reference.
_BETWEEN = _STEADY._replace(split_doubt=0.03, intra_above=12, seeks_copies=False)
_UNFILTERED = _STEADY._replace(filter_below=0, intra_above=40, seeks_copies=False)

PRESETS = {
    "fast": Preset(
        key=_KEY._replace(transform_skip=False),
        abrupt=_KEY._replace(filter_stride=4),
        inter=_FAST,
        anchor=_MEDIUM._replace(luma=_MEDIUM.luma._replace(filters=GATED_NETWORK)),
        branch=_FAST._replace(
            luma=_FAST.luma._replace(seeks_copies=False),
            motion=_B_MOTION._replace(candidates=4, search_above=4, split_above=200),
        ),
        leaf=Efforts(
            _UNFILTERED,
            _UNFILTERED,
            _B_MOTION._replace(candidates=3, search_above=4, split_above=150),
        ),
    ),
    "medium": Preset(
        key=_KEY._replace(trials=3, bases=10, angle_step=8),
        abrupt=_KEY._replace(filter_stride=4),
        inter=_MEDIUM_INTER,
        anchor=Efforts(
            _TRELLIS, _STEADY._replace(filters=GATED_NETWORK, filter_stride=4), _SEARCHING
        ),
        branch=Efforts(_BETWEEN, _STEADY, _B_MOTION),
        leaf=Efforts(
            # Unfiltered, it would cost only 0.5% more bits, but its blocks would show.
            _BETWEEN._replace(filters=PLAIN_FILTERS, intra_above=40),
            _UNFILTERED,
            _B_MOTION._replace(candidates=5),
        ),
    ),
    "slow": Preset(_THOROUGH, _THOROUGH, _SLOW, _SLOW, _SLOW, _SLOW),
}
