"""What the scope drivers share: the order of a fresh average, and the checks on its records."""

import dataclasses
import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.assumptions import Assumption, Assumptions
from drivers.checks import within
from drivers.errors import BadReading, NoTrigger, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.transport.scpi import Scpi

_POLL = 0.05  # polling any faster can stall a scope's trigger
_EDGE = 0.002  # the part of the screen kept spare at each end of the window
_SETTLING_TRIES, _SETTLING_PAUSE = 8, 0.25
_ARMING_POLLS = 10

DELAY_SIGN = {"delay_sign": Assumption("centre", "the delay moves the window as the sources say")}
ARMING = {"arming": Assumption("at_once", "a single shot is armed at once")}


def step_up(value: float, steps: Sequence[float] = (1, 2, 5)) -> float:
    """The first value of a knob's sequence that is at least `value`."""
    power = math.floor(math.log10(value))
    choices = (float(f"{step}e{power}") for step in (*steps, 10))
    return next(choice for choice in choices if choice >= value * (1 - 1e-9))


def scaled(codes: NDArray[Any], zero_code: float, gain: float, offset: float) -> NDArray[Any]:
    """`(codes - zero_code) * gain + offset`, in few passes and with no temporary array."""
    volts = codes.astype(np.float64)
    volts *= gain
    if shift := offset - zero_code * gain:
        volts += shift
    return volts


def sync_scale(setup: ScopeSetup) -> float:
    """Volts per division for a channel that carries the sync: its level must be on the screen."""
    return step_up(max(abs(setup.trigger_level), 0.2))


class ScpiScope(ABC):
    """A scope that takes text commands. A subclass supplies those of its maker."""

    role = "scope"
    manual = False

    assumptions: Assumptions = MappingProxyType({})

    _divisions = 10
    _time_steps: Sequence[float] = (1, 2, 5)

    def __init__(self, scpi: Scpi) -> None:
        self.identity = scpi.identity
        self._scpi = scpi
        self._last_record: int | None = None
        self._shots = 0
        """How many records the acquisition in hand has taken."""
        self._observed: dict[str, Any] = {}
        self._overhang: float | None = None

    def observe(self) -> Mapping[str, Any]:
        return dict(self._observed)

    def acquire(self, setup: ScopeSetup) -> Waveform:
        check_setup(setup)
        return self._scpi.retry(lambda: self._acquire(setup))

    def fetch(self, channel: int = 1) -> Waveform:
        """The record that the stopped scope holds, however old. Nothing is acquired."""
        within("the channel", channel, 1, 8)
        return self._scpi.retry(lambda: self._fetch(channel))

    @abstractmethod
    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        """Send everything but the time base; return it as read back, `range_v` included."""

    @abstractmethod
    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        """Set seconds per division and the time at the screen's centre; read both back."""

    @abstractmethod
    def _batch(self, averages: int) -> int:
        """How many triggers the scope itself should average at a time."""

    @abstractmethod
    def _capture(self, setup: ScopeSetup, averages: int) -> Waveform:
        """Take that many new triggers, stop, and download the record."""

    @abstractmethod
    def _fetch(self, channel: int) -> Waveform: ...

    @abstractmethod
    def _check_errors(self, doing: str) -> None: ...

    def _time_error(self, setup: ScopeSetup) -> float:
        """The time that the last record gives to its own trigger, where that has to be checked."""
        return 0.0

    def _sample_rate(self) -> float | None:
        """As the scope gives it apart from the record's preamble, if it does."""
        return None

    def _acquire(self, setup: ScopeSetup) -> Waveform:
        settings = self._configure(setup)
        scale, centre = self._cover_window(setup)
        self._check_errors("being set up")
        batch, self._shots = self._batch(setup.averages), 0
        # Averaging can hide clipping, so one plain shot always comes first.
        record = self._fresh(setup, 1, scale)
        if self._window_is_mirrored(record, scale, centre):
            return self._acquire(setup)
        settings |= {"seconds_per_div": scale, "centre_s": centre}
        clipped = record.clipped
        if batch > 1:
            record = self._fresh(setup, batch, scale)
        total, count, clipped, drift = record.volts, 1, clipped or record.clipped, 0.0
        while count * batch < setup.averages:
            shot = self._fresh(setup, batch, scale)
            same = (shot.dt, shot.volts.size) == (record.dt, record.volts.size)
            if not same or abs(shot.t0 - record.t0) > record.dt:
                raise BadReading("the scope's time base changed during an average")
            total, count, clipped = total + shot.volts, count + 1, clipped or shot.clipped
            drift += shot.t0 - record.t0  # each trigger has its own place between two samples
        t0 = record.t0 + drift / count - self._time_error(setup)
        self._check_errors("acquiring")
        _check_cover(setup, t0, t0 + record.dt * (total.size - 1))
        settings |= {"points": total.size, "scope_averages": batch, "host_averages": count}
        return dataclasses.replace(
            record,
            volts=total / count if count > 1 else total,
            t0=t0,
            clipped=clipped,
            range=settings["range_v"],
            averages=count * batch,
            settings={"model": self._scpi.model, "channel": setup.channel, **settings},
        )

    def _cover_window(self, setup: ScopeSetup) -> tuple[float, float]:
        """Models differ in their steps, so go on up until one is taken that is wide enough."""
        needed = (setup.end - setup.start) / (1 - 3 * _EDGE) / self._divisions
        scale = step_up(needed, self._time_steps)
        for _ in range(4):
            centre = setup.start + (0.5 - _EDGE) * scale * self._divisions
            found = self._set_time_base(scale, self._delay_sign * centre)
            if found[0] < needed * (1 - 1e-6):
                scale = step_up(scale * 1.01, self._time_steps)
            elif math.isclose(found[0], scale, rel_tol=1e-3):
                break
            else:
                scale = found[0]
        return found[0], self._delay_sign * found[1]

    @property
    def _delay_sign(self) -> int:
        return -1 if self._observed.get("delay_sign") == "negated" else 1

    def _window_is_mirrored(self, record: Waveform, scale: float, centre: float) -> bool:
        """The first time that it can be told, learn which way the scope counts its delay."""
        if "delay_sign" in self._observed or abs(centre) < scale:
            return False
        middle = record.t0 + record.dt * record.volts.size / 2
        if mirrored := abs(middle + centre) < scale / 2:
            self._observed["delay_sign"] = "negated"
        elif abs(middle - centre) < scale / 2:
            self._observed["delay_sign"] = "centre"
        return mirrored

    def _fitting(self, record: Waveform, scale: float, channel: int) -> Waveform:
        """The record, once its points times its step agree with the time base.

        A preamble can keep the old step for a moment after the record's length has changed.
        """
        screen = scale * self._divisions
        for _ in range(_SETTLING_TRIES):
            span = record.dt * record.volts.size
            if abs(span - screen) <= 3 * record.dt + 2e-4 * screen or span == self._overhang:
                return record
            before = record.dt
            self._scpi.link.clock.sleep(_SETTLING_PAUSE)
            record = self._fetch(channel)
            if record.dt != before:
                self._observed["stale_step"] = True
        rate, span = self._sample_rate(), record.dt * record.volts.size
        if rate and span > screen and math.isclose(rate * record.dt, 1, rel_tol=1e-3):
            self._overhang = span  # its memory reaches beyond the screen
            return record
        raise BadReading(
            f"the scope's record has {record.volts.size} points {record.dt:g} s apart, which does"
            f" not fit its time base of {scale:g} s a division",
            "turn its zoom off, or restart it",
        )

    def _single(
        self,
        setup: ScopeSetup,
        stopped: Callable[[], bool],
        download: Callable[[], Waveform],
        stop: str,
    ) -> Waveform:
        """The record of a shot that has just been asked for.

        "Stopped" is also what a scope says before it has armed, while it holds the old record.
        """
        if not stopped():
            self._observed.setdefault("arming", "at_once")
        else:
            if self._shots and self._observed.get("arming") != "slow":
                record = download()
                if zlib.crc32(record.volts.data) != self._last_record:
                    return record
                if _is_noisy(record.volts):  # a clean record can repeat, but noise cannot
                    self._observed["arming"] = "slow"
            for _ in range(_ARMING_POLLS):
                self._scpi.link.clock.sleep(_POLL)
                if not stopped():
                    self._observed["arming"] = "slow"
                    break
        self._wait(stopped, setup, 1, stop)
        return download()

    def _sync_error(self, sync: Waveform, setup: ScopeSetup) -> float:
        """The time that a record of the sync gives to the trigger, if that is not zero."""
        if (edge := sync_edge(sync, setup)) is not None:
            return edge if abs(edge) > 2 * sync.dt + 10e-9 else 0.0
        if setup.start < -2 * sync.dt and setup.end > 0:
            raise BadReading(
                f"channel {setup.trigger} shows no sync edge, so the time axis cannot be checked",
                "use more points or a shorter window, so that the sync pulse is sampled",
            )
        return 0.0

    def _fresh(self, setup: ScopeSetup, averages: int, scale: float) -> Waveform:
        record = self._fitting(self._capture(setup, averages), scale, setup.channel)
        self._shots += 1
        mark, last = zlib.crc32(record.volts.data), self._last_record
        self._last_record = mark
        if mark == last and _is_noisy(record.volts):
            raise BadReading(
                "the scope sent the same record twice, noise and all", "restart the scope"
            )
        return record

    def _wait(self, done: Callable[[], bool], setup: ScopeSetup, triggers: int, stop: str) -> None:
        """Poll until `done`; otherwise send `stop` and raise `NoTrigger`."""
        clock = self._scpi.link.clock
        expected = triggers / setup.pulse_rate
        clock.sleep(max(expected * 1.02, _POLL))
        pause = max(_POLL, expected / 10)
        # Polls are counted, not timed, so that a wire log replays exactly.
        for _ in range(math.ceil(patience(setup, triggers) / pause)):
            if done():
                return
            clock.sleep(pause)
        self._scpi.write(stop)
        self._scpi.query("*OPC?")
        raise no_trigger(setup)

    def _record(self, volts: NDArray[np.float64], t0: float, dt: float, clipped: bool) -> Waveform:
        if volts.size < 2 or not 0 < dt < 1e3:
            raise self._scpi.garbled(f"{volts.size} points, {dt:g} s apart")
        return Waveform(volts=volts, t0=t0, dt=dt, clipped=clipped)

    def _expect(self, what: str, wanted: str | float, found: str) -> None:
        """Confirm a setting. A keyword may come back longer than its short form `wanted`."""
        if isinstance(wanted, str):
            same = found.upper().startswith(wanted)
        else:
            same = math.isclose(self._scpi.parse(found), wanted, rel_tol=1e-3)
        if not same:
            self._check_errors("being set up")
            raise SettingRefused(f"the scope's {what} was set to {wanted} but reads {found}")

    def _vertical(self, setup: ScopeSetup, swing: float, offset: float, level: float) -> Any:
        """Confirm the read-back offset and trigger level, and return the settings to store."""
        if abs(offset - setup.offset) > 0.05 * swing:
            raise SettingRefused(
                f"the scope's offset was set to {setup.offset:g} V but reads {offset:g} V",
                "a larger range allows a larger offset",
            )
        if abs(level - setup.trigger_level) > 0.1 * max(abs(setup.trigger_level), 0.5):
            raise SettingRefused(
                f"the trigger level was set to {setup.trigger_level:g} V but reads {level:g} V"
            )
        return {
            "range_v": swing,
            "offset_v": offset,
            "coupling": setup.coupling,
            "probe": setup.probe,
            "trigger": setup.trigger,
            "trigger_level_v": level,
            "trigger_slope": setup.trigger_slope,
        }


def sync_edge(sync: Waveform, setup: ScopeSetup) -> float | None:
    """The time of the trigger's edge that lies nearest zero in a record of the sync."""
    beyond = (sync.volts > setup.trigger_level) == (setup.trigger_slope == "rising")
    edges = sync.t0 + sync.dt * (np.flatnonzero(~beyond[:-1] & beyond[1:]) + 0.5)
    return float(edges[np.abs(edges).argmin()]) if edges.size else None


def patience(setup: ScopeSetup, triggers: int) -> float:
    """Seconds to wait for triggers. A scope may take only 20 a second, whatever the pulser does."""
    return 2.0 + triggers * (3 / setup.pulse_rate + 0.05)


def no_trigger(setup: ScopeSetup) -> NoTrigger:
    where = "its external input" if setup.trigger == "external" else f"channel {setup.trigger}"
    return NoTrigger(
        f"the scope saw no trigger, or too few, on {where}",
        "check that the pulser is running, that its sync output is cabled there, and that the sync"
        f" crosses {setup.trigger_level:g} V",
    )


def _is_noisy(volts: NDArray[np.float64]) -> bool:
    """Noise makes spikes of one sample; a clean record can honestly repeat."""
    steps = np.diff(volts)
    return bool(np.mean(steps[:-1] * steps[1:] < 0) > 0.02)


def check_setup(setup: ScopeSetup) -> None:
    within("the channel", setup.channel, 1, 8)
    if setup.trigger != "external":
        within("the trigger's channel", setup.trigger, 1, 8)
    within("the window's start", setup.start, -10, 10, "s")
    within("the window's length", setup.end - setup.start, 1e-8, 10, "s")
    within("the range", setup.range, 1e-9, 1e6, "V")
    within("the offset", setup.offset, -1e4, 1e4, "V")
    within("the number of averages", setup.averages, 1, 65536)
    within("the number of points", setup.points, 2, 1e8)
    within("the probe's factor", setup.probe, 0.001, 10_000)
    within("the trigger level", setup.trigger_level, -1e3, 1e3, "V")
    within("the pulse rate", setup.pulse_rate, 0.01, 1e7, "Hz")
    if setup.coupling not in ("ac", "dc") or setup.trigger_slope not in ("rising", "falling"):
        raise SettingRefused("the coupling must be ac or dc, and the slope rising or falling")


def _check_cover(setup: ScopeSetup, first: float, last: float) -> None:
    slack = 0.02 * (setup.end - setup.start)
    if first > setup.start + slack or last < setup.end - slack:
        raise SettingRefused(
            f"the scope recorded {first * 1e6:.4g} to {last * 1e6:.4g} µs, which does not cover"
            f" {setup.start * 1e6:.4g} to {setup.end * 1e6:.4g} µs"
        )
