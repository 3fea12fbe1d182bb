"""Virtual rigs of any models with any settings of their emulators' switches, and their verdicts."""

import random
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from drivers.mock import emulator_class
from labctl import assembly
from labctl.bench.check import Finding
from labctl.commissioning.gauges import check_gauges
from labctl.commissioning.outcome import AssumptionResult
from labctl.commissioning.procedure import commission
from labctl.config.rig import load_rig
from tests.drivers.emulated import ROLES
from tests.drivers.switches import causes, settings, timeout
from tests.rig.demos import demo_in, write_demo

TABLES = {
    "scope": ("scope",),
    "pulser": ("pulser",),
    "switch": ("switch",),
    "pump": ("confining_pump", "pore_pump"),
    "heater": ("heater",),
}
USUAL = {
    "scope": "tek-dpo3000",
    "pulser": "keysight-33500b",
    "switch": "keysight-34970a",
    "pump": "isco",
}
BRISK = {
    "control": {"confining_rate": "10 MPa/min", "pore_rate": "10 MPa/min", "watch_period": "20 s"},
    "limits": {"confining": "9 MPa", "pore": "5 MPa", "temperature": "60 C"},
}
PLAN = 'dwell = "3 min"\n[[stage]]\nconfining = ["5 MPa", "8 MPa"]\npore = "2 MPa"\n'
WARM = 'temperature = "23 C"\n'


@dataclass(frozen=True)
class Mixture:
    """By role, a model and those of its switches that are turned. Other roles are the demo's."""

    parts: dict
    transports: dict = field(default_factory=dict)

    @property
    def models(self):
        return {role: (model, {}) for role, model in USUAL.items()} | self.parts

    def causes(self):
        """By table, the words of which its refusal must hold one."""
        found = {t: causes(*part) for role, part in self.models.items() for t in TABLES[role]}
        return {table: words for table, words in found.items() if words}

    def tables(self, averages):
        tables = BRISK | {"acquisition": {"averages": averages, "quick_averages": 2}}
        for role, (model, chosen) in self.models.items():
            link = {"transport": self.transports[role]} if role in self.transports else {}
            table = {"model": model, "emulator": chosen | link, "timeout": f"{timeout(chosen)} s"}
            tables |= dict.fromkeys(TABLES[role], table)
        tables["pulser"] |= {"amplitude": "20 V"}
        if self.models["pump"][0] == "isco":  # only a 65D's status string has a scale in doubt
            tables["confining_pump"] = tables["confining_pump"] | {"type": "65D"}
            tables["pore_pump"] = tables["pore_pump"] | {"type": "65D", "pump": "B"}
        return tables


def singles():
    """Each model as it comes, and with each setting of each switch."""
    return [
        Mixture({role: (model, chosen)})
        for model, role in ROLES.items()
        for chosen in ({}, *(dict([each]) for each in settings(model)))
    ]


def drawn(seed):
    """Most settings that no driver can work with are drawn again, so that most rigs are run."""
    chance, parts, transports = random.Random(seed), {}, {}
    for role in TABLES:
        model = chance.choice([model for model, its in ROLES.items() if its == role])
        made, may_fail = emulator_class(model), chance.random() < 0.15
        while True:
            chosen = {name: chance.choice(ways) for name, ways in made.switches.items()}
            if may_fail or not causes(model, chosen):
                break
        parts[role] = model, chosen
        transports[role] = chance.choice([link for link in made.transports if link != "pty"])
    if chance.random() < 0.4:
        del parts["heater"]
    return Mixture(parts, transports)


@cache
def _calibration():
    """Made once, on the demo's own scope. So another scope's error in time does not cancel."""
    with tempfile.TemporaryDirectory() as scratch:
        rig = write_demo(Path(scratch), Mixture({}).tables(64))
        return assembly.zero_times(load_rig(rig)).to_toml()


def _write(mixture, folder, averages, plan):
    (folder / "heads.toml").write_text(_calibration(), encoding="utf-8")
    plan = plan and plan + WARM * ("heater" in mixture.parts)
    return write_demo(folder, mixture.tables(averages) | {"calibration": "heads.toml"}, plan)


def _refusals(findings):
    """By table. A scope's refusal comes with the first wave."""
    failed = [f for f in findings if isinstance(f, Finding) and f.status == "failed"]
    return {"scope" if f.subject == "p" else f.subject: f"{f.text}; {f.hint}" for f in failed}


def _is_true_refusal(mixture, refusals):
    expected = mixture.causes()
    return all(any(w in said for w in expected.get(t, ())) for t, said in refusals.items())


def check_and_run(mixture, averages=4, plan=PLAN):
    """The largest error of a velocity in its own sd, or None if `check` named a true cause."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        config = load_rig(_write(mixture, Path(scratch), averages, plan))
        refusals = _refusals(assembly.check_rig(config))
        if refusals := refusals or _refusals(check_gauges(config, lambda prompt: None)):
            assert _is_true_refusal(mixture, refusals), refusals
            return None
        found = demo_in(Path(scratch))
    return float((np.abs(found.velocities - found.truth) / found.sds).max())


def commissioned(mixture):
    """By (table, switch), what commissioning found and the setting. None if it rightly refused."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        config = load_rig(_write(mixture, Path(scratch), 4, None))
        bundle = commission(config, Path(scratch, "out"), None, None, lambda result: None)
    if refusals := _refusals(bundle.results):
        assert _is_true_refusal(mixture, refusals), refusals
        return None
    found = {
        (r.subject, r.name): r.found for r in bundle.results if isinstance(r, AssumptionResult)
    }
    meant = {"by_board": "lfcr", "by_model": 2.5}
    return {
        (table, name): (found.get((table, name)), meant.get(setting, setting))
        for role, (model, chosen) in mixture.models.items()
        for table in TABLES[role]
        for name, ways in emulator_class(model).switches.items()
        for setting in [chosen.get(name, ways[0])]
    }
