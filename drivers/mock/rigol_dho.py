"""An emulated Rigol DHO804: ten divisions, 12 bits, and no external trigger input."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.mock.rigol_ds1000z import RigolDS1000ZEmulator
from drivers.mock.scope import RecordFrame
from drivers.mock.scpi import Call
from drivers.mock.scpi_values import Refusal, parse_number

_DEPTHS = (10**3, 10**4, 10**5, 10**6)


class RigolDhoEmulator(RigolDS1000ZEmulator):
    """An emulated Rigol DHO scope.

    It samples at 1.25 GSa/s over a whole number, so its memory can outlast the screen.
    """

    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "arming": ("at_once", "slow"),
        "delay_sign": ("centre", "negated"),
        "word_order": ("little", "big"),
    }
    identity = "RIGOL TECHNOLOGIES,DHO804,DHO8A000000000,00.01.02"
    divisions = 10
    edge = "EDGE"

    def _depth(self) -> int:
        return int(self.values["depth"])

    def _ask_depth(self, _: Call) -> str:
        return f"{self._depth():.4E}" if self._depth() else "AUTO"

    def _set_depth(self, call: Call) -> None:
        text = call.arg.upper().replace("K", "E3").replace("M", "E6")
        depth = 0 if text == "AUTO" else parse_number(text, units=False)[0]
        if depth not in (0, *_DEPTHS):
            raise Refusal(-220, "Parameter error")
        self.values["depth"] = int(depth)

    def frame(self, n: int) -> RecordFrame:
        v, points = self.values, self._depth() or _DEPTHS[1]
        fastest = 0.8e-9 * self._sharing()
        dt = fastest * math.ceil(10 * v["seconds"] / points / fastest - 1e-9)
        t0 = self._centre() - points * dt / 2
        return RecordFrame(t0, dt, points, v[f"scale{n}"], -v[f"offset{n}"], 1)

    def _coding(self, scale: float, raw: bool) -> tuple[float, int]:
        return (scale / 7500, 32768) if self.values["format"] == "WORD" else (scale / 29.3, 128)

    def _packed(self, codes: NDArray[Any]) -> bytes:
        if self.values["format"] == "BYTE":
            return bytes(np.clip(codes, 0, 255).astype("u1").data)
        kind = "<u2" if self.switch["word_order"] == "little" else ">u2"
        return bytes(np.clip(np.rint(codes / 16) * 16, 0, 65520).astype(kind).data)
