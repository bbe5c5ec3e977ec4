"""A video and image encoder that keeps to a bit budget exactly.

The names in `__all__` are the public API. Each is imported when it is first used, so that a
command loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.3.0"

_MODULES = {
    "errors": ("BudgetError", "CodecError", "InputError", "OutputError", "StreamError"),
    "api.decoding": ("decode_video", "inspect_video"),
    "api.encoding": ("encode_video",),
    "api.reading": ("read_video",),
    "api.receiving": ("receive_frames", "receive_video"),
    "api.sending": ("send_video",),
    "api.transmitting": ("transmit_video",),
    "image.codec": ("decode_image", "encode_image"),
    "link.feedback": ("Delivery", "SenderState"),
    "link.settings": ("Link",),
    "live.tallies": ("ReceiveSummary", "SendSummary"),
    "media.video": ("Video",),
    "picture": ("Frame", "VideoFormat"),
    "pipeline.encoder": ("Encoder",),
    "pipeline.packet": ("Packet",),
    "player.play": ("play_video",),
    "report.link_summary": ("LinkSummary",),
    "report.summary": ("EncodeSummary",),
    "rdv.decoder": ("Decoder",),
    "rdv.info": ("StreamInfo",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if TYPE_CHECKING:
    from videocodec.api.decoding import decode_video as decode_video
    from videocodec.api.decoding import inspect_video as inspect_video
    from videocodec.api.encoding import encode_video as encode_video
    from videocodec.api.reading import read_video as read_video
    from videocodec.api.receiving import receive_frames as receive_frames
    from videocodec.api.receiving import receive_video as receive_video
    from videocodec.api.sending import send_video as send_video
    from videocodec.api.transmitting import transmit_video as transmit_video
    from videocodec.errors import BudgetError as BudgetError
    from videocodec.errors import CodecError as CodecError
    from videocodec.errors import InputError as InputError
    from videocodec.errors import OutputError as OutputError
    from videocodec.errors import StreamError as StreamError
    from videocodec.image.codec import decode_image as decode_image
    from videocodec.image.codec import encode_image as encode_image
    from videocodec.link.feedback import Delivery as Delivery
    from videocodec.link.feedback import SenderState as SenderState
    from videocodec.link.settings import Link as Link
    from videocodec.live.tallies import ReceiveSummary as ReceiveSummary
    from videocodec.live.tallies import SendSummary as SendSummary
    from videocodec.media.video import Video as Video
    from videocodec.picture import Frame as Frame
    from videocodec.picture import VideoFormat as VideoFormat
    from videocodec.pipeline.encoder import Encoder as Encoder
    from videocodec.pipeline.packet import Packet as Packet
    from videocodec.player.play import play_video as play_video
    from videocodec.rdv.decoder import Decoder as Decoder
    from videocodec.rdv.info import StreamInfo as StreamInfo
    from videocodec.report.link_summary import LinkSummary as LinkSummary
    from videocodec.report.summary import EncodeSummary as EncodeSummary
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
