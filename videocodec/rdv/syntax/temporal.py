"""Temporal merge candidates in a reordered stream: a reference's motion, scaled in time."""

import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Int32Grid, Int64Grid
from videocodec.planes.samples.motion import (
    first_of,
    pair,
    ratios_between,
    reference_of,
    second_of,
    towards,
)
from videocodec.rdv.syntax.field import Field, is_b_picture


def temporal_motions(collocated: Field, field: Field) -> Int64Grid:
    """The same velocities, towards the references of `field`."""
    motions = np.zeros_like(field.motions)
    ratios = ratios_between(collocated.distances, field.distances)
    _scale(collocated.motions, ratios, field, motions)
    return motions


@brief_kernel
def _scale(old: Int64Grid, ratios: Int32Grid, field: Field, motions: Int64Grid) -> None:
    for row, column in np.ndindex(old.shape):
        first, second = first_of(int(old[row, column])), second_of(int(old[row, column]))
        if first and is_b_picture(field):
            motions[row, column] = pair(towards(first, 0, ratios), towards(first, 1, ratios))
        elif first:
            last = field.references - 1
            first = towards(first, min(reference_of(first), last), ratios)
            second = towards(second, min(reference_of(second), last), ratios) if second else 0
            motions[row, column] = pair(first, second)
