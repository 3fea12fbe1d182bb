"""The actuators on real drivers, judged by the emulated motors."""

from contextlib import contextmanager
from unittest import mock

import pytest

from drivers.errors import LinkError
from drivers.mock.faults import go_local
from labctl.assembly import open_virtual_rig
from labctl.config.rig import parse_rig
from labctl.control.actuators import Actuators
from labctl.rehearsal import bench_files
from labctl.safety import messages as m

ML_PER_MIN = 1e-6 / 60
START = [m.TakeControl("confining")] + [
    m.SetPressure(axis, 1e6, 20e6, 5 * ML_PER_MIN) for axis in ("confining", "pore")
]
HEAT = m.SetTemperature("heater", 330.0, 350.0, 0.05)
OFF = [m.SwitchOff(name) for name in ("confining", "pore", "heater")]


class Bench:
    def __init__(self, rig, lab, by_hand):
        self.rig, self.lab = rig, lab
        self.actuators = Actuators(rig.pumps, rig.heater, rig.clock, by_hand)
        with lab.touching() as world:
            self.pumps, self.oven = world.instruments.cylinders, world.instruments.oven
            self.emulators = world.instruments.emulators

    def do(self, *actions, stops=None):
        """The failure of each action that was tried, in the order given."""
        stops = self.actuators.stops if stops is None else stops
        results = dict(self.actuators.perform(actions, stops).results)
        return [results[action] for action in actions if action in results]

    @property
    def running(self):
        motors = {axis for axis, pump in self.pumps.items() if pump.running}
        return motors | ({"heater"} if self.oven.setpoint > 300 else set())

    def counting(self, name, method, **how):
        driver = self.rig.heater if name == "heater" else self.rig.pumps[name]
        return mock.patch.object(driver, method, **(how or {"wraps": getattr(driver, method)}))


@contextmanager
def opened(by_hand=()):
    changes = {"heater": {"model": "eurotherm"}, "virtual": {"pore_offset": "0.2 MPa"}}
    with (
        open_virtual_rig(parse_rig(bench_files("", changes)[0])) as (rig, lab),
        rig.clock.participant(),
    ):
        yield Bench(rig, lab, dict(by_hand))


@pytest.fixture
def bench():
    with opened() as bench:
        assert bench.do(*START, HEAT) == [None] * 4
        yield bench


def test_each_action_reaches_its_instrument(bench):
    pump = bench.pumps["pore"]
    found = pump.setpoint, pump.max_pressure, pump.flow_limit / ML_PER_MIN, bench.oven.setpoint
    assert found == pytest.approx((1e6, 20e6, 5, 330), rel=2e-3)
    assert (bench.oven.ramp, bench.running) == (
        pytest.approx(0.05),
        {"confining", "pore", "heater"},
    )
    for flow, mode in ((2, "flow"), (-3, "refill")):
        assert bench.do(m.MovePiston("pore", flow * ML_PER_MIN)) == [None]
        assert (pump.mode, pump.flow_range()[0] / ML_PER_MIN) == (mode, pytest.approx(flow))
    assert bench.do(*OFF, m.AskReading("pore")) == [None] * 4
    assert (bench.do(m.ZeroGauge("pore")), bench.running) == ([None], set())
    assert pump.offset == pytest.approx(0, abs=1e4)


def test_limits_are_written_when_they_change_and_again_after_anything_else(bench):
    beyond = m.SetPressure("pore", 1e6, 1e9, 5 * ML_PER_MIN)
    with bench.counting("pore", "set_limits") as written:
        for action in (START[2], beyond, beyond, OFF[1], beyond, m.TakeControl("pore"), beyond):
            assert bench.do(action) == [None]
    assert written.call_count == 3
    assert bench.pumps["pore"].max_pressure == pytest.approx(68.95e6, rel=1e-3)
    with bench.counting("heater", "set_limit") as written:
        bench.do(HEAT, m.SetTemperature("heater", 330.0, float("inf"), 0.05))
    written.assert_called_once_with(350.0)


def test_a_stop_overtakes_what_was_decided_before_it_and_is_sent_once(bench):
    with bench.counting("pore", "stop") as stopped:
        for before in (0, 1):
            bench.actuators.stop_now()
            assert bench.do(*START, stops=before) == []
            bench.rig.clock.sleep(0.1)
            assert (bench.running, bench.do(*OFF)) == (set(), [None] * 3)
        assert stopped.call_count == 2
        bench.do(OFF[1])
        assert stopped.call_count == 3


def test_a_stop_is_repeated_if_a_command_may_have_come_after_it(bench):
    bench.actuators.stop_now()
    bench.rig.clock.sleep(0.1)
    bench.do(START[2])
    assert (bench.do(OFF[1]), bench.running) == ([None], set())
    start = bench.rig.pumps["pore"].set_pressure

    def late(pressure):
        bench.actuators.stop_now()
        bench.rig.clock.sleep(0.1)
        start(pressure)

    with bench.counting("pore", "set_pressure", new=late):
        bench.do(START[2])
    assert (bench.running, bench.do(OFF[1]), bench.running) == ({"pore"}, [None], set())


def test_one_instrument_that_hangs_or_fails_holds_up_no_other(bench):
    clock, freed = bench.rig.clock, bench.rig.clock.flag()
    with (
        bench.counting("confining", "stop", side_effect=freed.wait) as hung,
        bench.counting("heater", "off", side_effect=LinkError("unplugged")),
    ):
        began = clock.now()
        silent, done, failed = bench.do(*OFF)
        assert (silent, done, failed.kind) == (("link", "it does not answer"), None, "link")
        assert (clock.now() - began, bench.running) == (5, {"confining", "heater"})
        again = m.SwitchOff("confining", again=True)
        assert (bench.do(again), clock.now() - began) == ([silent], 5)
        freed.set()
        clock.sleep(0.1)
        assert (bench.do(again), hung.call_count) == ([None], 1)


@pytest.mark.parametrize("running", [True, False])
def test_a_pump_at_its_keypad_is_taken_over_only_to_be_stopped(bench, running):
    with bench.lab.touching():
        go_local(bench.emulators["pore_pump"])
        bench.pumps["pore"].running = running
    assert bench.do(START[1])[0].kind == "local"
    assert (bench.do(OFF[1]), bench.pumps["pore"].running) == ([None], False)
    assert bench.emulators["pore_pump"].remote == running


def test_what_is_worked_by_hand_is_left_to_a_person():
    people = {"pore": mock.Mock(), "heater": mock.Mock()}
    with opened(people) as bench:
        bench.do(*START, HEAT, m.AskReading("pore"), m.TakeControl("pore"))
        assert (bench.running, people["pore"].ask.call_count) == ({"confining"}, 2)
        for person in people.values():
            person.ask.call_args_list[0].args[0]()
        bench.actuators.stop_now()
        assert bench.do(*OFF, m.SwitchOff("pore", True)) == [None] * 4
        assert (bench.running, people["heater"].ask.call_count) == ({"pore", "heater"}, 1)
        bench.do(m.SwitchOff("heater", True))
        people["heater"].ask.assert_called_with(bench.rig.heater.off, read=False)
