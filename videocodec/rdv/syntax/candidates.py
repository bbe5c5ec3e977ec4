"""A block's merge candidates: the distinct motions of its neighbours in space and time."""

from videocodec.kernels import inline, subkernel
from videocodec.kernels.arrays import Int64Row
from videocodec.planes.samples.motion import STILL, first_of, hypothesis, pair, second_of
from videocodec.rdv.syntax.cells import comes_before
from videocodec.rdv.syntax.field import Field, is_b_picture, motion_at
from videocodec.rdv.syntax.tools import EXTENDED

MOST_MERGE_CANDIDATES, _MOST_IN_FORMAT_1 = 12, 7
_BOTH_STILL = pair(STILL, hypothesis(1, 0, 0))
CANDIDATE_ROOM = 32  # a list is cut to its most only at the end


@inline
def no_motion(field: Field) -> int:
    """It is always a candidate."""
    return _BOTH_STILL if is_b_picture(field) else STILL


@inline
def _add(candidates: Int64Row, count: int, motion: int) -> int:
    is_new = motion != 0
    for index in range(count):
        is_new &= candidates[index] != motion
    candidates[count] = motion
    return count + is_new


@inline
def _if_coded(field: Field, y: int, x: int, block_y: int, block_x: int) -> int:
    return motion_at(field, y, x) if comes_before(y, x, block_y, block_x) else 0


@inline
def _combined(one: int, other: int) -> int:
    """The first hypothesis of one motion, with the last of another."""
    first, second = first_of(one), second_of(other) or first_of(other)
    return pair(first, second) if first != second else first


@subkernel
def list_merge_candidates(
    field: Field, earlier: Field, y: int, x: int, log_size: int, candidates: Int64Row
) -> int:
    """Returns how many there are. `candidates` has CANDIDATE_ROOM places."""
    size, count = 1 << log_size, 0
    for down, across in ((size - 1, -1), (-1, size - 1), (-1, size), (size, -1)):
        count = _add(candidates, count, _if_coded(field, y + down, x + across, y, x))
    count = _add(candidates, count, earlier.motions[(y + size // 2) >> 3, (x + size // 2) >> 3])
    count = _add(candidates, count, motion_at(field, y - 1, x - 1))
    if count > 1:
        count = _add(candidates, count, _combined(candidates[0], candidates[1]))
    count = _add(candidates, count, no_motion(field))
    if not field.tools & EXTENDED:
        return min(count, _MOST_IN_FORMAT_1)
    count = _add(candidates, count, earlier.motions[(y + size) >> 3, (x + size) >> 3])
    for down, across in (
        (0, -2 * size),
        (-2 * size, 0),
        (-size - 1, -size - 1),
        (-size - 1, 2 * size),
    ):
        count = _add(candidates, count, _if_coded(field, y + down, x + across, y, x))
    for down, across in ((size, 0), (0, size), (0, 0)):
        count = _add(candidates, count, earlier.motions[(y + down) >> 3, (x + across) >> 3])
    if count > 2:
        for index in range(2):
            count = _add(candidates, count, _combined(candidates[index], candidates[2]))
    return min(count, MOST_MERGE_CANDIDATES)
