"""Under each reading of the sources, a driver works and says what it saw, or names the cause."""

import re
from dataclasses import replace

import numpy as np
import pytest

from drivers import conformance
from drivers.assumptions import Preflight
from drivers.errors import BadReading, InstrumentError
from drivers.mock import emulator_class, faults
from tests.drivers.emulated import ROLES, times_of
from tests.drivers.switches import REFUSED, SILENT, causes, settings, timeout, truth
from tests.drivers.test_conformance import subject
from tests.drivers.trials import WORK, eventually

# What the plain work of a trial does not bring to light.
UNSEEN = {"clip_code", "clip_codes", "averaged_points", "offset_sign", "counts_per_psi"}
UNSEEN |= {"minimum_query", "below_minimum", "while_running", "range_units", "units_reply"}
UNSEEN |= {"min_psi", "refusal", "ramp_unit", "sync_when_off", "overflow_bits", "preamble_count"}
UNSEEN |= {("siglent-sds", "delay_sign")}


def ready(bench, chosen):
    driver = bench.open(timeout=timeout(chosen))
    if isinstance(driver, Preflight):
        driver.preflight()
    if ROLES[bench.model] == "heater":
        driver.status()
    if ROLES[bench.model] == "scope":
        driver.acquire(bench.setup(averages=2))
    return driver


@pytest.mark.parametrize(
    ("model", "name", "value"), [(model, *each) for model in ROLES for each in settings(model)]
)
def test_each_setting_works_or_is_named_before_anything_moves(emulated, model, name, value):
    chosen = {name: value}
    bench = emulated(model, **chosen)
    if cause := causes(model, chosen):
        with pytest.raises(InstrumentError, match=cause[0]):
            eventually(lambda: ready(bench, chosen))
        return
    driver = eventually(lambda: ready(bench, chosen))
    if (name, value) != ("probe", False):  # the trial expects the vessel's own temperature
        eventually(lambda: WORK[ROLES[model]](bench, driver, 0))
    seen = eventually(driver.observe)
    assert set(seen) <= set(driver.assumptions)
    known = {key: found for key, found in seen.items() if key in bench.emulator.switch}
    assert known == {key: truth(bench.emulator, key) for key in known}
    if name in driver.assumptions and name not in UNSEEN and (model, name) not in UNSEEN:
        assert name in seen


@pytest.mark.parametrize("model", [m for m in ROLES if m not in ("tek-mso2", "tek-tds3000")])
def test_conformance_with_every_switch_turned(emulated, model):
    usable = [s for s in settings(model) if (model, *s) not in REFUSED and s not in SILENT]
    bench_options = dict(usable) | ({"probe": True} if model == "julabo" else {})
    for check in conformance.checks(ROLES[model], link=False):
        if ROLES[model] != "scope" or check.__name__.startswith(("volts", "clipping")):
            check(subject(emulated(model, **bench_options)))


@pytest.mark.parametrize("model", ["tek-dpo3000", "tek-mso5"])
def test_a_step_that_lags_a_new_record_length_is_not_believed(emulated, model):
    bench = emulated(model, stale_step=True)
    scope = bench.open()
    for points in (100_000, 2000):
        record = scope.acquire(bench.setup(points=points))
        assert times_of(record)[record.volts.argmax()] == pytest.approx(13.25e-6, abs=0.1e-6)


@pytest.mark.parametrize(
    ("model", "match", "edit"),
    [
        ("tek-tds2000", b"YMU?", lambda r: r.replace(b"4.0E-8", b"4.0E-7")),
        ("keysight-dsox", b"PRE?", lambda r: re.sub(rb"E-0\d\d", b"E-007", r, count=1)),
        ("siglent-sds", b"PRE?", lambda r: r[:187] + np.float32(1e-7).tobytes() + r[191:]),
    ],
)
def test_a_step_that_never_fits_the_time_base_gives_no_record(emulated, model, match, edit):
    bench = emulated(model)
    faults.edit_reply(bench.emulator, edit, match=match, times=np.inf)
    with pytest.raises(BadReading, match="does not fit its time base"):
        bench.open().acquire(bench.setup())


@pytest.mark.parametrize("changes", emulator_class("tek-mso5").switches["rate_changes"])
def test_a_5_series_is_given_the_sample_rate_that_the_points_need(emulated, changes):
    bench = emulated("tek-mso5", rate_changes=changes)
    scope = bench.open()
    for end in (450e-6, 20e-6):
        record = scope.acquire(bench.setup(end=end, points=10_000))
        assert 9000 <= record.volts.size <= 25_000
        assert end <= times_of(record)[-1] <= 1.05 * end


@pytest.mark.parametrize("sign", ["centre", "negated"])
def test_the_sign_of_a_siglents_delay_shows_in_its_sync(emulated, sign):
    bench = emulated("siglent-sds", delay_sign=sign, sync_channel=4)
    scope = bench.open()
    scope.acquire(replace(bench.setup(), trigger=4))
    assert scope.observe()["delay_sign"] == sign


def test_a_keysight_whose_averages_are_short_is_averaged_on_the_host(emulated):
    bench = emulated("keysight-dsox", averaged_points=1000, transport="vxi11")
    record = bench.open().acquire(bench.setup(averages=2, points=10_000))
    assert (record.volts.size, record.settings["host_averages"]) == (10_000, 2)


@pytest.mark.parametrize("scale", [5, 2.5])
def test_a_65d_reads_true_below_the_pressure_that_settles_its_scale(emulated, scale):
    bench = emulated("isco", pumps={"A": "65D"}, counts_per_psi=scale)
    pump = bench.open()
    pump.take_control()
    pump.set_limits(20e6, 1e-7)
    for pressure in (0.07e6, 0.12e6, 1e6, 0.07e6):
        pump.set_pressure(pressure)
        bench.sleep(60)
        assert pump.status().pressure == pytest.approx(pressure, abs=5e3)
