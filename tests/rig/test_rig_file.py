from pathlib import Path

import pytest

from labctl.assembly import owning
from labctl.bench.locks import RigBusy
from labctl.config.instruments import device_of
from labctl.config.rig import load_rig, parse_rig
from labctl.errors import InputError
from labctl.sweep.files import templates

ROOT = Path(__file__).resolve().parents[2]
REAL = {"virtual": None, "pulser": None, "switch": None, "confining_pump": None, "pore_pump": None}


def test_a_version_1_file_opens():
    config = load_rig(ROOT / "tests/fixtures/v1/rig.toml")
    assert config.limits.confining == pytest.approx(65.5e6, rel=1e-3)
    assert config.pulser.peak_voltage == 100
    assert config.switch.routes["s2"] == (103, 106)
    assert config.notify == ("python", "notify.py")
    assert config.virtual.faults[0].at == 1200
    assert config.load_calibration().typical_times()["s1"] == pytest.approx(6.4e-6)
    assert config.pump_rating("pore").volume == pytest.approx(266e-6)


@pytest.mark.parametrize("name", ["rig", "by-hand"])
def test_the_examples_open_and_can_be_rehearsed(name, tmp_path, cli):
    path = ROOT / "examples/real-rig" / f"{name}.toml"
    assert load_rig(path).virtual is None
    copy = tmp_path / "rig.toml"
    copy.write_text(path.read_text(encoding="utf-8") + "\n[virtual]\n", encoding="utf-8")
    result = cli("check", "--rig", copy)
    assert result.code == 0, result.out + result.err


def test_the_template_is_a_seeded_rig_on_the_virtual_clock():
    config = parse_rig(templates()["rig.toml"])
    assert (config.virtual.seed, config.virtual.speed) == (1, None)
    assert config.waves == ("p", "s1", "s2")


def test_what_people_type_reads_the_same(config):
    typed = config(
        scope={"model": " Rigol-DS1000Z", "Channel": "CH2", "trigger": "ch3"},
        switch={"model": "keysight-34970a", "routes": {"P": 101, "Sx": "102, 105"}},
        confining_pump={"model": "ISCO", "type": "260 X", "pump": "b"},
        virtual={
            "speed": "60x",
            "rock": {"preset": "Oil sand"},
            "faults": [{"kind": "No-trigger"}],
        },
    )
    assert (typed.scope.channel, typed.scope.sync) == (2, 3)
    assert typed.switch.routes == {"p": (101,), "s1": (102, 105)}
    assert typed.waves == ("p", "s1")
    assert typed.pump_rating("confining").max_pressure == pytest.approx(65.5e6, rel=1e-3)  # a 260x
    assert (typed.virtual.speed, typed.virtual.rock.preset) == (60, "oil_sand")


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"scope": {"model": "tek-dpo300"}}, "did you mean 'tek-dpo3000'"),
        ({"scope": {"model": "isco"}}, "no scope 'isco'"),
        ({"scope": None}, "scope: is missing"),
        (REAL, "scope: needs an address"),
        ({"scope": {"trigger": 1}}, "both trigger and signal"),
        ({"scope": {"options": {"boud": 1}}}, "did you mean 'baud'"),
        ({"switch": None, "heads": {"waves": "p, s1"}}, "each wave needs its own"),
        ({"switch": {"routes": {"p": 101, "s1": 101}}}, "same route"),
        ({"switch": {"routes": {"p": 101}}, "heads": {"waves": ["p", "s2"]}}, "relays of s2"),
        ({"switch": {"max_voltage": "42 V"}, "pulser": {"gain": 10}}, "100 V is above"),
        ({"acquisition": {"window": "20 ms"}}, "takes in the next pulse"),
        ({"confining_pump": None}, "needs a \\[confining_pump\\]"),
        ({"confining_pump": {"type": "99Z"}}, "99Z"),
        ({"limits": None}, "confining is missing"),
        ({"limits": {"confining": 65}}, "has no unit"),
        ({"virtual": {"faults": [{"kind": "leek"}]}}, "did you mean 'leak'"),
        ({"virtual": {"faults": [{"kind": "stall", "on": "scope"}]}}, "strikes confining or pore"),
        ({"virtual": {"faults": [{"kind": "heater_runaway"}]}}, "no \\[heater\\]"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(config, tables, cause):
    with pytest.raises(InputError, match=f"^rig.toml.*{cause}"):
        config(**tables)


def test_one_pump_cannot_hold_both_pressures(config):
    pump = {"model": "isco", "address": "COM3"}
    tables = REAL | {"scope": {"address": "GPIB0::1::INSTR"}, "confining_pump": pump}
    with pytest.raises(InputError, match="is the confining pump again"):
        config(**tables | {"pore_pump": pump | {"address": "ASRL3::INSTR", "unit": 6, "pump": "A"}})
    assert config(**tables | {"pore_pump": pump | {"pump": "B"}}).pore_pump.pump == "b"


def test_a_runs_copy_stands_for_its_original(rig_file, tmp_path):
    original, run = rig_file(calibration="zero.toml"), tmp_path / "run"
    run.mkdir()
    (run / "rig.toml").write_bytes(original.read_bytes())
    load_rig(original).leave_origin(run)
    copy = load_rig(run / "rig.toml")
    assert copy.resolve(copy.calibration) == tmp_path.resolve() / "zero.toml"
    with owning(load_rig(original)), pytest.raises(RigBusy), owning(copy):
        pass


def test_a_real_rig_is_locked_by_its_instruments_whatever_the_file(config):
    def real(address):
        return config(**REAL | {"scope": {"address": address}})

    with owning(real("TCPIP0::192.0.2.1::4000::SOCKET")):
        with pytest.raises(RigBusy, match="in use"), owning(real("TCPIP::192.0.2.1::4000::SOCKET")):
            pass
        with owning(real("TCPIP::192.0.2.2::4000::SOCKET")):
            pass
    with owning(real("TCPIP::192.0.2.1::4000::SOCKET")):
        pass


def test_the_spellings_of_a_port_are_one_device():
    assert len({device_of(a) for a in ("COM3", "com3", "ASRL3::INSTR", r"\\.\COM3")}) == 1
    assert device_of("COM3") != device_of("COM30")
