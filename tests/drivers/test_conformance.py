"""Every built-in driver passes the checks of its role, and the checks can fail."""

import re
from dataclasses import replace

import pytest

from drivers import conformance
from drivers.errors import LinkError
from drivers.isco import IscoPump
from drivers.keysight_33xxx import Keysight33xxx
from drivers.scope import ScpiScope
from tests.drivers.emulated import ROLES, SCOPES

SLOW = set(SCOPES) - {"tek-tds2000", "picoscope"}
"""Their bad links are left to test_link_faults.py, and to the benchmarks."""
BOTH = {"series": 3200, "display_unit": "F"}
# A model, its emulator's options and its driver's.
SUBJECTS = [(model, {}, {}) for model in ROLES] + [
    ("keysight-dsox", {}, {"averaging": "scope"}),
    ("keysight-33500b", {}, {"channel": 2}),
    (
        "keysight-34970a",
        {"cards": {2: "34905A"}},
        {"routes": {"p": [211], "s1": [212]}, "park": [214]},
    ),
    ("numato-relay", {"relays": 64}, {"relays": 64, "routes": {"p": [5, 40], "s1": [5, 63]}}),
    ("isco", {"pumps": {"A": "500D", "C": "65D"}}, {"pump": "C"}),
    ("vindum", {"word_order": "low"}, {}),
    ("eurotherm", BOTH, BOTH),
    ("eurotherm", {"series": 3500}, {"series": 3500, "display_unit": "C"}),
]


def subject(bench, **options):
    options = {"timeout": 20.0, **options}
    return conformance.Subject(bench.model, bench.address, options, bench.setup(), bench)


@pytest.mark.parametrize(
    ("model", "built", "options", "check"),
    [
        pytest.param(*each, check, id=f"{each[0]}{'+' * any(each[1:])}-{check.__name__}")
        for each in SUBJECTS
        for check in conformance.checks(
            ROLES[each[0]], link=not any(each[1:]) and each[0] not in SLOW
        )
    ],
)
def test_a_driver_conforms(emulated, model, built, options, check):
    check(subject(emulated(model, **built), **options))


class Technician:
    """Does what is asked, and reads the dials."""

    pressure = 0.0

    def confirm(self, instruction):
        if target := re.search(r"slowly to ([\d.]+) MPa", instruction):
            self.pressure = float(target[1]) * 1e6

    def read(self, question, quantity):
        return self.pressure if quantity == "pressure" else 295.0

    def monotonic(self):
        return 0.0

    def sleep(self, seconds):
        pass


@pytest.mark.parametrize(
    ("role", "check"),
    [
        pytest.param(role, check, id=f"{role}-{check.__name__}")
        for role in ("pulser", "switch", "pump", "heater")
        for check in conformance.checks(role, link=False)
    ],
)
def test_a_stand_in_conforms(role, check):
    options = {"routes": {"p": [1], "s1": [2]}} if role == "switch" else {}
    person = Technician()
    check(conformance.Subject(f"manual-{role}", None, options, clock=person, operator=person))


def guess_on_failure(pulser):
    try:
        return pulser._output()
    except LinkError:
        return True


def altered(**changes):
    acquire = ScpiScope.acquire

    def wrong(scope, setup):
        record = acquire(scope, setup)
        return replace(record, **{name: change(record, setup) for name, change in changes.items()})

    return ScpiScope, "acquire", wrong


@pytest.mark.parametrize(
    ("model", "bug", "caught_by"),
    [
        ("tek-mso5", altered(t0=lambda r, s: 0.0), "volts_and_times"),
        ("tek-mso5", altered(volts=lambda r, s: r.volts - s.offset), "volts_and_times"),
        ("tek-mso5", altered(volts=lambda r, s: r.volts / s.probe), "probe_factor"),
        ("tek-mso5", altered(clipped=lambda r, s: False), "clipping"),
        ("isco", (IscoPump, "take_control", lambda pump: pump._ask("REMOTE")), "adopted"),
        ("isco", (IscoPump, "stop", lambda pump: None), "stops"),
        ("keysight-33220a", (Keysight33xxx, "output", lambda pulser: False), "obeys"),
        ("keysight-33220a", (Keysight33xxx, "output", guess_on_failure), "bad_link"),
    ],
)
def test_a_faulty_driver_is_caught(emulated, monkeypatch, model, bug, caught_by):
    monkeypatch.setattr(*bug)
    [check] = [c for c in conformance.checks(ROLES[model]) if caught_by in c.__name__]
    with pytest.raises(AssertionError):
        check(subject(emulated(model)))
