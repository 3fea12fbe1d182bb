"""The manual's driver, installed by its entry point, passes its tests and runs in a rig."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

import drivers
from drivers import conformance
from drivers.errors import SetupError
from drivers.mock import Server, make_emulator

PAGE = (Path(__file__).parents[2] / "docs/new-instrument.md").read_text(encoding="utf-8")
MODULE, TESTS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
PROJECT, RIG = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """What an installer leaves in site-packages."""
    [(group, entries)] = tomllib.loads(PROJECT)["project"]["entry-points"].items()
    entries |= {"acme-broken": "acme_absent:Driver", "acme-roleless": "acme_pulser:Burst"}
    info = tmp_path / "acme_pulser-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-pulser\nVersion: 1.0\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (tmp_path / "acme_pulser.py").write_text(MODULE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("acme_pulser", None)


@pytest.mark.parametrize("check", conformance.checks("pulser"))
def test_it_conforms(emulated, check):
    names = {}
    exec(TESTS, names)
    names["test_conformance"](check, emulated("keysight-33220a").address)


def test_a_broken_plug_in_hides_no_other():
    assert {m: r for m, r in drivers.models().items() if "acme" in m} == {"acme-pulser": "pulser"}
    with pytest.raises(SetupError, match=r"cannot be loaded.*acme_absent"):
        drivers.check_options("acme-broken", "COM1", {})
    with pytest.raises(SetupError, match="needs a `role`"):
        drivers.check_options("acme-roleless", "COM1", {})


def test_its_emulator_joins_a_virtual_rig(cli, tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(RIG + '[scope]\nmodel = "tek-mso5"\n[virtual]\n')
    done = cli("check", "--rig", rig)
    assert done.code == 0, done.out + done.err
    assert "first break at" in done.out


def test_a_rig_file_names_it(cli, tmp_path):
    with (
        Server(make_emulator("keysight-33220a")) as pulser,
        Server(make_emulator("tek-mso5")) as scope,
    ):
        rig = tmp_path / "rig.toml"
        rig.write_text(
            RIG.replace("COM7", pulser.address)
            + f'[scope]\nmodel = "tektronix"\naddress = "{scope.address}"\n'
            + "[acquisition]\naverages = 4\n"
        )
        done = cli("check", "--rig", rig)
    assert done.code == 0, done.out + done.err
    assert "33220A" in done.out
    assert pulser.emulator.values["amplitude1"] == 10
