"""What stands in for a person's hands and a real disk on a virtual rig, and writes its truth."""

import errno
import json
import math
import os
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from labctl.atomic import write_atomic
from labctl.bench.surroundings import TRUTH, RigSurroundings
from labctl.errors import RunFault
from labctl.trace import WAVES, Wave
from labctl.units import ZERO_CELSIUS
from labctl.virtual.truth import Truth

_SUMMARY = "truth.json"
_FORMAT_VERSION = 1


class VirtualSurroundings(RigSurroundings, ABC):
    """The part that a virtual rig in this process and one in another have in common."""

    @abstractmethod
    def truth(self) -> Truth: ...

    @abstractmethod
    def disk_full(self) -> bool: ...

    @property
    @abstractmethod
    def shots(self) -> dict[Wave, float]: ...

    def before_write(self, path: Path) -> None:
        if self.disk_full():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

    def write_truth(self, run: Path, step: int | None = None) -> None:
        """The truth is no part of the run's data, so a failure to write it is let pass."""
        with suppress(OSError, RunFault):
            if step is None:
                write_atomic(run / _SUMMARY, json.dumps(_summary(self.truth()), indent=2) + "\n")
            elif (run / TRUTH).exists():
                shots = self.shots
                cells = (f"{shots[wave]:.3f}" if wave in shots else "" for wave in WAVES)
                with (run / TRUTH).open("a", encoding="utf-8", newline="") as file:
                    header = "" if file.tell() else "step,vp_m_s,vs1_m_s,vs2_m_s\n"
                    file.write(f"{header}{step},{','.join(cells)}\n")


def _summary(truth: Truth) -> dict[str, object]:
    pressures = {
        "least_margin": truth.least_margin,
        "highest_differential": truth.highest_core_differential,
        "highest_confining": truth.highest_confining,
        "highest_pore": truth.highest_pore,
        "highest_axial": truth.highest_axial,
        "confining": truth.confining,
        "pore": max(truth.pore, truth.pore_centre),
    }
    return {
        "format_version": _FORMAT_VERSION,
        **{
            f"{k}_mpa": round(v / 1e6, 4) if math.isfinite(v) else None
            for k, v in pressures.items()
        },
        "highest_temperature_c": round(
            max(truth.highest_temperature, truth.temperature) - ZERO_CELSIUS, 2
        ),
        "plug_failed": truth.plug_failed,
        "abuses": list(truth.abuses),
    }
