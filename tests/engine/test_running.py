"""Whole programmes on the virtual rig, judged by its true state and by what the pumps were told."""

import pytest

from labctl.control import commands as c
from labctl.errors import InputError
from labctl.events import Prompt, Resumed
from labctl.rehearsal import bench_files, rehearse, runs

WET = 'dwell = "1 min"\n[[stage]]\ndifferential = "5 MPa"\npore = "5 to 15 MPa by 5"'


def completed(rehearsal):
    with rehearsal.controller() as controller:
        rehearsal.until_halted(controller)
        assert controller.wait(0) and controller.wait(0).outcome == "completed", controller.alarms
    return [rehearsal.run.read_record(number) for number in rehearsal.run.step_numbers()]


def test_limits_are_written_before_a_pump_moves_and_the_jacket_is_seated_first():
    with rehearse(*bench_files(WET)) as rehearsal:
        records = completed(rehearsal)
        truth = rehearsal.truth()
    for line, limit in (("confining", 60e6), ("pore", 40e6)):
        told = [(method, values) for name, method, values in rehearsal.commands if name == line]
        methods = [method for method, _ in told]
        assert methods.index("set_limits") < methods.index("set_pressure")
        assert told[methods.index("set_limits")][1][0] <= limit
    assert [round(r.conditions.pore / 1e6, 1) for r in records] == [5, 10, 15]
    assert truth.least_margin >= 1e6
    assert truth.highest_core_differential <= 5.5e6
    assert max(truth.confining, truth.pore) < 0.2e6


def test_a_dry_run_never_commands_the_pore_pump():
    files = bench_files('dwell = "0 s"\n[[stage]]\nconfining = "9 MPa"', sample={"fluid": "dry"})
    with rehearse(*files) as rehearsal:
        completed(rehearsal)
    assert {name for name, _, _ in rehearsal.commands} == {"confining"}


def test_connecting_changes_nothing_and_a_move_by_hand_meets_the_interlock():
    with rehearse(*bench_files(WET)) as rehearsal, rehearsal.controller(plan=False) as controller:
        rehearsal.clock.sleep(20)
        for confining, pore in ((5e6, 6e6), (5e6, 4.5e6), (61e6, 0), (float("nan"), 0)):
            with pytest.raises(InputError):
                controller.send(c.GoTo(confining, pore))
        rehearsal.clock.sleep(20)
        assert rehearsal.commands == []


def test_a_resume_adopts_the_pressures_and_repeats_no_step():
    with rehearse(*bench_files(WET)) as rehearsal:
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: rehearsal.run.step_numbers() == [1, 2], every=1)
            rehearsal.dies_after = len(rehearsal.commands) + 3
            rehearsal.until_halted(controller)
        kept = rehearsal.run.step_path(2).read_bytes()
        rehearsal.clock.sleep(3600)
        left = rehearsal.truth()
        assert len(completed(rehearsal)) == 3
        assert rehearsal.run.step_path(2).read_bytes() == kept
    (resumed,) = rehearsal.seen(Resumed)
    assert (resumed.confining, resumed.pore) == pytest.approx((left.confining, left.pore), abs=1e4)
    assert resumed.gap == pytest.approx(3600, abs=60)
    assert left.pore > 10e6


def test_timed_repeats_keep_their_interval():
    plan = 'dwell = "1 min"\n[[stage]]\nconfining = "5 MPa"\nrepeat = 3\nevery = "10 min"'
    with rehearse(*bench_files(plan)) as rehearsal:
        times = [record.elapsed for record in completed(rehearsal)]
    assert [times[1] - times[0], times[2] - times[1]] == pytest.approx([600, 600], abs=2)


def test_a_flush_changes_the_fluid_with_prompts_for_the_valves():
    plan = """dwell = "0 s"
[[stage]]
wait = "Connect the brine."
fluid = "brine 85000 ppm"
pore_volumes = 3
flow = "5 mL/min"
confining = "10 MPa"
pore = "3 MPa"
[[stage]]
confining = "12 MPa"
"""
    with rehearse(*bench_files(plan)) as rehearsal:
        (record,) = completed(rehearsal)
        truth = rehearsal.truth()
    said = " ".join(prompt.text for prompt in rehearsal.seen(Prompt))
    order = "Connect the brine", "Close the valve", "back-pressure regulator to 3 MPa", "is done"
    assert sorted(order, key=said.index) == list(order)
    assert record.fluid == "brine 85000 ppm"
    assert (truth.abuses, truth.least_margin > 1e6) == ((), True)


def test_a_pump_is_isolated_for_its_refill():
    with rehearse(*bench_files(WET, {"virtual": {"confining_fill": 0.08}})) as rehearsal:
        assert len(completed(rehearsal)) == 3
        assert not rehearsal.truth().abuses
    assert any(method == "refill" for _, method, _ in rehearsal.commands)


def test_a_hot_vessel_is_cooled_before_it_is_let_down():
    plan = 'dwell = "0 s"\n[[stage]]\nconfining = "9 MPa"\npore = "3 MPa"\ntemperature = "90 C"'
    rig = {"heater": {"model": "eurotherm"}, "control": {"watch_period": "20 s"}}
    with rehearse(*bench_files(plan, rig)) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: controller.status.state == "unloading")
        assert rehearsal.truth().temperature == pytest.approx(363.15, abs=1.5)
        rehearsal.until(lambda: rehearsal.truth().pore < 2.8e6)
        assert rehearsal.truth().temperature < 324.15


def test_a_step_that_does_not_settle_in_time_is_flagged():
    plan = runs.TIGHT_PLAN.replace("2 min to 4 h", "1 to 4 min")
    rig = {"control": {"watch_period": "60 s"}, "virtual": {"rock": {"preset": "tight"}}}
    with rehearse(*bench_files(plan, rig, {"permeability": "20 nD"})) as rehearsal:
        assert "step:unsettled" in completed(rehearsal)[-1].flags


def test_tight_rock_is_waited_for_where_a_fixed_dwell_would_err():
    measured, fixed = runs.settle_tight(), runs.settle_tight("15 min")
    assert max(measured.dwells) > 900
    assert measured.error < 0.001 < fixed.error


def test_open_rock_is_measured_long_before_the_longest_dwell():
    settled = runs.settle(*bench_files(WET.replace("1 min", "2 to 30 min")))
    assert max(settled.dwells) < 600
    assert settled.error < 0.001
