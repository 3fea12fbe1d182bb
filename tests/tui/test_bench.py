"""Work by hand on the virtual rig, and the ways out of the interface."""

import pytest

from labctl import analysis
from labctl.control import commands as c
from labctl.tui.choices import Choices
from labctl.tui.station import Station
from tests.tui.driving import at_the_bench, operating, piloted, write_files


async def ask_for(operator, confining, pore=""):
    await operator.press("g")
    await operator.sees("Go to", "Now:")
    await operator.paste(confining)
    await operator.press("down")
    await operator.paste(pore)
    await operator.press("enter")


async def load(operator, pressure=3e6):
    session = operator.station.session
    session.send(c.GoTo(pressure))
    await operator.until(lambda: session.status.state == "idle" and session.status.under_pressure)


@pytest.mark.parametrize(
    ("confining", "pore", "cause"),
    [("90 MPa", "", "68 MPa"), ("10 MPa", "9.8 MPa", "margin"), ("10", "", "has no unit")],
)
@piloted
async def test_a_refused_pressure_says_why_and_moves_nothing(tmp_path, confining, pore, cause):
    async with operating(at_the_bench(write_files(tmp_path)), "bench") as operator:
        operator.app.bench.live = False
        await operator.sees("g Go to")
        await ask_for(operator, confining, pore)
        await operator.sees("✗", cause)
        session = operator.station.session
        assert session.status.state == "idle"
        assert not session.status.reading.confining_setpoint
        assert not session.status.under_pressure


@piloted
async def test_going_to_a_pressure_and_measuring_there(tmp_path):
    async with operating(at_the_bench(write_files(tmp_path, speed=300)), "bench") as operator:
        await operator.sees("Traces · live", "S2", "dB", "✓ scope")
        await operator.press("l")
        await ask_for(operator, "1000 psi", "2 MPa")
        await operator.sees("Move the pumps?", "4.89 MPa")
        assert operator.station.session.status.state == "idle"
        await operator.press("y")
        await operator.sees("set 6.89", "✓ margin 1.00", "IDLE")
        await operator.press("p")
        await operator.sees("Confining psi", "set 1000")
        await operator.press("m")
        await operator.sees("Run folder")
        await operator.press("enter")
        await operator.sees("Traces · step 1", "IDLE")
        await operator.press("m")
        await operator.sees("Traces · step 2")
    results = analysis.load_results("bench-run")
    assert results.column("confining_mpa") == pytest.approx([6.895] * 2, abs=0.06)
    assert (results.path / "results.csv").exists()


@piloted
async def test_a_limit_typed_in_set_up_binds_the_bench(tmp_path):
    async with operating(at_the_bench(write_files(tmp_path)), "setup") as operator:
        operator.app.bench.live = False
        await operator.focus("limits-differential")
        await operator.paste("5 MPa")
        await operator.press("f1")
        await operator.sees("g Go to")
        await ask_for(operator, "8 MPa")
        await operator.sees("Move the pumps?")
        await operator.press("y")
        await operator.sees("Refused", "limit of the sample, 5")
        assert operator.station.session.status.state == "idle"


@pytest.mark.parametrize(
    ("key", "state", "loaded"), [("l", "idle", True), ("s", "stopped", True), ("u", "idle", False)]
)
@piloted
async def test_quitting_under_pressure_asks_what_to_leave(tmp_path, key, state, loaded):
    async with operating(at_the_bench(write_files(tmp_path, speed=300)), "run") as operator:
        await load(operator)
        await operator.press("q")
        await operator.sees("Quit, and leave the rig how?")
        await operator.press("enter")
        assert not operator.app._exit
        await operator.press("q")
        await operator.sees("Quit, and leave the rig how?")
        await operator.press(key)
        await operator.until(lambda: operator.app._exit)
        session = operator.station.session
        assert (session.status.state, session.status.under_pressure) == (state, loaded)


@piloted
async def test_a_newcomer_is_one_key_from_a_live_sweep(tmp_path):
    async with operating(Station(Choices()), None) as operator:
        await operator.sees("Welcome", "virtual")
        await operator.press("enter")
        await operator.sees("Step 1 of", "MPa")
    assert (tmp_path / "demo-run" / "plan.toml").exists()
