"""How hard the searches try."""

from typing import NamedTuple


class Effort(NamedTuple):
    """Thresholds are in bits, and margins are factors on the best cost so far."""

    references: int
    skip_below: float  # a macroblock that costs so little when skipped is not searched
    coarse_below: float  # ... unless its error's lowest frequencies cost this
    roam_above: float  # a whole macroblock's motion is also sought far away
    split_above: float  # partitions are searched
    split_within: float  # ... if what the whole macroblock saw of them comes this near
    refine_within: float  # a reference's best starting vector is refined
    part_references: int  # how many references are searched for each quadrant
    directions: int  # of a quarter-pixel step: 4, or 8 with the diagonals
    pair_within: float  # the vectors of bi-prediction are refined together
    pair_turns: int  # how often, one vector at a time
    way_within: float  # a partition is searched in another way than the likeliest
    direct_within: float  # direct prediction is really quantised, going by its estimate
    trial_within: float  # a partitioning is really quantised, going by its estimate
    small_transform_above: float  # the 4x4 transform is tried
    small_transform_hope: float  # ... while saving this share in the quadrants left would win
    vector_trials: int  # rounds of moving the chosen vectors by their real cost
    qp_trials: int  # how many other QPs are tried
    intra_above: float
    intra_within: float  # intra modes are searched, going by the estimate for 16x16
    mode_trials: int  # how many intra modes of a block are really quantised
