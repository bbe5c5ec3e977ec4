"""The notice for groups that missed the PSNR asked for."""

import logging
import math

from videocodec.pipeline.packet import FrameRecord
from videocodec.quality.psnr import psnr
from videocodec.rate.budget import fills

_log = logging.getLogger(__name__)
_NEGLIGIBLE_DB = 0.01


class Shortfall:
    def __init__(self, target: float) -> None:
        self._target = target
        self._errors: list[float] = []
        self._size = self._groups = self._missed = 0
        self._lowest = math.inf
        self._at_ceiling = False

    def add(self, record: FrameRecord) -> None:
        self._errors.append(record.errors["avg"])
        self._size += len(record.data)
        if not record.ends_group:
            return
        reached = psnr(sum(self._errors) / len(self._errors))
        if reached < self._target - _NEGLIGIBLE_DB:
            self._missed += 1
            self._lowest = min(self._lowest, reached)
            self._at_ceiling |= fills(self._size, record.budget)
        self._groups += 1
        self._errors, self._size = [], 0

    def warn(self) -> None:
        if self._missed:
            groups = f"{self._missed} of {self._groups} groups"
            cause = f"the ceiling kept {groups}" if self._at_ceiling else f"{groups} stayed"
            _log.warning("%s under %g dB; the lowest has %.2f", cause, self._target, self._lowest)
