"""What a poll leaves in the state, and what is logged of it and of the channels."""
# ruff: noqa: E501

import pytest

from labctl.events import Reading
from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.channels import gauge_of
from labctl.safety.latches import Latches
from labctl.safety.limits import ChannelLimits
from labctl.safety.readings import reading_of
from tests.safety.bench import (
    ML,
    ML_PER_MIN,
    SILENT,
    Bench,
    envelope,
    holding,
    mpa,
    set_to,
    switched_off,
)

GAUGE = ChannelLimits(quantity="pressure", measures="confining", accuracy=0.1e6)
CELL = ChannelLimits(quantity="force", measures="axial", accuracy=50.0)
LVDT = ChannelLimits(quantity="length", measures="axial_strain")
PROBE = ChannelLimits(quantity="temperature", measures="temperature")


def sensed(at, values, axial=None, heater=None, **channels):
    bench = Bench(*at, rig=envelope(axial=axial, heater=heater, channels=channels))
    bench.channels = values
    bench.wait(4)
    return bench


def bounds(bench):
    return tuple(bench.state.core.bounds)


def test_a_reading_has_each_pump_the_heater_and_what_is_stale():
    bench = holding(20, 10, 9, rig=envelope(axial={}, heater="automatic"), heater=350.0)
    bench.feeding["pore"] = 60.0
    bench.poll(0.0)
    assert reading_of(bench.rig, bench.state) == Reading(
        confining=20e6, pore=10e6, axial=8e6, temperature=350.0,
        confining_setpoint=20e6, pore_setpoint=10e6, axial_setpoint=8e6, temperature_setpoint=350.0,
        confining_volume=50 * ML, pore_volume=50 * ML, confining_flow=0.0, pore_flow=60 * ML_PER_MIN,
    )  # fmt: skip
    bench.take(c.Stop())
    bench.silent = {"pore": SILENT, "heater": SILENT}
    bench.poll()
    assert reading_of(bench.rig, bench.state) == Reading(
        confining=20e6, axial=8e6, confining_volume=50 * ML, confining_flow=0.0, stale=("pore", "heater")
    )  # fmt: skip


def test_a_pump_at_its_keypad_shows_its_pressure_for_a_set_point():
    bench = Bench(20, 10)
    bench.set("pore", remote=False, setpoint=12e6)
    bench.set("confining", setpoint=21e6)
    bench.poll(confining=20, pore=10)
    assert (bench.line("pore").driven, tuple(bench.line("confining").expected)) == (False, (20e6, 21e6))  # fmt: skip
    assert reading_of(bench.rig, bench.state).pore_setpoint == 10e6
    zeroed = holding(20.3, 10, latches=Latches(zeros={"confining": 0.3e6}))
    assert (zeroed.line("confining").setpoint, zeroed.faults) == (20e6, [])


def test_delivery_goes_by_the_piston_unless_that_jumps():
    bench = holding(20, 10)
    for volume, flow, pushed in ((49, 0, 1), (47.9, 0, 1.1), (46.6, 6, 0.2), (44, 30, 2.6)):
        reading = bench.pumps["pore"]._replace(volume=volume * ML, flow=flow * ML_PER_MIN)
        before, bench.silent["pore"] = bench.line("pore").delivered, reading
        bench.poll()
        assert (bench.line("pore").delivered - before) / ML == pytest.approx(pushed)
    bench.silent["pore"] = reading._replace(volume=None)
    bench.poll()
    assert bench.line("pore").pushed / ML == pytest.approx(1)


def test_a_pump_may_overshoot_by_a_tenth_until_it_has_come_to_rest():
    for end, beyond in ((25, 20.22), (15, 19.824)):
        bench = holding(20, 10)
        bench.ramp(end, 10)
        bench.poll()
        bench.take(c.Hold())
        halfway = (20 + beyond) / 2
        bench.poll(confining=halfway)
        assert tuple(bench.line("confining").expected) == mpa(*sorted((halfway, beyond)))
        bench.wait(4)
        assert tuple(bench.line("confining").expected) == (bench.setpoints[0],) * 2


def test_a_rig_found_under_pressure_may_hold_anything_that_the_margin_allowed():
    slow = envelope(stated_lag=1e12)
    assert bounds(holding(20, 10, rig=slow, running=False)) == mpa(0, 19)
    assert bounds(holding(20, 0, rig=slow, running=True)) == mpa(0, 19)
    assert bounds(holding(20, -0.1, rig=slow, running=False)) == mpa(-0.1, -0.1)
    assert bounds(holding(20, 0.2, rig=slow, running=False)) == mpa(0, 0.2)
    loaded = Latches(pores_loaded=True)
    assert bounds(holding(0.5, 0, rig=slow, running=False, latches=loaded)) == mpa(0, 0.2)
    assert bounds(holding(0.1, 0, rig=slow, running=False, latches=loaded)) == mpa(0, 0.1)
    shut = Bench(20, 0, rig=slow, latches=Latches(isolated={"pore": 10e6}))
    shut.silent["pore"] = SILENT
    shut.poll()
    assert bounds(shut) == mpa(0, 19)


def test_a_shown_lag_is_kept_only_while_the_plug_may_be_the_same():
    for at, loaded, lag in (((), False, None), ((), True, 9.0), ((5,), False, 9.0)):
        bench = holding(*at, latches=Latches(lag=9.0, pores_loaded=loaded))
        assert bench.state.core.shown_lag == lag
        assert not bench.state.core.was_loaded or at
    bench = holding(5, 1, running=False)
    for forced, loaded in (({"pore": 0}, True), ({"confining": 0}, False)):
        bench.wait(4, **forced)
        assert bench.state.core.was_loaded == loaded


def test_neither_a_gap_nor_a_stale_pump_counts_as_draining():
    for seconds, silent, drained in ((62, False, True), (63, False, False), (30, True, False)):
        bench = Bench(20, 10, rig=envelope(stated_lag=100.0))
        bench.poll()
        bench.silent = {"pore": SILENT} if silent else {}
        bench.poll(seconds)
        bench.silent.clear()
        bench.poll(2.0 * silent)
        assert (bounds(bench)[1] < 19e6) == drained
        assert (("The rig was not watched for 63 s: did the computer sleep?", True) in bench.notes) == (seconds == 63)  # fmt: skip


def test_between_polls_the_pump_may_have_been_at_either_reading_or_its_set_point():
    bench = holding(20, 10, rig=envelope(stated_lag=0.11))
    bench.wait(4)
    bench.poll(pore=9.9)
    assert bounds(bench) == mpa(9.9, 10)
    quick = holding(20, 10, rig=envelope(stated_lag=0.09))
    quick.poll(pore=9.9)
    assert bounds(quick) == mpa(9.9, 9.9)
    for setpoint, span in ((11e6, (9.9, 11.11)), (9e6, (8.91, 11.11))):
        quick.change("pore", setpoint=setpoint)
        quick.silent["pore"] = SILENT
        quick.poll()
        assert bounds(quick) == mpa(*span)


@pytest.mark.parametrize(("pores", "high"), [(True, 10 + 0.1 + 0.075 - 0.01), (False, 10)])
def test_confining_pressure_and_half_of_the_load_squeeze_wet_pores(pores, high):
    bench = holding(20, 10, 9, rig=envelope(axial={}, stated_lag=1e12))
    bench.change(core=bench.state.core._replace(near=(line := bench.line("pore").span), bounds=line), pores=pores)  # fmt: skip
    bench.poll(confining=20.1, axial=9.1)
    assert bounds(bench)[1] == mpa(high)


def test_a_gauge_on_the_vessel_is_the_record_and_covers_a_refill():
    bench = sensed((20, 10), {"a": 20.1e6, "b": 20.2e6, "t": 300.0}, a=GAUGE, b=GAUGE, t=PROBE)
    reading = reading_of(bench.rig, bench.state)
    assert (reading.confining, reading.temperature, reading.channels) == (20.15e6, 300.0, bench.channels)  # fmt: skip
    assert bench.state.pressure("confining") == 20e6
    bench.take(c.Isolate("confining", 20e6))
    bench.channels = {"a": 19e6, "b": SILENT, "t": 300.0}
    assert bench.poll(confining=0) == []
    assert (reading_of(bench.rig, bench.state).stale, bench.line("confining").falling) == (("b",), 0.5e6)  # fmt: skip
    bench.channels["a"] = 16e6
    assert set_to(bench.poll(confining=0)) == {"pore": mpa(16 - 10.1)}


@pytest.mark.parametrize(
    ("at", "channel", "quiet", "loud", "said"),
    [
        ((20, 10), GAUGE, 20.3e6, 19.69e6, "gauge_mismatch on confining: The confining gauge reads 19.69 MPa, but the pump 20 MPa."),
        ((20, 10, 10), CELL, 5749.0, 5751.0, "gauge_mismatch on axial: The axial gauge reads 11.502 MPa, but the pump 10 MPa."),
        ((20, 10, 10), ChannelLimits(quantity="pressure", measures="axial", accuracy=0.1e6), 10.79e6, 10.81e6, "gauge_mismatch on axial: The axial gauge reads 11.62 MPa, but the pump 10 MPa."),
    ],
)  # fmt: skip
def test_a_gauge_that_disagrees_with_its_pump_three_times_is_not_believed(at, channel, quiet, loud, said):  # fmt: skip
    bench = sensed(at, {"x": quiet}, {} if len(at) > 2 else None, x=channel)
    assert bench.wait(6) == []
    bench.channels["x"] = loud
    assert (bench.until_alarm(), bench.said, bench.notes) == (6, [said], [])
    assert gauge_of(bench.rig, bench.state, channel.measures) is None


def test_a_gauge_may_differ_by_the_pumps_error_and_by_a_move():
    bench = Bench(20, 10, rig=envelope(gauge_error_share=0.01, channels={"x": GAUGE}))
    bench.channels = {"x": 20.5e6}
    bench.wait(8)
    bench.ramp(10, 5)
    for _ in range(5):
        bench.channels = {"x": bench.setpoints[0] + 0.6e6}
        bench.poll()
    assert bench.faults == []


@pytest.mark.parametrize(
    ("channel", "value", "off", "said"),
    [
        (ChannelLimits(quantity="pressure", high=5e6), 5e6, [], None),
        (ChannelLimits(quantity="pressure", low=5e6), 5e6, [], None),
        (ChannelLimits(quantity="pressure", high=5e6), 6e6, ["heater"], "X is 6 MPa, past its limit of 5 MPa."),
        (ChannelLimits(quantity="pressure", low=5e6), 4e6, [], "X is 4 MPa, past its limit of 5 MPa."),
        (PROBE, 401.0, [], None),
        (PROBE, 401.1, ["heater"], "past"),
        *((ChannelLimits(quantity=q, high=1e-3), 2e-3, ["axial"], "past") for q in ("force", "strain", "length")),
    ],
)  # fmt: skip
def test_a_channel_past_its_limit_stops_what_could_be_the_cause(channel, value, off, said):
    bench = sensed((20, 10, 9), {"x": value}, {}, "automatic", x=channel)
    assert (switched_off(bench.actions), bench.faults) == (off, ["channel_limit"] * bool(said))
    assert not said or (said in bench.alarms[0].happened and bench.alarms[0].source == "x")


@pytest.mark.parametrize(
    ("channel", "protects"),
    [
        (LVDT, False),
        (ChannelLimits(quantity="strain", low=0.0), True),
        (ChannelLimits(quantity="strain", high=1.0), True),
        *((ChannelLimits(quantity="pressure", measures=axis), True) for axis in ("confining", "pore", "axial")),
        (PROBE, True),
    ],
)  # fmt: skip
def test_a_lost_channel_is_an_alarm_only_if_it_protects_the_sample(channel, protects):
    bench = sensed((20, 10), {"x": SILENT}, x=channel)
    bench.wait(18)
    assert bench.said == ["sensor on x: The channel x cannot be read: no reply."] * protects


@pytest.mark.parametrize(
    ("ram", "more", "seconds", "strain", "fails"),
    [(10, 0, 2, 0.00099, False), (10, 0, 2, 0.00101, True), (10, 0.05, 2, 0.00299, False), (10, 0.05, 2, 0.00301, True), (10, -0.05, 2, 0.00099, False), (10, 0, 40, 0.0006, False), (10, 0, 10, 0.0006, True), (0, 0, 2, 0.1, False)],
)  # fmt: skip
def test_strain_that_outruns_the_load_stops_the_ram(ram, more, seconds, strain, fails):
    bench = sensed((20, 10, ram), {"x": 0.05 * 0.01}, {}, x=LVDT)
    for step in range(1, 2 if seconds == 2 else 3):
        bench.channels = {"x": 0.05 * (0.01 + step * strain)}
        bench.poll(seconds, axial=ram + more)
    said = f"sample_failed on axial: Axial strain is running away, at {10 + 2 * more:g} MPa: the sample is failing."  # fmt: skip
    assert (bench.said, m.SwitchOff("axial") in bench.actions) == ([said] * fails, fails)


@pytest.mark.parametrize(("newtons", "fails"), [(2300.0, False), (2250.0, True)])
def test_a_load_cell_shows_the_failure_of_a_plug_that_was_loaded_by_hand(newtons, fails):
    bench = sensed((20, 10, 10), {"x": newtons}, {"manual": True}, x=CELL)
    said = "sample_failed on axial: Axial stress has fallen from 10 MPa to 4.5 MPa: the sample has failed."  # fmt: skip
    assert bench.said == [said] * fails


@pytest.mark.parametrize(("more", "fails"), [({"confining": 20.1}, False), ({"pore": 9.9}, False), ({"pore": 10.1}, True), ({"load": 5050.0}, False), ({}, True)])  # fmt: skip
def test_strain_is_set_against_the_effective_stress_that_a_load_cell_shows(more, fails):
    bench = sensed((20, 10, 10), {"x": 0.0, "load": 5000.0}, {}, x=LVDT, load=CELL)
    bench.channels = {"x": 0.05 * 0.0025, "load": more.get("load", 5000.0)}
    bench.poll(**{axis: at for axis, at in more.items() if axis != "load"})
    assert bench.faults == ["sample_failed"] * fails


def test_each_channel_and_gauge_has_alarms_of_its_own():
    limited = ChannelLimits(quantity="pressure", high=5e6)
    both = sensed((20, 10), {"x": 6e6, "y": 6e6}, x=limited, y=limited)
    assert [alarm.source for alarm in both.alarms] == ["x", "y"]
    inner = ChannelLimits(quantity="pressure", measures="pore")
    bench = sensed((20, 10), {"x": 25e6, "y": 10e6, "z": SILENT}, x=GAUGE, y=inner, z=limited)
    bench.wait(20)
    assert bench.faults == ["gauge_mismatch", "sensor"]
    assert gauge_of(bench.rig, bench.state, "pore") == 10e6


def test_a_pump_that_has_yet_to_be_zeroed_is_not_set_against_the_gauge():
    bench = Bench(-0.35, 0, rig=envelope(channels={"x": GAUGE}), running=False)
    bench.channels = {"x": 0.0}
    bench.wait(10)
    assert bench.faults == []
