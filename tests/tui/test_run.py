"""Sweeps on the virtual rig, driven by the app's keys."""

import csv

import pytest

from labctl import events as ev
from labctl import sweep
from labctl.control import commands as c
from labctl.store.journal import read_events
from labctl.store.run import RunDirectory
from labctl.tui.station import Station
from tests.tui.driving import operating, piloted, reviewing, sweeping, write_files

LONG_DWELL = 'dwell = "500 h"\n[[stage]]\nconfining = ["3 MPa", "4 MPa", "5 MPa"]\n'
LEAK = {"kind": "leak", "pressure": "6 MPa"}


def settling_on(operator, number):
    board = operator.station.board
    return lambda: board.settling is not None and board.step.number == number


@piloted
async def test_a_full_sweep_from_set_up_to_review(tmp_path):
    files = write_files(tmp_path, speed=1e6)
    async with operating(Station(files, foreground=True), "setup") as operator:
        await operator.sees("3 steps", "up to 10.00 MPa")
        await operator.press("s")
        await operator.sees("Start a run")
        assert not files.out.exists()
        await operator.press("y")
        await operator.sees("DONE", "Step 3 of 3", "▲")
        await operator.is_told("The results and the report are in")
        await operator.press("4")
        await operator.sees("Step 1 (1 of 3)")
        assert abs(operator.station.session.status.reading.confining) < 0.2e6
    with (files.out / "results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["confining_mpa"]) for row in rows] == pytest.approx([4, 7, 10], abs=0.1)
    assert (files.out / "report.html").exists()


@piloted
async def test_a_leak_alarm_covers_any_screen_and_leads_to_an_unload(tmp_path):
    files = write_files(tmp_path, faults=[LEAK])
    async with operating(sweeping(files), "setup") as operator:
        await operator.sees("ALARM", "What happened", "What was done", "What to do now", "leak")
        await operator.press("a")
        for page in "1342":
            await operator.press(page)
            await operator.sees("! ALARM", "HELD")
        assert operator.station.session.status.under_pressure
        await operator.press("!")
        await operator.sees("What to do now")
        await operator.confirm("u", "Unload?")
        await operator.until(lambda: operator.station.board.finished)
        assert not operator.station.session.status.under_pressure
        await operator.until(lambda: "ALARM" not in operator.screen)
    events = list(read_events(files.out))
    assert "leak" in [event.fault for event in events if isinstance(event, ev.Alarm)]
    assert [event.outcome for event in events if isinstance(event, ev.Finished)] == ["unloaded"]


@piloted
async def test_measure_now_skip_hold_continue_and_stop(tmp_path):
    files = write_files(tmp_path, LONG_DWELL, speed=300)
    async with operating(sweeping(files), "run") as operator:
        session = operator.station.session
        await operator.until(settling_on(operator, 1))
        await operator.sees("Settling", "left")
        await operator.confirm("m", "Measure step 1 now?")
        await operator.until(settling_on(operator, 2))
        await operator.confirm("s", "Skip step 2?")
        await operator.until(settling_on(operator, 3))
        await operator.press("h")
        await operator.sees("HELD")
        await operator.press("c")
        await operator.sees("Continue?")
        await operator.press("enter")
        assert session.status.state == "held"
        await operator.confirm("c", "Continue?")
        await operator.until(settling_on(operator, 3))
        await operator.press("x")
        assert session.status.state == "stopped"
    assert RunDirectory(files.out).step_numbers() == [1]


@piloted
async def test_hold_is_one_key_from_every_screen_field_and_dialog(tmp_path):
    async with operating(sweeping(write_files(tmp_path, LONG_DWELL, speed=30)), "run") as operator:
        session = operator.station.session
        for there, hold, back in [
            *(([page], "h", []) for page in "1234"),
            (["?"], "h", ["escape"]),
            (["3", "u"], "h", ["escape"]),
            (["ctrl+p"], "f8", ["escape"]),
            (["2", "down"], "f8", []),
            ([], "ctrl+c", []),
        ]:
            await operator.press(*there)
            assert session.status.state != "held"
            await operator.press(hold)
            assert session.status.state == "held", (there, hold)
            await operator.press(*back)
            session.send(c.Continue())
        await operator.press("h", "x")
        assert operator.app.focused.value.endswith("hx")
        assert session.status.state not in ("held", "stopped")


@piloted
async def test_a_prompt_is_plain_text_and_waits_until_it_is_answered(tmp_path):
    plan = 'dwell = "1 min"\n[[stage]]\nwait = "Open [bold]valve[/] 3."\nconfining = "3 MPa"\n'
    files = write_files(tmp_path, plan, operator="person")
    async with operating(sweeping(files), "run") as operator:
        await operator.sees("Waiting for you", "Open [bold]valve[/] 3.")
        await operator.press("n")
        await operator.sees("press ! to answer")
        assert not operator.station.board.stored
        await operator.confirm("!", "Waiting for you")
        await operator.until(lambda: operator.station.board.stored)


@piloted
async def test_a_prompt_that_was_only_just_closed_can_be_opened_again(tmp_path):
    plan = 'dwell = "1 min"\n[[stage]]\nwait = "Open valve 3."\nconfining = "3 MPa"\n'
    files = write_files(tmp_path, plan, operator="person")
    async with operating(sweeping(files), "run") as operator:
        await operator.sees("Waiting for you")
        attention = operator.app.attention
        await operator.until(lambda: not attention.deaf)
        # With no pause between the two, the screen's timer cannot come between them.
        operator.app.screen.close()
        attention.reopen()
        await operator.sees("Waiting for you")
        await operator.press("y")
        await operator.until(lambda: operator.station.board.stored)


@piloted
async def test_a_run_driven_elsewhere_is_followed_read_only_and_can_then_be_resumed(tmp_path):
    files = write_files(tmp_path, LONG_DWELL, speed=300)
    driver = sweep.open_run(sweep.load_setup(files.rig, files.sample, files.plan), files.out)
    with driver:
        driver.start()
        async with operating(reviewing(files.out), "run") as operator:
            await operator.sees("Read-only", "Step 1 of 3", "SETTLING")
            driver.send(c.MeasureNow())
            await operator.sees("Step 2 of 3", "Step 1 stored", "▲")
            await operator.press("x")
            await operator.is_told("read-only")
            assert driver.status.state != "stopped"
            await operator.press("4")
            await operator.sees("Step 1 (1 of 1)")
            await operator.press("r")
            await operator.is_told("Read-only: another")
            assert not (files.out / "picks.toml").exists()
            driver.close()
            await operator.press("3")
            await operator.sees("NO RIG", "Resume")
            await operator.confirm("r", "Resume the run?")
            await operator.sees("Resumed after a gap", "SETTLING")
            assert operator.station.board.stored == {1}
