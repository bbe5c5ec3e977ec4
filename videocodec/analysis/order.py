"""The coding order of a group: mini-GOPs, each an anchor and then a hierarchy of B frames."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple


class Slot(NamedTuple):
    """A frame's place in the hierarchy. Frames are counted from the group's first."""

    frame: int
    references: tuple[int, ...]  # the nearest coded frame before it, and any after it
    depth: int = 0
    is_leaf: bool = False


def coding_order(
    follows_directly: Sequence[bool], longest: int, can_predict: Callable[[int, int], bool]
) -> list[Slot]:
    """A frame that `follows_directly` is coded straight after the one before it.

    The others form mini-GOPs of up to `longest` frames. One is halved unless its anchor
    `can_predict(frame, reference)` across it.
    """
    count = len(follows_directly)
    fixed = {at for index in range(count) if follows_directly[index] for at in (index - 1, index)}
    slots: list[Slot] = []
    for start, end in pairwise(sorted({-1, count - 1, *fixed})):
        parts = -((start - end) // longest)
        anchors = (start + (end - start) * part // parts for part in range(parts + 1))
        for past, anchor in pairwise(anchors):
            slots += _mini_gops(past, anchor, can_predict)
    return slots


def _mini_gops(past: int, anchor: int, can_predict: Callable[[int, int], bool]) -> Iterator[Slot]:
    if anchor - past > 1 and not can_predict(anchor, past):
        middle = (past + anchor + 1) // 2
        yield from _mini_gops(past, middle, can_predict)
        yield from _mini_gops(middle, anchor, can_predict)
    else:
        yield Slot(anchor, (past,))
        yield from _between(past, anchor, 1)


def _between(past: int, future: int, depth: int) -> Iterator[Slot]:
    if future - past > 1:
        middle = (past + future + 1) // 2
        yield Slot(middle, (past, future), depth, is_leaf=future - past == 2)
        yield from _between(past, middle, depth + 1)
        yield from _between(middle, future, depth + 1)
