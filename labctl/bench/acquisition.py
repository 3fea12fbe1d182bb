"""One wave's record: route the pulse safely, frame the signal, and take a fresh average."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from drivers.errors import InstrumentError, SettingRefused
from drivers.roles import Burst, Pulser, Receiver, Scope, ScopeSetup, Switch, Waveform
from labctl.bench import ranging
from labctl.bench.ranging import ScopeView, Survey
from labctl.bench.receiver import GainControl
from labctl.config.rig import RigConfig
from labctl.trace import Trace, Wave

_MOST_TRIES = 8
_MOST_GAIN_CHANGES = 6
_UNKNOWN_LENGTH = 0.1
_FADED = 0.3
"""An arrival that falls to this share of the last may have left the window."""


def quiet_time(cycles: int, frequency: float) -> float:
    """When the pulser's crosstalk should have died away."""
    return (cycles + 2) / frequency


class Excitation:
    """The pulser and the switch. The pulser is off whenever the switch moves."""

    def __init__(
        self,
        config: RigConfig,
        pulser: Pulser | None,
        switch: Switch | None,
        frequencies: Mapping[Wave, float],
    ) -> None:
        self._config, self._pulser, self._switch = config, pulser, switch
        self._frequencies = frequencies
        self._asked: Burst | None = None
        self._burst: Burst | None = None
        self._used = False
        self.receiver: GainControl | None = None
        if pulser is not None and config.pulser and config.pulser.receiver:
            knobs, fixed_range = config.pulser.receiver, config.acquisition.range
            self.receiver = GainControl(knobs, cast(Receiver, pulser), fixed_range)

    def wanted(self, wave: Wave) -> Burst:
        pulser, frequency = self._config.pulser, self._frequencies[wave]
        if pulser is None:
            return Burst(frequency=frequency)
        if pulser.manual:
            frequency = self._frequencies[self._config.waves[0]]  # Its knobs are set once.
        return Burst(
            frequency=frequency, amplitude=pulser.amplitude, cycles=pulser.cycles, rate=pulser.rate
        )

    def fire(self, wave: Wave) -> Burst | None:
        """Leave `wave` pulsing, and return the burst as the pulser read it back."""
        pulser, switch = self._pulser, self._switch
        self._used = True
        if switch is not None and switch.selected() != wave:
            if pulser is not None and (pulser.manual or pulser.output()):
                pulser.set_output(False)
            switch.select(wave)
        if pulser is None:
            return None
        on = pulser.output()
        # While it is off, someone may have turned a knob.
        if (wanted := self.wanted(wave)) != self._asked or not (on or pulser.manual):
            self._asked, on = None, False
            self._check_voltage(wanted)
            self._burst = pulser.configure(wanted)
            self._check_voltage(self._burst)
            if self.receiver is not None:
                self.receiver.start()
            self._asked = wanted
        if not on:
            pulser.set_output(True)
        return self._burst

    def _check_voltage(self, burst: Burst) -> None:
        config = self._config
        assert config.pulser is not None
        peak = config.pulser.peak_voltage * burst.amplitude / config.pulser.amplitude
        for name, rating in voltage_ratings(config, self._switch):
            if peak > rating * 1.001:
                raise SettingRefused(
                    f"the pulser's peak of {peak:g} V is above the {rating:g} V of the {name}",
                    "lower pulser.amplitude or pulser.gain in the rig file",
                )

    def forget(self) -> None:
        """Set the pulser afresh next time: its sync may be why the scope saw nothing."""
        if self._pulser is not None and not self._pulser.manual:
            self._asked = None

    def rest(self) -> None:
        """Turn off a pulser that was used. A person is not called just for this."""
        if self._used and self._pulser is not None and not self._pulser.manual:
            self._pulser.set_output(False)
            self._used = False


def voltage_ratings(config: RigConfig, switch: Switch | None) -> list[tuple[str, float]]:
    """Every peak voltage that the pulse must stay within."""
    ratings = [
        ("switch", switch.max_voltage if switch else None),
        ("switch", config.switch.max_voltage if config.switch else None),
        ("heads", config.heads.max_voltage),
    ]
    return [(name, rating) for name, rating in ratings if rating is not None]


class Framer:
    """The scope. It remembers each wave's view from one step to the next."""

    def __init__(self, config: RigConfig, scope: Scope, length: float | None) -> None:
        self._config, self._scope = config, scope
        self._length = _UNKNOWN_LENGTH if length is None else length
        self._last: dict[Wave, tuple[ScopeView, Survey]] = {}

    def record(self, wave: Wave, burst: Burst, quick: bool) -> tuple[Waveform, ScopeView, Survey]:
        settings = self._config.acquisition
        full = min(settings.quick_averages, settings.averages) if quick else settings.averages
        few = min(settings.quick_averages, full)
        longest = max(settings.window or 0.0, ranging.longest_window(burst.rate))
        slowest = ranging.widest_window(wave, self._length, burst.frequency)
        widest = settings.window or min(slowest, longest)
        view, before = self._last.get(wave, (ScopeView(widest, settings.range or 1.0), None))
        averages = few if before is None and not self._scope.manual else full
        quiet = quiet_time(burst.cycles, burst.frequency)
        crosstalk = before.crosstalk if before else 0.0
        for tries_left in reversed(range(_MOST_TRIES)):
            waveform = self._scope.acquire(self._setup(wave, view, averages, burst))
            look = ranging.look_at(waveform, quiet, longest)
            if waveform.clipped:  # Its height is known from when it last fitted.
                look = replace(look, crosstalk=max(look.crosstalk, crosstalk))
            crosstalk = look.crosstalk
            better = self._improved(wave, waveform, view, look, burst.frequency, widest)
            if before is not None and before.found and look.peak < _FADED * before.peak:
                better = replace(better, end=settings.window or max(widest, better.end))
            better, before = replace(better, end=min(better.end, longest)), None
            if self._scope.manual:  # A person is not asked twice; the advice is for next time.
                view = ScopeView(better.end if waveform.t0 < 0 else view.end, view.range)
                break
            if not tries_left or (better == view and averages == full):
                break
            # A weak arrival may show only in the full average, so that is never given up again.
            if better == view or tries_left <= 2:
                averages = full
            view = better
        self._last[wave] = view, look
        return waveform, view, look

    def _improved(
        self,
        wave: Wave,
        waveform: Waveform,
        view: ScopeView,
        look: Survey,
        frequency: float,
        widest: float,
    ) -> ScopeView:
        settings = self._config.acquisition
        span, offset = view.range, view.offset
        if settings.range is None and not self._scope.manual:
            span, offset = ranging.next_range(waveform, view, look, self._config.scope.probe)
        end = view.end
        # Where the peak lies is known only once it is neither cut off nor lost in the bits.
        framed = settings.range is not None or not ranging.arrival_clipped(waveform, view, look)
        if settings.window is None and framed and span > view.range / 10:
            p_wave = look if wave == "p" else self._last.get("p", (None, None))[1]
            end = ranging.next_window(look, p_wave, frequency, end, widest)
        return ScopeView(end, span, offset)

    def _setup(self, wave: Wave, view: ScopeView, averages: int, burst: Burst) -> ScopeSetup:
        scope = self._config.scope
        return ScopeSetup(
            channel=scope.channel_of(wave),
            start=view.start,
            end=view.end,
            range=view.range,
            offset=view.offset,
            averages=averages,
            points=self._config.acquisition.points or ranging.points_for(view, burst.frequency),
            coupling=scope.coupling,
            probe=scope.probe,
            trigger=scope.sync,
            trigger_level=scope.trigger_level,
            trigger_slope=scope.trigger_slope,
            pulse_rate=burst.rate,
        )


def acquire(excitation: Excitation, framer: Framer, wave: Wave, quick: bool) -> Trace:
    burst, receiver = excitation.fire(wave), excitation.receiver
    try:
        for changes_left in reversed(range(_MOST_GAIN_CHANGES + 1)):
            waveform, view, look = framer.record(wave, burst or excitation.wanted(wave), quick)
            # Nobody is called to the knob for a quick look.
            if quick or not (
                changes_left and receiver and receiver.adjust(wave, waveform, view, look)
            ):
                break
    except InstrumentError:
        excitation.forget()
        raise
    clipped = ranging.arrival_clipped(waveform, view, look)
    settings: dict[str, Any] = {
        **waveform.settings,
        "averages": waveform.averages,
        "snr_db": round(look.snr_db, 1),
        "arrival_seen": look.found,
    }
    if receiver is not None:
        clipped |= receiver.saturated(look)
        settings |= receiver.settings()
    if waveform.clipped and not clipped:
        settings["crosstalk_clipped"] = True
    if burst is not None:
        settings |= {
            "pulse_frequency_hz": burst.frequency,
            "pulse_amplitude_vpp": burst.amplitude,
            "pulse_cycles": burst.cycles,
            "pulse_rate_hz": burst.rate,
        }
    # The scope's next step in time may reach into the pulse after, which is another shot.
    own = ranging.longest_window(burst.rate if burst else excitation.wanted(wave).rate)
    volts = waveform.volts[: max(round((max(own, view.end) - waveform.t0) / waveform.dt) + 1, 2)]
    if receiver is not None:  # As with a probe's factor, so that all traces are on one scale.
        volts = volts / 10 ** (receiver.gain / 20)
    return Trace(volts, waveform.t0, waveform.dt, clipped, settings)
