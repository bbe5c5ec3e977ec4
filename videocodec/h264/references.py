"""The pictures that a decoder keeps, and which of them gives way to a new one."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from videocodec.h264.samples.picture import Picture, shown_frame
from videocodec.h264.syntax.parameter_sets import FRAME_NUMBER_BITS, StreamParameters
from videocodec.h264.syntax.slice_header import SliceHeader
from videocodec.kernels.arrays import UInt8Grid
from videocodec.picture import Frame
from videocodec.rate.source import SourceFrame
from videocodec.runtime.threads import Deferred

# An anchor that changes less than this share of the luma takes the place of the one before it. So
# what lay under a menu is still there when the menu closes, however long that takes.
_NEGLIGIBLE_CHANGE = 0.005
_OLDEST = (1 << FRAME_NUMBER_BITS) - 2  # an age; after that its number would be used again


@dataclass(frozen=True, eq=False)
class DecodedPicture:
    source: Frame  # that it shows
    samples: Deferred[Picture]

    @cached_property
    def shown(self) -> Frame:
        return shown_frame(self.samples.result(), self.source.format)


class Reference(NamedTuple):
    picture: DecodedPicture
    still: UInt8Grid  # see `mark_still`
    number: int  # reference pictures since the key frame
    frame: int  # its number in the video
    depth: int  # in its mini-GOP


class ReferenceBuffer(NamedTuple):
    """The picture that was coded last comes first."""

    stream: StreamParameters
    key_frame: int  # its number in the video
    held: tuple[Reference, ...] = ()

    @property
    def next_number(self) -> int:
        return self.held[0].number + 1 if self.held else 0

    def of_frame(self, number: int) -> Reference:
        return next(each for each in self.held if each.frame == number)

    def past(self, frame: SourceFrame) -> list[Reference]:
        """What list 0 may hold, the nearest first. Only B frames predict from B frames."""
        earlier = (each for each in self.held if each.frame < frame.number)
        usable = (each for each in earlier if frame.depth or not each.depth)
        return sorted(usable, key=lambda each: -each.frame)

    def header(self, frame: SourceFrame, shown: Frame, past: Sequence[Reference]) -> SliceHeader:
        """What a slice says of references, if it shows this source and has this list 0."""
        if frame.is_key:
            return SliceHeader("I", key_id=frame.number % 2)
        # By default a B slice's list goes by display order, and a P slice's by coding order.
        is_default = frame.depth or all(map(operator.is_, past, self.held))
        return SliceHeader(
            frame.type,
            self.next_number,
            shown_at=frame.number - self.key_frame,
            is_reference=not frame.is_leaf,
            references=len(past),
            listed_ages=() if is_default else tuple(map(self._age, past)),
            forgets=0 if frame.is_leaf else self._to_forget(frame, shown),
        )

    def after(
        self, frame: SourceFrame, header: SliceHeader, picture: DecodedPicture, still: UInt8Grid
    ) -> "ReferenceBuffer":
        """With the picture of a frame that is no leaf."""
        new = Reference(picture, still, header.number, frame.number, frame.depth)
        kept = (each for each in self.held if self._age(each) != header.forgets)
        return self._replace(held=(new, *kept)[: self.stream.references])

    def _to_forget(self, frame: SourceFrame, shown: Frame) -> int:
        """The age of the picture to drop. With zero, the oldest goes if the buffer is full."""
        if (age := self._age(self.held[-1])) >= _OLDEST:
            return age
        nearest, *older = self.past(frame)
        is_needed = nearest.frame < frame.number - 1  # by the frames that lie between
        if not frame.depth:
            if not is_needed and _is_nearly(shown, nearest):
                return self._age(nearest)
            if is_needed and older and _is_nearly(nearest.picture.source, older[0]):
                return self._age(older[0])
        if len(self.held) < self.stream.kept_references:
            return 0
        # B frames give way before anchors, which are finer, and the oldest of a kind first.
        spare = (each for each in self.held if each.frame < nearest.frame + (not is_needed))
        dropped = min(spare, key=lambda each: (not each.depth, each.frame))
        slides_out = dropped is self.held[-1] and len(self.held) == self.stream.references
        return 0 if slides_out else self._age(dropped)

    def _age(self, reference: Reference) -> int:
        return self.next_number - reference.number


def _is_nearly(source: Frame, reference: Reference) -> bool:
    luma, other = source.planes[0], reference.picture.source.planes[0]
    limit, steps = _NEGLIGIBLE_CHANGE * luma.size, (32, 1)  # a few rows tell most pictures apart
    return all(np.count_nonzero(luma[::step] != other[::step]) < limit for step in steps)
