# ruff: noqa: E501

import pytest

from labctl.safety import commands as c
from labctl.safety import messages as m
from tests.safety.bench import ROOM, SILENT, envelope, holding, set_to, switched_off

AUTOMATIC, BY_HAND = envelope(heater="automatic"), envelope(heater="manual")
TO_350 = m.SetTemperature("heater", 350.0, 400.0, 0.05)


def told(actions):
    return [a.temperature for a in actions if isinstance(a, m.SetTemperature)]


def heating(rig=AUTOMATIC, to=350.0, start=ROOM):
    bench = holding(10, 2, rig=rig, heater=start)
    bench.ramp(10, 2, to)
    bench.poll()
    return bench


def test_pressure_rises_before_heat_and_the_ramp_arrives_within_the_tolerance():
    bench = holding(10, 2, rig=AUTOMATIC)
    bench.ramp(10.4, 2, 350.0)
    assert (told(bench.wait(4)), bench.wait(6)) == ([], [TO_350])
    for temperature, arrived in ((348.9, False), (349.0, True)):
        bench.warm(temperature)
        bench.wait(4)
        assert bench.state.ramp.arrived == arrived
    bench.silent["heater"] = SILENT
    bench.wait(4)
    assert not bench.state.ramp.arrived


@pytest.mark.parametrize(("now", "first"), [(351.1, True), (351.0, False)])
def test_a_vessel_cools_before_its_pressure_moves(now, first):
    bench = holding(10, 2, rig=AUTOMATIC, heater=now)
    bench.ramp(9, 2, 350.0)
    assert (bench.wait(4) == [TO_350]) == first
    bench.warm(350.5)
    assert "confining" in set_to(bench.wait(4))


def test_nothing_moves_until_the_heater_has_been_read():
    for command in (c.Unload(), None):
        bench = holding(10, 2, rig=AUTOMATIC)
        bench.change(heater=type(bench.state.heater)())
        bench.silent["heater"] = SILENT
        bench.take(command) if command else bench.ramp(9, 2, 300.0)
        assert bench.wait(4) == []
    bench.take(c.Unload())
    bench.take(c.ReportCool())
    assert "confining" in set_to(bench.wait(4))


def test_a_setting_that_is_lost_is_sent_again_and_said_in_an_alarm():
    bench = holding(10, 2, rig=AUTOMATIC)
    bench.refusing["heater"] = SILENT
    bench.ramp(10, 2, 350.0)
    assert told(bench.wait(4)) == [350, 350]
    bench.refusing.clear()
    assert told(bench.wait(4)) == [350]


def test_an_unloading_turns_the_heater_down_waits_and_ends_with_it_off():
    bench = holding(2, 0, rig=AUTOMATIC, heater=350.0)
    bench.take(c.Unload())
    assert bench.wait(4) == [m.SetTemperature("heater", ROOM, 400.0, 0.05)]
    for temperature, moves in ((323.1, False), (323.0, True)):
        bench.warm(temperature)
        assert bool(set_to(bench.wait(4))) == moves
    bench.arrive()
    assert (bench.actions[-1], bench.notes) == (m.SwitchOff("heater", True), [])


@pytest.mark.parametrize(("temperature", "moves"), [(324.1, False), (324.0, True)])
def test_heat_that_was_cut_stays_cut_while_the_vessel_cools(temperature, moves):
    bench = holding(2, 0, rig=AUTOMATIC, heater=350.0)
    bench.take(c.Report("over_pressure", "pore", "so"))
    heater = bench.state.heater
    assert (heater.on, heater.confirmed, heater.reading[1:3]) == (False, True, (ROOM, ROOM))
    assert heater.warming == pytest.approx((350 - ROOM) / 300)
    bench.warm(temperature)
    bench.poll()
    bench.take(c.Unload())
    actions = bench.wait(4)
    assert (told(actions), bool(set_to(actions))) == ([], moves)


def test_a_hold_ends_the_heaters_ramp_where_it_is_but_connecting_does_not():
    for working, sent in ((349.4, [349.4]), (349.5, []), (351.0, [351.0])):
        bench = holding(10, 2, rig=AUTOMATIC, heater=350.0)
        bench.warm(350.0, working)
        assert bench.poll() == []
        bench.take(c.Hold())
        assert told(bench.wait(4)) == sent
    for setpoint, sent in ((296.0, [294.0]), (290.0, [])):
        bench = holding(10, 2, rig=AUTOMATIC, heater=setpoint)
        bench.warm(294.0)
        bench.take(c.Hold())
        assert told(bench.wait(4)) == sent
    by_hand = heating(BY_HAND)
    by_hand.take(c.Hold())
    assert told(by_hand.wait(4)) == []


@pytest.mark.parametrize(
    ("start", "quiet", "loud", "said"),
    [
        (399.0, (401.0, 399.0), (401.15, 399.0), "over_temperature on heater: It is 128 C, above the limit of 126.85 C."),
        (350.0, (360.0, 350.0), (360.15, 350.0), "over_temperature on heater: The heater is running away, at 87 C."),
        (350.15, (340.15, 350.15), (339.15, 350.15), "heater on heater: The temperature is 66 C, and not nearing 77 C."),
    ],
)  # fmt: skip
def test_a_temperature_that_strays_cuts_the_heat(start, quiet, loud, said):
    bench = holding(10, 2, rig=AUTOMATIC, heater=start)
    bench.warm(*quiet)
    assert bench.poll() == []
    bench.warm(*loud)
    assert (switched_off(bench.poll()), bench.said[0][:45]) == (["heater"], said[:45])
    assert bench.said[0][-30:] == said[-30:] or start == 399


def test_a_hand_set_or_cold_heater_is_held_only_to_the_limit():
    for rig, start in ((BY_HAND, 350.0), (AUTOMATIC, ROOM + 5)):
        bench = holding(10, 2, rig=rig, heater=start)
        bench.warm(390.0, start)
        assert bench.poll() == []


def test_what_the_heaters_controller_reports_or_misreads_is_an_alarm():
    bench = holding(10, 2, rig=AUTOMATIC, heater=350.0)
    bench.heater = bench.heater._replace(fault="sensor break")
    bench.poll()
    assert bench.said == ["heater on heater: The heater's controller reports: sensor break."]
    for celsius in (-50.5, 700.12):
        bench = holding(10, 2, rig=AUTOMATIC)
        bench.warm(273.15 + celsius)
        assert bench.until_alarm() == 6
        assert bench.said == [f"heater on heater: The heater gives an absurd reading: it reads {celsius} C."]  # fmt: skip


@pytest.mark.parametrize(
    ("to", "start", "working", "gain", "minutes"),
    [
        (350.0, 330.0, 340.0, 0.0, 32),
        (350.0, 330.0, 340.1, 0.0, 12),
        (350.0, 330.0, 335.0, 0.005, 32),
        (350.0, 330.0, 335.0, 0.01, None),
        (310.0, 330.0, 330.0, -0.01, None),
        (310.0, 330.0, 330.0, 0.0, 32),
        (ROOM, 323.0, 323.0, 0.0, None),
        (ROOM, 324.0, 324.0, 0.0, 32),
        (300.0, 320.0, 320.0, 0.0, 32),
    ],
)
def test_a_heater_that_makes_no_headway_is_an_alarm(to, start, working, gain, minutes):
    bench = heating(to=to, start=start)
    for minute in range(1, 45):
        bench.warm(start + gain * minute, working)
        bench.poll(60)
        if bench.alarms:
            break
    assert (minute if bench.alarms else None) == pytest.approx(minutes, abs=1)


def test_the_fastest_recent_warming_is_remembered_for_a_while():
    bench = holding(10, 2, rig=AUTOMATIC, heater=ROOM)
    bench.warm(ROOM - 2)
    bench.poll(7)
    assert bench.state.heater.warming == 0
    bench.poll(1)
    assert bench.state.heater.warming == pytest.approx(0.2)
    bench.wait(1200, every=60)
    assert bench.state.heater.warming == pytest.approx(0.05)
    ramping = heating()
    assert ramping.state.heater.warming == 0.05


@pytest.mark.parametrize(("to", "seconds"), [(ROOM + 2, 60), (ROOM + 10, 200), (390.0, 900)])
def test_a_person_is_asked_for_the_temperature_when_it_should_be_there(to, seconds):
    bench = heating(BY_HAND, to)
    asked = bench.until(lambda: m.AskReading("heater") in bench.actions, every=10)
    assert asked == seconds
    assert m.AskReading("heater") not in heating(to=to).wait(1000, every=50)


def test_a_person_is_asked_to_turn_a_hot_heater_down_but_not_a_cool_one():
    for temperature, sent in ((350.0, [ROOM]), (310.0, [])):
        bench = holding(2, 0, rig=BY_HAND, heater=temperature)
        bench.take(c.Unload())
        actions = bench.wait(600, every=20)
        assert (told(actions), m.AskReading("heater") in actions) == (sent, bool(sent))
