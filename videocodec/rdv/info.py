"""What a stream holds, and whether it keeps its checksums and budgets. Nothing is decoded."""

from dataclasses import dataclass
from typing import NamedTuple

from videocodec.picture import VideoFormat
from videocodec.rate.budget import group_budget
from videocodec.rdv.container import Loss, PacketReader
from videocodec.rdv.syntax.packets import END_MARK, VERSION
from videocodec.rdv.syntax.tools import Tools


class Group(NamedTuple):
    first: int
    frames: int
    bitrate: int
    size: int  # in bytes, as is the budget
    budget: int


class KeyFrame(NamedTuple):
    frame: int
    offset: int


@dataclass(frozen=True)
class StreamInfo:
    """`groups` leaves out those that a loss touches."""

    format: VideoFormat
    version: int
    method: str
    size: int
    frames: int  # lost ones too, where their number is known
    key_frames: tuple[KeyFrame, ...]
    groups: tuple[Group, ...]
    losses: tuple[Loss, ...]

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.frames / self.format.fps)

    @property
    def over_budget(self) -> tuple[Group, ...]:
        return tuple(group for group in self.groups if group.size > group.budget)


def survey(reader: PacketReader) -> StreamInfo:
    key_frames: list[KeyFrame] = []
    groups: list[Group] = []
    losses: list[Loss] = []
    first = end = reader.first_frame
    bitrate = size = 0
    whole = True  # false from a loss to the end of its group, whose true budget is unknown
    for item in reader:
        if isinstance(item, Loss):
            losses.append(item)
            end = item.first if item.end is None else item.end
            whole = False
            continue
        if item.header.key:
            key_frames.append(KeyFrame(item.frame, item.offset))
        bitrate = item.header.bitrate or bitrate
        size, end = size + len(item.data), item.frame + 1
        if item.header.ends_group:
            if whole:
                budget = group_budget(bitrate, reader.format.fps, first, end)
                groups.append(Group(first, end - first, bitrate, size, budget))
            first, size, whole = end, 0, True
    tools = reader.first_key.tools
    if Tools.SEALED in tools and whole and groups:
        groups[-1] = groups[-1]._replace(size=groups[-1].size + len(END_MARK))
    return StreamInfo(
        format=reader.format,
        version=VERSION,
        method="paper" if Tools.PAPER_COLOUR in tools else "default",
        size=reader.position,
        frames=end - reader.first_frame,
        key_frames=tuple(key_frames),
        groups=tuple(groups),
        losses=tuple(losses),
    )
