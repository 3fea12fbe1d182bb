"""Rigol DHO800 and DHO900 oscilloscopes: the DS1000Z's commands, with 12-bit samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.assumptions import Assumption
from drivers.errors import BadReading
from drivers.rigol_ds1000z import RigolDS1000Z
from drivers.roles import ScopeSetup
from drivers.scope import ARMING, DELAY_SIGN, scaled

_COMPARED = 1000


class RigolDho(RigolDS1000Z):
    """The guide does not give the byte order of words, so they are compared with bytes."""

    assumptions = (
        ARMING | DELAY_SIGN | {"word_order": Assumption("little", "a word's low byte comes first")}
    )
    _models, _expected = r"DHO[89]\d[24].*", "a Rigol DHO800 or DHO900"
    _divisions = 10
    _edge = ":TRIG:EDGE"
    _format = "WORD"

    def _depths(self, setup: ScopeSetup) -> list[int]:
        return [next((n for n in (10**3, 10**4, 10**5) if 1.25 * n >= setup.points), 10**6)]

    def _decode(self, data: bytes, zero: float, gain: float) -> tuple[NDArray[Any], bool]:
        order = self._observed.get("word_order") or self._word_order(data, zero, gain)
        codes = np.frombuffer(data, "<u2" if order == "little" else ">u2")
        return scaled(codes, zero, gain, 0.0), bool(codes.min() < 256 or codes.max() >= 0xFF00)

    def _word_order(self, data: bytes, zero: float, gain: float) -> str:
        count = min(len(data) // 2, _COMPARED)
        self._set(":WAV:FORM BYTE", ":WAV:STAR 1", f":WAV:STOP {count}")
        *_, step, origin, reference = self._preamble(0)
        coarse = np.frombuffer(self._scpi.block(":WAV:DATA?"), np.uint8)
        if coarse.size != count:
            raise self._scpi.garbled(f"{coarse.size} points of {count}")
        volts = scaled(coarse, origin + reference, step, 0.0)
        fitting = [
            order
            for order, kind in (("little", "<u2"), ("big", ">u2"))
            if np.abs(scaled(np.frombuffer(data, kind, count), zero, gain, 0.0) - volts).max()
            <= 3 * step
        ]
        if not fitting:
            raise BadReading("the scope's record reads differently in words and in bytes")
        if len(fitting) == 1:
            self._observed["word_order"] = fitting[0]
            return fitting[0]
        # The start of the record fits both. The wrong order makes the rest far rougher.
        little, big = (np.diff(np.frombuffer(data, kind).astype(float)) for kind in ("<u2", ">u2"))
        return "little" if np.abs(little).sum() <= np.abs(big).sum() else "big"
