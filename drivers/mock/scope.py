"""What the emulated scopes share: triggers that arrive in time, and the record that they leave."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.mock.base import Now
from drivers.mock.plant import InputSignal, SampleSignal
from drivers.mock.scpi import Call, ScpiEmulator
from drivers.mock.scpi_values import Flag, Kind, Number, Word

Channel = Annotated[int, Field(ge=1, le=4)]
Probe = Annotated[float, Field(gt=0)]

SYNC_VOLTS = 3.3
_SYNC_WIDTH = 1e-6
_FREE_RUNNING_RATE = 25.0

MEASURES: dict[str, Callable[[NDArray[np.float64]], Any]] = {
    "VPP": np.ptp,
    "VMAX": np.max,
    "VMIN": np.min,
    "VAVG": np.mean,
    "VRMS": lambda volts: np.sqrt(np.mean(volts**2)),
}


@dataclass(frozen=True)
class RecordFrame:
    """Where one channel's record lies in time and in volts."""

    t0: float
    dt: float
    points: int
    scale: float
    centre: float
    averages: int


@dataclass(eq=False)
class Record:
    """What one channel has acquired."""

    frame: RecordFrame
    divisions: NDArray[np.float64]
    """From the screen's centre, before the converter quantises and saturates it."""
    acquired: bool = True


class ScopeEmulator(ScpiEmulator):
    """The part that all emulated scopes share.

    `probe` is the probe really attached to the signal, whatever the scope is told.

    The sync reaches the external input and `sync_channel`. With no `sync_channel` it reaches
    whichever input triggers, and is drawn there unless that is channel 1.
    """

    identity: str
    channels = 4

    def __init__(
        self,
        now: Now = None,
        *,
        signal: InputSignal | None = None,
        sync_channel: Channel | None = None,
        probe: Probe = 1.0,
    ) -> None:
        super().__init__(now, self.identity)
        self.signal = signal or SampleSignal()
        self.running = True
        self.single = False
        self.triggers = 0.0
        self.triggered = False
        self.records: dict[int, Record] = {}
        self._sync_channel = sync_channel
        self._probe = probe
        self._needed = 1
        self._counted = self.now()
        self._encoded: tuple[Hashable, bytes] = (None, b"")
        self.declare()

    @abstractmethod
    def declare(self) -> None:
        """Set up the model's own state, settings and commands."""

    @abstractmethod
    def frame(self, n: int) -> RecordFrame:
        """What the present settings would record on channel `n`."""

    def samples(self, frame: RecordFrame) -> int:
        """How many samples of the signal, spread over the frame, a record keeps."""
        return frame.points

    def jittered(self, frame: RecordFrame) -> RecordFrame:
        """The frame of one shot, for a scope whose trigger falls between samples."""
        return frame

    def reset(self) -> None:
        super().reset()
        self.values["display1"] = True
        self.start()

    def front_end(self, pattern: str, name: str, kind: Any, default: Any) -> None:
        """Declare a setting whose change restarts an average."""
        self.setting(pattern, name, kind, default, lambda n, old: self.restart())

    def channel_switch(self, pattern: str) -> None:
        self.front_end(pattern, "display", Flag(), False)
        self.values["display1"] = True

    def probe_setting(self, pattern: str, kind: Kind, default: float) -> None:
        self.setting(pattern, "probe", kind, default)
        self.command(
            pattern,
            lambda call: self.change_probe(call.n, self.parse(kind, call.arg, "probe")),
            lambda call: self.real(self.values[f"probe{call.n}"]),
        )

    def change_probe(self, n: int, factor: float) -> None:
        """The knobs stay where they are, so the volts that they stand for change."""
        for name in self.values.keys() & {f"scale{n}", f"offset{n}"}:
            self.values[name] = significant(
                self.values[name] * factor / self.values[f"probe{n}"], 6
            )
        self.values[f"probe{n}"] = factor
        self.restart()

    def scale_kind(
        self, low: float, high: float, snap: Callable[[float], float] | None = None
    ) -> Callable[[int], Number]:
        return lambda n: Number(
            low * self.values[f"probe{n}"], high * self.values[f"probe{n}"], snap
        )

    def source_channel(self) -> int | None:
        source = self.values["source"]
        return int(source[-1]) if source.startswith("CH") else None

    def trigger_level(self) -> float:
        return float(self.values["level"])

    def pulse_rate(self) -> float:
        n = self.source_channel()
        wired = self._sync_channel in (None, n) if n else self.values["source"][:2] in ("EX", "AU")
        level = self.trigger_level() / (self.values[f"probe{n}"] if n else 1)
        if self.trouble.no_trigger or not wired or not -0.1 < level < SYNC_VOLTS:
            return 0.0
        return self.signal.pulse_rate()

    def trigger_rate(self) -> float:
        return self.pulse_rate() or (_FREE_RUNNING_RATE if self.values["sweep"] == "AUTO" else 0.0)

    def start(self, triggers: int | None = None) -> None:
        """Run on, or take this many triggers and stop."""
        self.running, self.single, self._needed = True, triggers is not None, triggers or 1
        self.restart()

    def restart(self) -> None:
        if self.running:
            self.triggers, self._counted = 0.0, self.now()

    def stop(self) -> None:
        if self.running and not self.single:
            self.refresh()
        self.running = False

    def count_triggers(self, skip_wait: bool = False) -> None:
        """Catch up with the clock. `skip_wait` ends a sequence that only needs more time."""
        if not self.running:
            return
        now, rate = self.now(), self.trigger_rate()
        self.triggers += rate * (now - self._counted)
        self._counted = now
        if skip_wait and rate:
            self.triggers = max(self.triggers, self._needed)
        self.triggered |= self.triggers >= 1 and self.pulse_rate() > 0
        if self.single and self.triggers >= self._needed - 1e-6:
            self.running, self.triggers = False, self._needed
            self.records = {n: self._capture(n, self._needed) for n in self._shown()}

    def refresh(self) -> None:
        """A running scope shows its latest trigger, or an exponential mean that lags."""
        if not self.running or self.single or not self.trigger_rate():
            return
        for n in self._shown():
            old, new = self.records.get(n), self._capture(n, self.frame(n).averages)
            if old and (old.frame, old.divisions.size) == (new.frame, new.divisions.size):
                kept = (1 - 1 / new.frame.averages) ** max(self.triggers, 1)
                new.divisions += kept * (old.divisions - new.divisions)
            self.records[n] = new

    def held_frame(self, n: int) -> RecordFrame:
        """The frame of the record that would be sent now."""
        live = self.running and not self.single and self.trigger_rate()
        return self.frame(n) if live or n not in self.records else self.records[n].frame

    def record(self, n: int) -> Record:
        self.refresh()
        if n not in self.records:  # nothing was ever acquired: a flat line
            self.records[n] = Record(self.frame(n), np.zeros(self.frame(n).points), False)
        return self.records[n]

    def measure(self, name: str, n: int) -> str:
        """One of `MEASURES`, over a record. Off the screen it is the makers' mark for no value."""
        record = self.record(n)
        if not record.acquired or np.abs(record.divisions).max() > 5:
            return self.real(9.9e37)
        volts = record.divisions * record.frame.scale + record.frame.centre
        return self.real(float(MEASURES[name](volts)))

    def declare_measures(self) -> None:
        """As Keysight and Rigol spell them: `MEASure:VPP? CHANnel1`."""
        sources = Word(*(f"CHANnel{n}" for n in range(1, self.channels + 1)))

        def ask(name: str, call: Call) -> str:
            source = self.parse(sources, call.arg) if call.args else self.values["measured"]
            return self.measure(name, int(source[-1]))

        self.setting("MEASure:SOURce", "measured", sources, "CHANnel1")
        for name in ("VPP", "VMAX", "VMIN"):
            self.command(f"MEASure:{name}", ask=partial(ask, name))

    def encoded(self, key: Hashable, encode: Callable[[], bytes]) -> bytes:
        """A record that is asked for again is not encoded again."""
        if self._encoded[0] != key:
            self._encoded = key, encode()
        return self._encoded[1]

    def _shown(self) -> list[int]:
        return [n for n in range(1, self.channels + 1) if self.values[f"display{n}"]]

    def _capture(self, n: int, averages: int) -> Record:
        frame = self.jittered(replace(self.frame(n), averages=averages))
        count = self.samples(frame)
        dt = frame.dt * (frame.points / count)
        # With no pulse to trigger on, a free-running record shows the quiet before one.
        t0 = frame.t0 if self.pulse_rate() else -1e-3 - dt * count
        if n == (self._sync_channel or self.source_channel()) and (n > 1 or self._sync_channel):
            times = t0 + dt * np.arange(count)
            start = -_SYNC_WIDTH if self.values["slope"] in ("FALL", "FALLing", "NEGative") else 0.0
            volts = SYNC_VOLTS * ((times >= start) & (times < start + _SYNC_WIDTH))
        else:
            volts = self.signal.record(n, t0, dt, count, averages) / self._probe
        coupling = self.values[f"coupling{n}"]
        if coupling != "DC":
            volts = volts - (volts.mean() if coupling == "AC" else volts)
        gain = self.values[f"probe{n}"] * (-1 if self.values.get(f"invert{n}") else 1)
        return Record(frame, (volts * gain - frame.centre) / frame.scale)


def quantised(divisions: NDArray[np.float64], step: int, per_division: float) -> NDArray[Any]:
    """Codes about the screen's centre, in multiples of `step`."""
    return np.rint(divisions * (per_division / step)) * step


def significant(value: float, digits: int = 3) -> float:
    return round(value, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0.0
