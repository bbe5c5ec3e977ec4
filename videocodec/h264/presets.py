"""How much time each preset spends on which search."""

from typing import NamedTuple

from videocodec.h264.search.effort import Effort
from videocodec.rate.source import SourceFrame


class Preset(NamedTuple):
    key: Effort
    inter: Effort
    abrupt: Effort  # of a P frame with a sudden change, which later frames build on

    def effort_for(self, frame: SourceFrame) -> Effort:
        return self.key if frame.is_key else self.abrupt if frame.is_abrupt else self.inter


_FAST = Effort(
    references=1,
    skip_below=70,
    roam_above=600,
    split_above=120,
    split_within=0.93,
    refine_within=1.0,
    part_references=0,
    directions=4,
    trial_within=1.0,
    small_transform_above=300,
    vector_trials=0,
    qp_trials=0,
    intra_above=80,
    intra_within=0.9,
    mode_trials=1,
)
_MEDIUM = Effort(
    references=2,
    skip_below=50,
    roam_above=400,
    split_above=60,
    split_within=0.98,
    refine_within=1.04,
    part_references=0,
    directions=4,
    trial_within=1.0,
    small_transform_above=130,
    vector_trials=0,
    qp_trials=0,
    intra_above=40,
    intra_within=1.05,
    mode_trials=1,
)
_SLOW = Effort(
    references=6,
    skip_below=6,
    roam_above=60,
    split_above=16,
    split_within=1.2,
    refine_within=1.5,
    part_references=6,
    directions=8,
    trial_within=1.25,
    small_transform_above=12,
    vector_trials=2,
    qp_trials=3,
    intra_above=10,
    intra_within=1.8,
    mode_trials=3,
)

PRESETS = {
    "fast": Preset(_FAST, _FAST, _MEDIUM),
    "medium": Preset(_MEDIUM._replace(mode_trials=4), _MEDIUM, _SLOW._replace(vector_trials=0)),
    "slow": Preset(_SLOW._replace(mode_trials=9), _SLOW, _SLOW),
}
