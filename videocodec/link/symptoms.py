"""Notices of troubles that last, as opposed to the ups and downs of any link."""

import logging
import math

_SPELL_MS, _SPELLS = 1000.0, 3

_log = logging.getLogger(__name__)


class Symptom:
    """Gives its notice once over `least_share` of the checks find it, three seconds running."""

    def __init__(self, notice: str, least_share: float) -> None:
        self._notice, self._least_share = notice, least_share
        self._spell_end_ms = -math.inf
        self._checks = self._found = self._bad_spells = 0

    def check(self, is_found: bool, now_ms: float) -> None:
        if self._bad_spells == _SPELLS:
            return
        if now_ms >= self._spell_end_ms:
            is_bad = self._found > self._least_share * self._checks
            self._bad_spells = self._bad_spells + 1 if is_bad else 0
            self._spell_end_ms, self._checks, self._found = now_ms + _SPELL_MS, 0, 0
            if self._bad_spells == _SPELLS:
                _log.warning("%s", self._notice)
        self._checks += 1
        self._found += is_found
