"""From a frame's planes to the layers that the coders take, and back."""

from dataclasses import dataclass
from functools import cached_property

from videocodec.kernels.arrays import Int16Stack
from videocodec.picture import Frame, Pixels, VideoFormat
from videocodec.planes.samples import stack
from videocodec.runtime.threads import ONE_THREAD, Threads


@dataclass(frozen=True)
class Layout:
    """Luma is layer 0, and both chroma planes are layer 1."""

    format: VideoFormat

    @cached_property
    def shift(self) -> tuple[int, int]:
        """How many times the chroma layer is halved, down and across."""
        return self.format.chroma_shift

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the luma layer, and of the chroma layer if there is one."""
        height, width = self.format.height, self.format.width
        chroma = -(-height >> self.shift[0]), -(-width >> self.shift[1])
        return [(height, width), chroma][: len(self.format.plane_shapes)]

    @cached_property
    def region_shape(self) -> tuple[int, int]:
        height, width = self.shapes[0]
        return -(-height // stack.REGION), -(-width // stack.REGION)

    def split(self, frame: Frame, threads: Threads = ONE_THREAD) -> list[Int16Stack]:
        return [self.layer_of(frame, index, threads) for index in range(len(self.shapes))]

    def layer_of(self, frame: Frame, index: int, threads: Threads = ONE_THREAD) -> Int16Stack:
        return stack.from_pixels(planes_of_layer(frame, index), threads)

    def join(self, layers: list[Int16Stack], threads: Threads = ONE_THREAD) -> Frame:
        sized = zip(layers, self.shapes, strict=True)
        pixels = [plane for each in sized for plane in stack.to_pixels(*each, threads)]
        return Frame(tuple(pixels), self.format)


def planes_of_layer(frame: Frame, index: int) -> tuple[Pixels, ...]:
    return frame.planes[1:] if index else frame.planes[:1]
