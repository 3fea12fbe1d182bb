"""Every sequence of commands, alarms and restarts, explored to its end."""

import copy
from contextlib import suppress
from dataclasses import replace

import pytest

from labctl.errors import InputError
from labctl.safety import commands as c
from labctl.safety.faults import FAULTS
from labctl.safety.latches import initial_state, latches_of
from labctl.safety.modes import Mode
from tests.safety.bench import envelope, holding, set_to

RIG = envelope({"rate_down": 50e6}, {"rate_down": 50e6}, heater="automatic", overshoot=2e6)
COMMANDS = (c.Hold(), c.Stop(), c.Continue(), c.Unload(), c.GoTo(2e6, 0.5e6), c.Skip())
COMMANDS += (c.MeasureNow(), c.Finish())
SOURCES = {"heater": "heater", "over_temperature": "heater", "pore_lost": "pore"}
RESTART = "restart"


def _kind(fault):
    """Faults with the same answer are alike to the mode table, unless a rule names them."""
    named = fault in ("confining_lost", "pore_lost", "jacket_breach")
    return fault if named else (replace(FAULTS[fault], advice=""), SOURCES.get(fault))


ALARMS = tuple(
    c.Report(fault, SOURCES.get(fault, "confining"), "it is a test")
    for fault in {_kind(fault): fault for fault in FAULTS}.values()
)


def _after(bench, step):
    bench = copy.copy(bench)
    bench.pumps, bench.actions, bench.events = dict(bench.pumps), [], []
    if step == RESTART:
        bench.state = initial_state(RIG, latches_of(RIG, bench.state), bench.state.has_plan)
        bench.poll()
    elif step is not None:
        with suppress(InputError):
            bench.take(step)
    return bench


def _key(bench):
    """What the rules ask about the alarms is whether any has a property, never how many do."""
    state = bench.state
    answers = [FAULTS[latch.alarm.fault] for latch in state.latches]
    return (
        state.mode,
        state.has_plan,
        bool(answers),
        any(answer.cut_heat for answer in answers),
        *(state.has(fault) for fault in ("confining_lost", "pore_lost", "jacket_breach")),
        tuple(line.motor for line in state.axes.values()),
    )


@pytest.fixture(scope="module")
def reachable():
    queue = [holding(2, 0.5, rig=RIG, plan=plan, heater=310.0) for plan in (False, True)]
    found = {_key(bench): bench for bench in queue}
    for bench in queue:
        for step in (*COMMANDS, *ALARMS, RESTART):
            if (key := _key(later := _after(bench, step))) not in found:
                found[key] = later
                queue.append(later)
    assert {bench.state.mode for bench in queue} == set(Mode)
    return queue


def test_stop_stops_in_every_state(reachable):
    for bench in reachable:
        stopped = _after(bench, c.Stop())
        assert (stopped.running, stopped.heater.setpoint < 280) == (set(), True), _key(bench)
        assert stopped.poll(confining=1.1) == [], _key(bench)


def test_protection_is_on_in_every_state_but_stopped(reachable):
    for bench in reachable:
        if bench.state.mode is not Mode.STOPPED and not bench.state.has("jacket_breach"):
            actions = _after(bench, None).poll(confining=1.1)
            assert set_to(actions)["pore"] <= 0.1e6, _key(bench)


def test_a_breach_is_never_fed(reachable):
    for bench in (bench for bench in reachable if bench.state.has("jacket_breach")):
        assert set_to(_after(bench, None).wait(4)).get("confining", 0) <= 2e6, _key(bench)


def test_latches_survive_a_restart_in_every_state(reachable):
    for bench in reachable:
        restarted = _after(bench, RESTART)
        before, after = ({(a.fault, a.source) for a in b.state.alarms} for b in (bench, restarted))
        assert before <= after, _key(bench)
        if bench.state.mode is Mode.STOPPED:
            assert (restarted.state.mode, restarted.running) == (Mode.STOPPED, set()), _key(bench)


def test_unload_leads_out_of_every_state_and_continue_out_of_all_but_a_breach(reachable):
    for bench in reachable:
        unloading = _after(bench, c.Unload())
        unloading.arrive(40)
        assert max(pump.pressure for pump in unloading.pumps.values()) <= 0.2e6, _key(bench)
        if bench.state.mode in (Mode.HELD, Mode.STOPPED) and not bench.state.has("jacket_breach"):
            going = _after(bench, c.Continue())
            going.poll()
            assert going.state.mode is (Mode.RUNNING if bench.state.has_plan else Mode.IDLE)
            assert going.state.latches == ()
