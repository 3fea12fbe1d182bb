"""Whole runs and commissioning on emulators that read their sources in unusual ways."""

import pytest

from tests.rig.mixtures import Mixture, check_and_run, commissioned

AWKWARD_ISCO = {
    "min_psi": 10,
    "minimum_query": "zero",
    "unit_case": "mixed",
    "unit_suffix": True,
    "setpoint_key": "SETPRESS",
    "found_units": "BAR",
    "range_units": "selected",
    "counts_per_psi": 5,
    "while_running": "refuse",
    "echo": True,
}
MIXTURES = {
    "tektronix and isco": Mixture(
        {
            "scope": ("tek-mso5", {"stale_step": True, "rate_changes": "scale", "clip_code": 125}),
            "pulser": ("keysight-33500b", {"sync_when_off": False}),
            "pump": ("isco", AWKWARD_ISCO),
            "heater": ("julabo", {"display_unit": "F", "selected": 1}),
        },
        {"scope": "hislip"},
    ),
    "lecroy and vindum": Mixture(
        {
            "scope": ("lecroy", {"delay_sign": "negated", "block_name": "long"}),
            "pulser": ("keysight-33220a", {"no_error": "0,No error"}),
            "switch": ("numato-relay", {"line_end": "crlf"}),
            "pump": ("vindum", {"word_order": "low", "found_units": "MPa", "rounding": "none"}),
            "heater": ("eurotherm", {"ramp_unit": "h", "echo": True}),
        }
    ),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_a_rig_that_passes_its_check_gives_true_velocities(name):
    assert check_and_run(MIXTURES[name]) < 1


@pytest.mark.parametrize("name", MIXTURES)
def test_commissioning_reports_the_settings(name):
    found = commissioned(MIXTURES[name])
    assert {key: pair for key, pair in found.items() if pair[0] not in (None, pair[1])} == {}
    turned = {switch for _, chosen in MIXTURES[name].parts.values() for switch in chosen}
    assert turned <= {switch for (_, switch), pair in found.items() if pair[0] is not None}


@pytest.mark.parametrize("work", [check_and_run, commissioned])
def test_a_rig_that_cannot_work_is_refused_with_the_causes(work):
    parts = {
        "scope": ("picoscope", {"external_input": False}),
        "pump": ("vindum", {"pistons": "end"}),
        "heater": ("eurotherm", {"missing": "units"}),
    }
    assert work(Mixture(parts)) is None
