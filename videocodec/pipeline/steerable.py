"""The encoder as a live sender needs it: a group at a time, and able to go back."""

from collections.abc import Callable, Sequence
from typing import Any

from videocodec.errors import InputError
from videocodec.picture import Frame, VideoFormat, as_frame
from videocodec.pipeline.encoder import Encoder
from videocodec.pipeline.groups import EncoderState
from videocodec.pipeline.packet import Packet
from videocodec.quality.psnr import mean_squared_error, psnr


class SteerableEncoder(Encoder):
    def __init__(self, format: VideoFormat, bitrate: float | str, **options: Any) -> None:
        super().__init__(format, bitrate, **options)
        if self._settings.codec_name != "rdv":
            raise InputError(f"a link carries only the codec rdv, not {self._settings.codec_name}")
        if self._settings.lookahead:
            raise InputError("live video has no later frames to look ahead to")

    @property
    def state(self) -> EncoderState:
        """Set it to one that was kept, and the next group follows that state's last frame."""
        return self._loop.state

    @state.setter
    def state(self, state: EncoderState) -> None:
        self._loop.state = state

    @property
    def lowest_bitrate(self) -> int:
        return self._settings.codec.lowest_bitrate

    @property
    def key_is_due(self) -> bool:
        return self._settings.starts_gop(self.state.backlog.next_frame)

    def is_as_fine_as_asked(self, packet: Packet) -> bool:
        """Whether a CRF or a PSNR has set its quality, and not the bytes that it could have."""
        if target := self._settings.psnr:
            error = mean_squared_error(packet.source.planes[0], packet.decoded.planes[0])
            return psnr(error) >= target
        return 0 < packet.lambda_ <= 1.001 * self._settings.least_lambda  # past rounding

    def set_effort(self, preset: str, unused_share: float) -> None:
        self._loop.set_effort(preset, unused_share)

    def encode_group(
        self,
        frames: Sequence[Frame],
        key: bool = False,
        on_packet: Callable[[Packet], None] | None = None,
    ) -> list[Packet]:
        """Code frames that nobody will change. `on_packet` is given each as soon as it is settled.

        Only the last group may be short.
        """
        for place, frame in enumerate(frames):
            self._loop.take(as_frame(frame, self.format), key and not place)
        group = next(self._loop.due_groups(flush=True))
        return self._loop.code(group, self.bitrate, on_packet).packer.packets()
