"""One fault at one reply of a driver's work, judged against the emulator's own state."""

import math
from contextlib import suppress

import numpy as np

from drivers.errors import InstrumentError, LinkError
from drivers.mock import faults
from drivers.roles import Burst
from tests.drivers.emulated import ML_PER_MIN, PSI, ROLES, Emulated, times_of

LATENESS = {"late": 1.4, "very late": 2.6}
"""In timeouts."""
FAULTS = {
    "cut": faults.cut_reply,
    "late": faults.delay_reply,
    "very late": faults.delay_reply,
    "corrupt": faults.corrupt_reply,
    "lost": faults.lose_reply,
    "dropped": faults.drop_link,
}


def _scope(bench, scope, turn):
    signal = bench.emulator.signal
    signal.amplitude = (0.2, -0.1)[turn]
    record = scope.acquire(bench.setup(range=(0.4, 0.2)[turn], start=(-5e-6, -2e-6)[turn]))
    assert np.abs(record.volts - signal.clean(times_of(record))).max() < 0.02
    assert times_of(record)[-1] > 44e-6


def _pulser(bench, pulser, turn):
    burst = Burst(frequency=(1e6, 5e5)[turn], amplitude=3.0 + turn, cycles=1 + turn)
    assert pulser.configure(burst) == burst
    assert not pulser.output()
    pulser.set_output(True)
    assert pulser.output()
    sent = bench.emulator.burst()
    assert (sent.frequency, sent.cycles) == (burst.frequency, burst.cycles)


def _switch(bench, switch, turn):
    switch.select(("p", "s2")[turn])
    assert switch.selected() == ("p", "s2")[turn]
    first = 101 if bench.model == "keysight-34970a" else 0
    assert bench.emulator.closed == {first + 2 * turn}


def _pump(bench, pump, turn):
    cylinder, target = bench.emulator.cylinders["A"], (10e6, 14e6)[turn]
    pump.take_control()
    pump.set_limits(20e6 + 1e6 * turn, 10 * ML_PER_MIN)
    pump.set_pressure(target)
    bench.sleep(1.0)  # not long enough to get there: the pressure differs from every setting
    status = pump.status()
    assert abs(status.pressure - cylinder.pressure) < PSI
    assert math.isclose(status.flow, cylinder.flow, rel_tol=1e-3, abs_tol=1e-12)
    assert abs(pump.setpoint() - target) < 1.1 * PSI > abs(cylinder.setpoint - target)
    assert status.state == "running"
    pump.stop()
    assert not cylinder.running


def _heater(bench, heater, turn):
    oven, target = bench.emulator.oven, (400.0, 420.0)[turn]
    heater.set_limit(450.0 + turn)
    heater.set_temperature(target, 0.01 * (1 + turn))
    bench.sleep(30)
    status = heater.status()
    found = status.temperature, status.setpoint, status.working_setpoint
    assert np.allclose(found, (oven.temperature, target, oven.working), atol=0.02)
    assert bench.model == "julabo" or math.isclose(oven.ramp * 100, 1 + turn, abs_tol=0.02)


WORK = {"scope": _scope, "pulser": _pulser, "switch": _switch, "pump": _pump, "heater": _heater}


def eventually(work):
    """A loaded machine can miss a short timeout with no fault at all."""
    for _ in range(40):
        with suppress(LinkError):
            return work()
    return work()


class Trials(Emulated):
    """`replies` is how many the work takes. A wrong reading raises `AssertionError`."""

    def __init__(self, model, timeout=0.08, **options):
        super().__init__(model, **options)
        self._timeout = timeout
        self._driver = eventually(lambda: self.open(timeout=timeout))
        eventually(lambda: self._work(1))
        self.replies = eventually(self._count)
        eventually(lambda: self._work(1))

    def _work(self, turn):
        WORK[ROLES[self.model]](self, self._driver, turn)

    def _count(self):
        faults.clear(self.emulator)
        seen = []
        faults.edit_reply(self.emulator, lambda reply: seen.append(1) or reply, times=math.inf)
        self._work(0)
        faults.clear(self.emulator)
        return len(seen)

    def run(self, fault, skip=0, **where):
        """None if the driver recovered by itself, or else its error. It must work afterwards."""
        faults.edit_reply(self.emulator, lambda reply: reply, times=skip)
        seconds = [LATENESS[fault] * self._timeout] if fault in LATENESS else []
        FAULTS[fault](self.emulator, *seconds, **where)
        mishap, failure = self.emulator.trouble.mishaps[-1], None
        try:
            self._work(0)
        except InstrumentError as error:
            failure = error
        self.struck = mishap.times != where.get("times", 1)
        faults.clear(self.emulator)
        eventually(lambda: self._work(1))
        return failure
