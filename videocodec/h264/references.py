"""The pictures that a decoder keeps, and which of them gives way to a new one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from videocodec.h264.samples.picture import Picture, shown_frame
from videocodec.h264.syntax.parameter_sets import FRAME_NUMBER_BITS
from videocodec.picture import Frame
from videocodec.runtime.threads import Deferred

# A frame that changes less than this share of the luma takes the place of the one before it. So
# what lay under a menu is still there when the menu closes, however long that takes.
_NEGLIGIBLE_CHANGE = 0.005
_OLDEST = (1 << FRAME_NUMBER_BITS) - 2  # frames; after that its number would be used again


@dataclass(frozen=True, eq=False)
class DecodedPicture:
    source: Frame  # that it shows
    samples: Deferred[Picture]

    @cached_property
    def shown(self) -> Frame:
        return shown_frame(self.samples.result(), self.source.format)


@dataclass(frozen=True)
class ReferenceBuffer:
    """The newest comes first."""

    pictures: tuple[DecodedPicture, ...] = ()
    numbers: tuple[int, ...] = ()  # frames since the key frame

    @property
    def next_number(self) -> int:
        return self.numbers[0] + 1 if self.numbers else 0

    def to_forget(self, source: Frame) -> int:
        """The age of the picture that a frame of this source should drop, or zero."""
        if not self.pictures:
            return 0
        if (age := self.next_number - self.numbers[-1]) >= _OLDEST:
            return age
        luma, before = source.planes[0], self.pictures[0].source.planes[0]
        return int(np.count_nonzero(luma != before) < _NEGLIGIBLE_CHANGE * luma.size)

    def after(self, picture: DecodedPicture, forgets: int, most: int) -> "ReferenceBuffer":
        """With a new picture, without the one of age `forgets`, and with at `most` so many."""
        number = self.next_number
        held = zip(self.pictures, self.numbers, strict=True)
        kept = [(picture, number), *(each for each in held if number - each[1] != forgets)]
        return ReferenceBuffer(*zip(*kept[:most], strict=True))
