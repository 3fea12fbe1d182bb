"""The picker on two labs' recordings, which lie in `shared/data` beside the checkout."""

import csv
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from labctl.picking import Pick, pick_sweep
from labctl.readers import read_trace
from labctl.trace import WAVES, Trace, Wave

BEREA_STEPS = range(9, 61)


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@dataclass
class Sweep:
    """Lists are by step, from step 1 at index 0."""

    folder: Path
    length: float
    zero_times: dict[Wave, float]

    @cached_property
    def _index(self) -> dict[Wave, list[dict[str, str]]]:
        rows = _rows(self.folder / "index.csv")
        return {wave: [row for row in rows if row["wave"] == wave] for wave in WAVES}

    @cached_property
    def traces(self) -> dict[Wave, list[Trace]]:
        return {w: [read_trace(self.folder / r["file"]) for r in self._index[w]] for w in WAVES}

    @cached_property
    def picks(self) -> dict[Wave, list[Pick]]:
        return self.pick(self.traces)

    def pick(self, traces: dict, anchors: dict | None = None) -> dict:
        return pick_sweep(traces, length=self.length, zero_times=self.zero_times, anchors=anchors)

    def roughness(self, wave: Wave, times: list[float | None]) -> float:
        """The rms about a quartic in log pressure, over each new highest pressure from 3000 psi."""
        psi = np.array([float(row["confining (psi)"]) for row in self._index[wave]])
        used = (psi >= 3000) & (psi == np.maximum.accumulate(psi))
        x, y = np.log(psi[used]), np.array(times, dtype=float)[used]
        return float(np.std(y - np.polynomial.Polynomial.fit(x, y, 4)(x)))

    def shift_found(self, wave: Wave, step: int, shift: float) -> float:
        """How far a step's pick moves when its samples are delayed, by a phase ramp."""
        trace = self.traces[wave][step - 1]
        ramp = np.exp(-2j * np.pi * np.fft.rfftfreq(len(trace.volts), trace.dt) * shift)
        volts = np.fft.irfft(np.fft.rfft(trace.volts) * ramp, len(trace.volts))
        traces = {w: list(self.traces[w]) for w in {"p", wave}}
        traces[wave][step - 1] = replace(trace, volts=volts)
        return self.pick(traces)[wave][step - 1].time - self.picks[wave][step - 1].time


@cache
def berea(shared: Path) -> Sweep:
    return Sweep(shared / "data/berea", 0.0508, {"p": 4.8e-6, "s1": 6.4e-6, "s2": 6.1e-6})


@cache
def nm11(shared: Path) -> Sweep:
    return Sweep(shared / "data/nm11-4b", 0.0404, {"p": 3.5e-6, "s1": 5.99e-6, "s2": 5.99e-6})


def berea_onsets(shared: Path, wave: Wave) -> dict[int, float]:
    """Model-labelled first breaks, by step."""
    rows = _rows(shared / "data/berea/onsets.csv")
    return {int(row["step"]): float(row[f"t{wave}_us"]) * 1e-6 for row in rows}


def nm11_lab_picks(shared: Path, wave: Wave) -> dict[int, float]:
    rows = _rows(shared / "data/nm11-4b/lab-picks.csv")
    return {int(r["step"]): float(r["time_us"]) * 1e-6 for r in rows if r["wave"] == wave}


def misses(picks: list[Pick], known: dict[int, float]) -> np.ndarray:
    """Each pick less its known time; NaN where it is declined."""
    return np.array([(picks[step - 1].time or np.nan) - time for step, time in known.items()])
