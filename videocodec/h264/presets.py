"""How much time each preset spends on which search."""

from typing import NamedTuple

from videocodec.h264.search.effort import Effort
from videocodec.rate.frame_coder import FrameRequest


class Preset(NamedTuple):
    key: Effort
    inter: Effort  # of a P frame straight after its reference
    abrupt: Effort  # of one with a sudden change, which later frames build on
    anchor: Effort  # of one that B frames lead up to
    between: Effort  # of a B frame

    def effort_for(self, request: FrameRequest) -> Effort:
        frame = request.source
        if frame.type == "B":
            return self.between
        if frame.is_key:
            return self.key
        if frame.references[0] < frame.number - 1:
            return self.anchor
        if request.is_weighty:
            return self.abrupt
        return (
            self.inter._replace(references=self.abrupt.references)
            if frame.is_abrupt
            else self.inter
        )


_FAST = Effort(
    references=1,
    skip_below=70,
    coarse_below=10,
    roam_above=600,
    split_above=120,
    split_within=0.93,
    refine_within=1.0,
    part_references=0,
    directions=4,
    pair_within=1.0,
    pair_turns=0,
    way_within=1.0,
    direct_within=1.0,
    trial_within=1.0,
    small_transform_above=300,
    small_transform_hope=0.03,
    vector_trials=0,
    qp_trials=0,
    intra_above=16,
    intra_within=0.9,
    mode_trials=1,
)
_MEDIUM = Effort(
    references=2,
    skip_below=50,
    coarse_below=6,
    roam_above=400,
    split_above=60,
    split_within=0.98,
    refine_within=1.04,
    part_references=0,
    directions=4,
    pair_within=1.0,
    pair_turns=1,
    way_within=1.0,
    direct_within=1.05,
    trial_within=1.0,
    small_transform_above=130,
    small_transform_hope=0.06,
    vector_trials=0,
    qp_trials=0,
    intra_above=12,
    intra_within=1.05,
    mode_trials=1,
)
_SLOW = Effort(
    references=6,
    skip_below=6,
    coarse_below=3,
    roam_above=60,
    split_above=16,
    split_within=1.2,
    refine_within=1.5,
    part_references=6,
    directions=8,
    pair_within=1.3,
    pair_turns=4,
    way_within=1.5,
    direct_within=2.0,
    trial_within=1.25,
    small_transform_above=12,
    small_transform_hope=0.3,
    vector_trials=2,
    qp_trials=3,
    intra_above=10,
    intra_within=1.8,
    mode_trials=3,
)
# With B frames there are few anchors, and all the other frames build on them.
_MEDIUM_ANCHOR = _MEDIUM._replace(roam_above=150, split_above=40, intra_within=1.5, mode_trials=3)
_MEDIUM_B = _MEDIUM._replace(references=1, skip_below=60, coarse_below=7)
_SLOW_B = _SLOW._replace(references=2, part_references=2, skip_below=12)

PRESETS = {
    "fast": Preset(_FAST, _FAST, _MEDIUM, _MEDIUM, _FAST),
    "medium": Preset(
        key=_MEDIUM._replace(mode_trials=4),
        inter=_MEDIUM,
        abrupt=_SLOW._replace(vector_trials=0),
        anchor=_MEDIUM_ANCHOR,
        between=_MEDIUM_B,
    ),
    "slow": Preset(_SLOW._replace(mode_trials=9), _SLOW, _SLOW, _SLOW, _SLOW_B),
}
