"""A frame coder that settles for less of its budget, and so makes fewer attempts."""

from typing import Any

from videocodec.rate.frame_coder import FrameCoder


class WithTolerance:
    def __init__(self, coder: FrameCoder[Any], unused_share: float) -> None:
        self._coder, self.unused_share = coder, unused_share

    def __getattr__(self, name: str) -> Any:
        return getattr(self._coder, name)
