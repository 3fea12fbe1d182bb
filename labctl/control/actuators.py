"""The one module that commands the pumps and the heater."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from drivers.errors import PumpInLocal
from drivers.roles import Heater, Pump, Zeroable
from labctl.clock import ClockFlag, RigClock
from labctl.control.by_hand import HandOperated
from labctl.control.failures import failure_of
from labctl.safety.limits import HEATER
from labctl.safety.messages import (
    Action,
    AskReading,
    Failure,
    MovePiston,
    Outcomes,
    SetPressure,
    SetTemperature,
    SwitchOff,
    TakeControl,
    ZeroGauge,
)

STOP_PATIENCE = 5.0
"""An instrument that has not confirmed a stop by then is reported, and tried on."""

_NO_ANSWER = Failure("link", "it does not answer")


@dataclass
class _StopAttempt:
    """One try at switching an instrument off, on a thread of its own."""

    done: ClockFlag
    overtaken: bool
    """Another command to the instrument was under way, or has been sent since."""
    failure: Failure | None = None
    reported: bool = False


class Actuators:
    """The only sender of commands to the pumps and the heater.

    `perform` belongs to the supervisor's thread. `stop_now` may be called from any.
    """

    def __init__(
        self,
        pumps: Mapping[str, Pump],
        heater: Heater | None,
        clock: RigClock,
        by_hand: Mapping[str, HandOperated[Any]],
    ) -> None:
        self._pumps, self._heater, self._clock, self._by_hand = pumps, heater, clock, by_hand
        self._lock = threading.Lock()
        self._attempts: dict[str, _StopAttempt] = {}
        self._commanding: str | None = None
        self._written: dict[str, tuple[float, float]] = {}
        """The trip pressure and flow cap that each pump has confirmed."""
        self.stops = 0
        """How many times `stop_now` has been called."""

    def stop_now(self) -> None:
        """Switch everything off, each instrument on its own, without waiting for any."""
        with self._lock:
            self.stops += 1
            for name in (*self._pumps, *([HEATER] if self._heater else [])):
                if name not in self._by_hand:
                    self._attempt_stop(name)

    def perform(self, actions: Sequence[Action], stops: int) -> Outcomes:
        """Carry out actions that were decided on when `self.stops` was `stops`.

        Switching off goes first. If a stop has come since the decision, nothing else is sent.
        """
        offs = [action for action in actions if isinstance(action, SwitchOff)]
        for off in offs:
            self._begin_stop(off.instrument)
        results: list[tuple[Action, Failure | None]] = []
        for action in actions:
            if not isinstance(action, SwitchOff) and self._claim(action.instrument, stops):
                results.append((action, self._try(partial(self._send, action))))
                self._commanding = None
        deadline = self._clock.now() + STOP_PATIENCE
        return Outcomes((*((off, self._await_stop(off, deadline)) for off in offs), *results))

    def _claim(self, name: str, stops: int) -> bool:
        with self._lock:
            if stops != self.stops:
                return False
            self._commanding = name
            if name in self._attempts:
                self._attempts[name].overtaken = True
            return True

    @staticmethod
    def _try(call: Callable[[], object]) -> Failure | None:
        try:
            call()
        except Exception as error:
            return failure_of(error)
        return None

    def _attempt_stop(self, name: str) -> None:
        def work() -> None:
            attempt.failure = self._try(partial(self._switch_off, name))
            attempt.done.set()

        attempt = self._attempts[name] = _StopAttempt(self._clock.flag(), self._commanding == name)
        self._written.pop(name, None)
        self._clock.spawn(work, f"labctl-stop-{name}")

    def _begin_stop(self, name: str) -> None:
        """A try that is under way, or whose success has yet to be told, will do."""
        with self._lock:
            earlier = self._attempts.get(name)
            spent = (
                earlier is None or earlier.overtaken or (earlier.done.is_set() and earlier.reported)
            )
            if spent and name not in self._by_hand:
                self._attempt_stop(name)

    def _await_stop(self, action: SwitchOff, deadline: float) -> Failure | None:
        name = action.instrument
        if name in self._by_hand:  # A hand pump has no motor.
            if self._heater is not None and name == HEATER and action.wait_for_operator:
                self._by_hand[name].ask(self._heater.off, read=False)
            return None
        attempt = self._attempts[name]
        # An instrument that has already failed to stop must not hold up every poll.
        done = attempt.done.wait(0.0 if action.again else max(deadline - self._clock.now(), 0.0))
        attempt.reported = done
        return attempt.failure if done else _NO_ANSWER

    def _switch_off(self, name: str) -> None:
        if name == HEATER:
            assert self._heater is not None
            self._heater.off()
            return
        pump = self._pumps[name]
        try:
            pump.stop()
        except PumpInLocal:
            if pump.status().state != "stopped":
                pump.take_control()
                pump.stop()

    def _send(self, action: Action) -> None:
        person = self._by_hand.get(action.instrument)
        if person is None:
            self._call(action)
        elif isinstance(action, AskReading | SetPressure | SetTemperature):
            person.ask(partial(self._call, action))

    def _call(self, action: Action) -> None:
        if isinstance(action, SetTemperature):
            assert self._heater is not None
            if action.limit < float("inf"):
                self._heater.set_limit(action.limit)
            self._heater.set_temperature(action.temperature, action.rate)
        elif not isinstance(action, AskReading):
            self._call_pump(self._pumps[action.instrument], action)

    def _call_pump(self, pump: Pump, action: Action) -> None:
        name = action.instrument
        written = self._written.pop(name, None)
        if isinstance(action, SetPressure):
            limits = (min(action.trip, pump.rating.max_pressure or action.trip), action.max_flow)
            if limits != written:
                pump.set_limits(*limits)
            pump.set_pressure(action.pressure)
            self._written[name] = limits
        elif isinstance(action, MovePiston):
            (pump.set_flow if action.flow > 0 else pump.refill)(abs(action.flow))
        elif isinstance(action, TakeControl):
            pump.take_control()
        elif isinstance(action, ZeroGauge):
            cast(Zeroable, pump).zero()
