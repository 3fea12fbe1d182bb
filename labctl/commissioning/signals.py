"""Tests of the scope against the pulser: the time axis, and the freshness of an average."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drivers.errors import NoTrigger
from drivers.roles import Burst, Pulser, Scope, ScopeSetup, Waveform
from labctl.bench.check import Finding
from labctl.bench.rig import Rig
from labctl.commissioning.outcome import Measurement, Observations, Result
from labctl.trace import Trace

_CYCLES = 40
_TIME_TOLERANCE = 0.003
_STALE_SHARE = 0.1


def timed(rig: Rig, work: Callable[[], object]) -> float:
    """Seconds, by the slower of the rig's clock and the computer's."""
    real, own = time.perf_counter(), rig.clock.now()
    work()
    return max(time.perf_counter() - real, rig.clock.now() - own)


def try_signals(rig: Rig, seen: Observations) -> Iterator[Result]:
    """The pulser is left off."""
    scope, pulser = rig.scope, rig.pulser
    if scope is None or scope.manual:
        yield Finding("scope", "warning", "its time axis is not tested, as it is worked by hand")
        return
    wave = rig.waves[0]
    trace = rig.acquire(wave)
    seconds = timed(rig, lambda: rig.acquire(wave))
    yield Measurement("scope", "average_s", seconds)
    yield Finding(
        "scope", "ok", f"an average of {trace.settings['averages']} takes {seconds:.2g} s"
    )
    setup = _setup_of(rig, trace)
    yield _same_at_another_scale(scope, setup)
    scope.acquire(replace(setup, range=setup.range / 10, averages=1))  # to see how it clips
    if pulser is None or pulser.manual:
        text = "its time axis and its averages are not tested against the pulser"
        yield Finding("scope", "warning", text, "that needs a pulser which labctl can set")
        return
    burst = Burst(
        frequency=trace.settings["pulse_frequency_hz"],
        amplitude=trace.settings["pulse_amplitude_vpp"],
        cycles=trace.settings["pulse_cycles"],
        rate=trace.settings["pulse_rate_hz"],
    )
    try:
        yield from _freshness(scope, pulser, setup, burst)
        yield from _time_axis(scope, pulser, setup, burst)
    finally:
        pulser.set_output(False)
    seen.note("pulser", "sync_when_off", _triggers(scope, setup))


def _triggers(scope: Scope, setup: ScopeSetup) -> bool:
    try:
        scope.acquire(replace(setup, averages=1))
    except NoTrigger:
        return False
    return True


def _setup_of(rig: Rig, trace: Trace) -> ScopeSetup:
    scope, settings = rig.config.scope, trace.settings
    return ScopeSetup(
        channel=scope.channel_of(rig.waves[0]),
        start=-0.09 * trace.end,
        end=0.9 * trace.end,
        range=settings.get("range_v") or 1.5 * float(np.abs(trace.volts).max()),
        offset=settings.get("offset_v", 0.0),
        averages=min(rig.config.acquisition.averages, 16),
        coupling=scope.coupling,
        probe=scope.probe,
        trigger=scope.sync,
        trigger_level=scope.trigger_level,
        trigger_slope=scope.trigger_slope,
        pulse_rate=settings.get("pulse_rate_hz", 100.0),
    )


def _times(record: Waveform) -> NDArray[np.float64]:
    return record.t0 + record.dt * np.arange(record.volts.size, dtype=np.float64)


def _on_grid(record: Waveform, times: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.interp(times, _times(record), record.volts - np.median(record.volts), 0.0, 0.0)


def _same_at_another_scale(scope: Scope, setup: ScopeSetup) -> Finding:
    """A wrong start time or step would move the wave when the time base changes."""
    one = scope.acquire(setup)
    other = scope.acquire(
        replace(setup, start=2.5 * setup.start, end=2.2 * setup.end, points=25_000)
    )
    times = _times(one)
    a, b = (np.fft.rfft(_on_grid(record, times), 2 * times.size) for record in (one, other))
    lag = int(np.fft.irfft(a.conj() * b).argmax())
    shift = (lag - 2 * times.size * (lag > times.size)) * one.dt
    text = f"the wave moves by {abs(shift) * 1e9:.0f} ns when the time base changes"
    if abs(shift) <= 1.5 * max(one.dt, other.dt) + 5e-9:
        return Finding("scope", "ok", text)
    return Finding("scope", "failed", text, "its times cannot be trusted: please report this")


def _fire(scope: Scope, pulser: Pulser, setup: ScopeSetup, burst: Burst) -> Waveform:
    pulser.configure(burst)
    pulser.set_output(True)
    return scope.acquire(setup)


def _freshness(scope: Scope, pulser: Pulser, setup: ScopeSetup, burst: Burst) -> Iterator[Result]:
    """Halve the pulse. What the next average has above a half is left from the one before."""
    full = _fire(scope, pulser, setup, burst)
    half = _fire(scope, pulser, setup, replace(burst, amplitude=burst.amplitude / 2))
    times = _times(full)
    a, b = _on_grid(full, times), _on_grid(half, times)
    strong = (np.abs(a) > 0.3 * np.abs(a[times > 0.05 * setup.end]).max()) & (
        times > 0.05 * setup.end
    )
    stale = 2 * float(a[strong] @ b[strong] / (a[strong] @ a[strong])) - 1
    yield Measurement("scope", "stale_share", stale)
    if abs(stale) <= _STALE_SHARE:
        yield Finding("scope", "ok", "an average is fresh: half the pulse gives half the wave")
    else:
        text = f"half the pulse gives {(1 + stale) / 2:.0%} of the wave"
        hint = "the average keeps earlier shots, or an amplifier is saturated"
        yield Finding("scope", "failed", text, hint)


def _time_axis(scope: Scope, pulser: Pulser, setup: ScopeSetup, burst: Burst) -> Iterator[Result]:
    """In a long burst the crystals swing at the pulser's frequency, which is a crystal clock's."""
    end = setup.end + _CYCLES / burst.frequency
    long = replace(burst, cycles=_CYCLES, amplitude=burst.amplitude / 4)
    record = _fire(scope, pulser, replace(setup, end=end, range=2 * setup.range), long)
    if (found := steady_frequency(record, burst.frequency)) is None:
        yield Finding("scope", "warning", "the time axis is not tested: no steady wave was seen")
        return
    error = found / burst.frequency - 1
    yield Measurement("scope", "time_axis_error", error)
    text = f"the pulser's {burst.frequency / 1e3:.5g} kHz reads {found / 1e3:.5g} kHz"
    if abs(error) <= _TIME_TOLERANCE:
        yield Finding("scope", "ok", f"the time axis is right: {text}")
    else:
        hint = f"every travel time would be wrong by {abs(error):.1%}: please report this"
        yield Finding("scope", "failed", f"the time axis is wrong: {text}", hint)


def steady_frequency(record: Waveform, near: float) -> float | None:
    """The frequency of the first long run of strong cycles, from the times between their zeros.

    An echo that joins in shifts the phase once, so the median of several spans is taken.
    """
    volts = record.volts - np.median(record.volts)
    width = max(round(0.15 / near / record.dt), 1)
    volts = np.convolve(volts, np.ones(width) / width, "same")
    rising = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
    if rising.size < 12:
        return None
    zeros = rising + volts[rising] / (volts[rising] - volts[rising + 1])
    heights = np.maximum.reduceat(volts, rising)
    strong = np.flatnonzero(heights > 0.4 * heights.max())
    cycles = zeros[strong[0] + 6 : strong[0] + _CYCLES - 3]
    if strong.size < _CYCLES / 2 or cycles.size < 12:
        return None
    return float(4 / np.median(cycles[4:] - cycles[:-4]) / record.dt)
