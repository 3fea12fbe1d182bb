"""A tray of plugs on a virtual bench top, through the real drivers and the real screen."""

import asyncio
import time
from pathlib import Path

import pytest
from pytest import approx

from labctl import assembly
from labctl.bench.standards import climb
from labctl.campaign import load_campaign
from labctl.campaign.tray_table import read_tray
from labctl.errors import InputError
from labctl.sweep.tray import Tray
from labctl.tui.tray import TrayApp
from labctl.tui.tray_worker import TrayWorker

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "study"
ROCK = 'dry_bulk = "15 GPa"\ndry_shear = "10 GPa"\nsoftening = 0\ncrack_density = 0\n'
TABLE = "Plug;Length (mm);Density (g/cm3);Box\n[a]/1;40,5;2,0;007\nb;50;2,5;8\nc;50;2,5;9\n"


def files(folder, more=""):
    rig = (EXAMPLE / "bench-top.toml").read_text(encoding="utf-8") + ROCK + more
    (folder / "rig.toml").write_text(rig, encoding="utf-8")
    (folder / "plugs.csv").write_text(TABLE, encoding="utf-8")
    return folder / "plugs.csv", folder / "rig.toml", folder / "out"


def test_one_key_records_each_plug(tmp_path):
    tray = Tray(*files(tmp_path))
    worker = TrayWorker(tray)

    async def operate():
        app = TrayApp(worker)
        async with app.run_test(size=(80, 24)) as pilot:

            async def press(key, until):
                await pilot.press(key)
                deadline = time.monotonic() + 60
                while worker.busy or not until(worker.view):
                    assert time.monotonic() < deadline, worker.view
                    await asyncio.sleep(0.05)

            await press("space", lambda view: view.index == 1)
            await press("space", lambda view: view.index == 2)
            # Plug c is just like b, which is what a second press of the key would show.
            await press("space", lambda view: "still mounted" in view.problem)
            await press("up", lambda view: view.index == 1 and view.traces)
            await pilot.pause(0.25)
            screen = app.export_screenshot().replace("&#160;", " ")
            assert all(words in screen for words in ("2 of 3 done", "[a]/1", "m/s"))
            await press("space", lambda view: view.index == 2)

    try:
        asyncio.run(operate())
    finally:
        worker.finish()
    assert [path.name for path in (tray.out / ".replaced").iterdir()] == ["b-1"]
    plugs = load_campaign(tray.out).plugs
    assert [(plug["name"], plug["Box"]) for plug in plugs] == [("[a]/1", "007"), ("b", "8")]
    for plug, density in zip(plugs, (2000, 2500), strict=True):
        assert plug["vp_m_s"] == approx(((15e9 + 4 / 3 * 10e9) / density) ** 0.5, rel=0.01)
    assert TrayWorker(tray).view.index == 2


def test_a_rig_under_pressure_is_refused(tmp_path):
    pump = '[confining_pump]\nmodel = "isco"\ntype = "260D"\n[limits]\nconfining = "20 MPa"\n'
    table, rig, out = files(tmp_path, pump)
    rig.write_text('zero_times = "p=7us, s=12us"\n' + rig.read_text("utf-8"), encoding="utf-8")
    tray = Tray(table, rig, out)
    with assembly.open_rig(tray.config, tray.plugs[0].sample) as connected:
        next(step for step in climb(connected) if step.record.conditions.confining > 4e6)
    with pytest.raises(InputError, match="confining pump reads 5"):
        tray.record(tray.plugs[0])
    assert tray.runs == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,length (mm)\na,50\nA,40\n", "line 3, column 'name'.*share the folder"),
        ("name,length (mm)\na,50\nb,\n", "line 3.*is missing"),
        ("name,length\na,50\n", "unit"),
        ("name,length (mm),angle (deg)\na,50,135\n", "line 2, column 'angle.*0 to 90"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, text, cause):
    (tmp_path / "plugs.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_tray(tmp_path / "plugs.csv")
