"""The encoder's side of a layer: what it aims at, and how hard it searches."""

import math
from typing import Annotated, NamedTuple

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack, Int32Grid, Int32Stack
from videocodec.rdv.samples.loop_filter import GATED_NETWORK
from videocodec.rdv.search.skipping import UncodedErrors
from videocodec.rdv.syntax.steps import SUBBAND


class Effort(NamedTuple):
    """How hard the picture coder searches. None of it binds the decoder."""

    trials: int = 1  # candidates of a block that are really quantised
    trellis: bool = True  # dependent quantisation with RDOQ; else plain levels by guessed bits
    # The defaults suit a trellis in a key frame, where theory gives 0.55 and 2.6 at high rates.
    unit: float = 0.55  # as a share of the allocator's step
    inverse_lambda: float = 2.7  # the bits that a squared unit of error is worth
    least_first: float = 1.25  # in units; a smaller value cannot be a block's highest level
    bases: int = 1  # transforms ranked for the best mode
    transform_skip: bool = False  # is tried everywhere, and not only beside blocks that use it
    angle_step: int = 8  # directions are first ranked this far apart; 0 leaves them out
    filter_stride: int = 1  # the loop filter is fitted to one cell in so many
    filter_below: float = math.inf  # bits a sample, from which the loop filters are left out
    network_below: float = math.inf  # likewise, for a neural one
    filters: int = GATED_NETWORK  # or the best of the loop filters that the stream has
    screen: bool = False  # it is known to be a screenshot, and need not look like one
    batch_rows: int = 1  # of regions, which threads choose side by side at the odds before them
    published: bool = False  # the paper's coder: 8x8 blocks, and the nearest level always
    # The rest are for P frames.
    seeks_copies: bool = True  # if the picture looks like a screen; that takes a hash of all of it
    quiet_below: float = (
        24.0  # bits of error in each 8x8 tile, under which a region is not searched
    )
    split_doubt: float = 0.0  # both sides of a split are tried if their estimates are this close
    intra_above: float = 0.0  # bits a row, under which a block stays as motion predicted it
    intra_within: float = 1.0  # directions are ranked if planar costs at most this much of motion


class LayerSearch(NamedTuple):
    """What the block search is given."""

    source: Int16Stack
    scales: Annotated[Float32Stack, SUBBAND.shape]  # from coefficients to `Canvas.units`
    inverse_lambdas: Float32Grid  # the bits that a squared unit of error is worth, by region
    qp_offsets: Int32Grid
    kept_cells: Int32Grid  # the blocks to take without a search, if `keeps_blocks`
    links: Int32Stack  # see `repeats.new_links`
    uncoded: UncodedErrors  # which the search brings up to date
    keeps_blocks: bool
    effort: Effort
