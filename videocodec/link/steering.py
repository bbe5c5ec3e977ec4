"""Steers an encoder by what the sender knows: each group's rate, and what the group follows."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from videocodec.errors import InputError
from videocodec.link.branches import Checkpoints
from videocodec.link.controllers import Controller
from videocodec.link.sender import HEADWAY, Sender
from videocodec.link.symptoms import Symptom
from videocodec.link.wire import NO_FRAME, CodedFrame
from videocodec.picture import Frame
from videocodec.pipeline.groups import EncoderState
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.steerable import SteerableEncoder

_UNSEEN_LEVELS = 4  # a source that has changed by no more than this has not moved on


class GroupOrder(NamedTuple):
    """How to code one group."""

    frames: Sequence[int]
    key: bool  # whether it has to start with a key frame
    bitrate: int
    pace: float  # for frames that are sent one by one


class _Shown(NamedTuple):
    """The newest picture, and the source that it was coded from."""

    picture: Frame
    source: Frame


class Steering:
    """Call `order` and then `code` for each group. Only `order` touches the sender."""

    def __init__(
        self, encoder: SteerableEncoder, controller: Controller, sender: Sender, ceiling: int
    ) -> None:
        self._encoder, self._controller, self._sender = encoder, controller, sender
        self._floor, self._ceiling = encoder.lowest_bitrate, ceiling
        self._checkpoints = Checkpoints[tuple[EncoderState, _Shown | None]](encoder.group)
        self._last = NO_FRAME  # what the next frame follows
        self._shown: _Shown | None = None
        self._starving = Symptom(
            "the sender is starved: it has too few bytes for new pictures, so the video freezes",
            least_share=0.6,
        )

    def order(
        self, frames: Sequence[int], now_ms: float, coding_ms: float = 0.0
    ) -> GroupOrder | None:
        """None if the group is better not coded, as it would go stale before the link is back."""
        sender = self._sender
        self._checkpoints.confirm(sender.held)
        sender.give_up_if_behind(now_ms)
        if sender.needs_restart:
            if sender.is_stalled(now_ms):
                return None
            self._go_back()
            sender.restart(frames[0])
        key = self._last == NO_FRAME
        state = sender.state(frames, key or self._encoder.key_is_due, now_ms, coding_ms)
        rate = self._controller(state)
        if not isinstance(rate, Real) or math.isnan(rate):
            raise InputError(f"a controller must return bits a second, not {rate!r}")
        # While coding is slower than the video, each frame has the bytes of those skipped too.
        frame_ms, stride = sender.schedule.frame_ms, state.group_ms / len(frames)
        bitrate = sender.framing.video_rate(float(rate), stride) * stride / frame_ms
        bitrate = round(min(max(bitrate, self._floor), self._ceiling))
        pace = HEADWAY * sender.framing.link_rate(bitrate, frame_ms)
        return GroupOrder(frames, key, bitrate, pace)

    def code(
        self,
        order: GroupOrder,
        pictures: Sequence[Frame],
        deliver: Callable[[CodedFrame, Packet], None] | None = None,
    ) -> list[CodedFrame]:
        """`deliver` is given each frame as soon as it is settled."""
        group: list[CodedFrame] = []

        def settle(packet: Packet) -> None:
            follows, self._last = self._last, order.frames[len(group)]
            is_starved = self._show(packet)
            captured_ms = float(1000 * self._last / self._encoder.format.fps)
            self._starving.check(is_starved or order.bitrate == self._floor, captured_ms)
            group.append(CodedFrame(self._last, follows, packet.data, is_starved))
            if deliver:
                deliver(group[-1], packet)

        self._encoder.bitrate = order.bitrate
        packets = self._encoder.encode_group(pictures, order.key, settle if deliver else None)
        for packet in packets[len(group) :]:
            settle(packet)
        self._checkpoints.add(self._last, (self._encoder.state, self._shown))
        return group

    def _show(self, packet: Packet) -> bool:
        """Returns whether the frame is starved."""
        if packet.type == "I" and not packet.picture_bytes:  # it is grey, whatever the source
            self._shown = _Shown(packet.decoded, packet.decoded)
        shown, suffices = self._shown, self._encoder.is_as_fine_as_asked(packet)
        if suffices or not shown or packet.decoded != shown.picture:
            self._shown = _Shown(packet.decoded, packet.source)
            return False
        return any(
            np.abs(np.subtract(now, before, dtype=np.int16)).max() > _UNSEEN_LEVELS
            for now, before in zip(packet.source.planes, shown.source.planes, strict=True)
        )

    def _go_back(self) -> None:
        checkpoints = self._checkpoints
        checkpoints.abandon_unconfirmed()
        if self._sender.needs_key:
            checkpoints.confirmed = None
        self._last = NO_FRAME
        if checkpoints.confirmed:
            self._last, (self._encoder.state, self._shown) = checkpoints.confirmed
