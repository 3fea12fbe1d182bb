"""The scope drivers against a known signal, and against the faults that others have had."""

import math

import numpy as np
import pytest

from drivers import Scpi
from drivers.errors import BadReading, LinkError, NoTrigger, SettingRefused, WrongInstrument
from drivers.mock import faults
from tests.drivers.emulated import SCOPES, times_of
from tests.drivers.trials import eventually

each_scope = pytest.mark.parametrize("model", SCOPES)


class Slope:
    """A line through the trigger: each sample's volts tell its true time."""

    def __init__(self, level=0.0, volts_per_us=0.01, noise=0.0):
        self.level, self.rate, self.noise = level, volts_per_us * 1e6, noise
        self.random = np.random.default_rng(1)

    def pulse_rate(self):
        return 100.0

    def record(self, channel, t0, dt, count, averages):
        noise = self.random.normal(0, self.noise / math.sqrt(averages), count)
        return channel * self.level + self.rate * (t0 + dt * np.arange(count)) + noise


@each_scope
@pytest.mark.parametrize(("start", "end"), [(-5e-6, 45e-6), (8e-6, 20e-6), (-1e-6, 1.7e-6)])
def test_volts_and_times_are_the_signals(emulated, model, start, end):
    slope = 1e-6 / (end - start)
    bench = emulated(model, signal=Slope(0.1, slope))
    middle = 0.1 + slope * 1e6 * (start + end) / 2
    record = bench.open().acquire(bench.setup(start=start, end=end, range=0.8, offset=middle))
    times = times_of(record)
    asked = (times >= start) & (times <= end)
    error = record.volts[asked] - (0.1 + slope * 1e6 * times[asked])
    if model == "picoscope":  # it does not say where between two samples the trigger fell
        assert abs(error.mean()) < slope * 1e6 * record.dt
        error -= error.mean()
    assert np.abs(error).max() < record.range / 150  # half a code, on any of them
    assert abs(error.mean()) < record.range / 1500
    assert record.settings["offset_v"] == pytest.approx(middle, abs=1e-3)


@each_scope
def test_a_level_through_a_tenfold_probe_reads_as_on_the_screen(emulated, model):
    bench = emulated(model, signal=Slope(28.8, 0.0), probe=10.0)
    record = bench.open().acquire(bench.setup(range=35.0, probe=10.0))
    assert record.volts == pytest.approx(28.8, abs=0.21)


@pytest.mark.parametrize(
    ("model", "preamble"),
    [("tek-tds2000", b"5;1.0E-6;-2.0E-6;0;1;0;0\n"), ("tek-mso5", b"5;1.0E-6;0.0E+0;2;1;0;0\n")],
)
def test_five_samples_span_four_steps_about_the_trigger(emulated, model, preamble):
    bench = emulated(model)
    data = b"#15" + bytes(5) if model == "tek-tds2000" else b"#210" + bytes(10)
    faults.edit_reply(bench.emulator, lambda _: preamble, match=b"YMU?", times=3)
    faults.edit_reply(bench.emulator, lambda _: data + b"\n", match=b"CURV?")
    assert times_of(bench.open().fetch()) * 1e6 == pytest.approx([-2, -1, 0, 1, 2])


@pytest.mark.parametrize("model", ["keysight-dsox", "keysight-34970a"], ids=["visa", "serial"])
@pytest.mark.parametrize("end", [b"\n", b"", b"\r\n"])
def test_a_block_is_read_by_its_length_with_or_without_a_line_feed(emulated, model, end):
    bench = emulated(model)
    scpi = Scpi(bench.link(), ".*", "anything")
    for _ in range(2):
        faults.edit_reply(bench.emulator, lambda _: b"#14\x01\n\r\x02" + end)
        assert scpi.block("*TST?") == b"\x01\n\r\x02"
    assert scpi.query("*OPC?") == "1"
    assert bench.requests.count(b"*IDN?\n") == 1  # no timeout made it start again


@each_scope
@pytest.mark.parametrize(
    "damage",
    [
        lambda block: block[:50] + b"\0" + block[50:],
        lambda block: b"#9000000000\n",
        lambda block: b"#0" + block[11:],
    ],
    ids=["a byte added", "empty", "no length"],
)
def test_a_bad_block_is_taken_again(emulated, model, damage):
    bench = emulated(model)
    faults.edit_reply(bench.emulator, damage, match=b"CURV?" if "tek" in model else b"DATA?")
    record = bench.open().acquire(bench.setup())
    assert np.abs(record.volts - bench.emulator.signal.clean(times_of(record))).max() < 0.02


@each_scope
def test_an_average_holds_nothing_from_before_the_call(emulated, model):
    signal = Slope(0.2, 0.0, noise=0.004)
    bench = emulated(model, signal=signal)
    scope = bench.open()
    scope.acquire(bench.setup(averages=16))
    signal.level = -0.1
    record = scope.acquire(bench.setup(averages=16))
    assert record.volts.mean() == pytest.approx(-0.1, abs=0.001)
    assert record.volts.std() < 0.0025


@each_scope
def test_no_trigger_gives_no_record_and_leaves_the_scope_stopped(emulated, model):
    bench = emulated(model)
    scope = bench.open()
    scope.acquire(bench.setup())
    faults.stop_triggers(bench.emulator)
    with pytest.raises(NoTrigger, match="sync output"):
        scope.acquire(bench.setup(averages=4))
    assert not bench.emulator.running


@each_scope
def test_each_channel_has_its_own_record(emulated, model):
    bench = emulated(model, signal=Slope(0.05, 0.0), sync_channel=4)
    scope = bench.open()
    levels = [scope.acquire(bench.setup(channel=n, trigger=4)).volts.mean() for n in (1, 2, 3)]
    assert levels == pytest.approx([0.05, 0.10, 0.15], abs=0.003)


@each_scope
def test_a_high_trigger_level_and_a_falling_edge(emulated, model):
    bench = emulated(model)
    record = bench.open().acquire(bench.setup(trigger_level=2.5, trigger_slope="falling"))
    assert record.settings["trigger_level_v"] == 2.5
    assert np.abs(record.volts - bench.emulator.signal.clean(times_of(record))).max() < 0.02


@each_scope
def test_the_scopes_complaint_is_passed_on(emulated, model):
    bench = emulated(model)
    with pytest.raises(SettingRefused, match=r"Undefined header|suffix|no channel 6"):
        bench.open().acquire(bench.setup(channel=6))


def test_a_record_that_repeats_noise_and_all_is_stale(emulated):
    bench, blocks = emulated("keysight-dsox"), []
    faults.edit_reply(
        bench.emulator, lambda b: blocks.append(b) or blocks[0], match=b"DATA?", times=9
    )
    with pytest.raises(BadReading, match="same record twice"):
        bench.open().acquire(bench.setup(averages=2))


def test_holes_are_not_taken_for_volts(emulated):
    bench = emulated("keysight-dsox")
    scope = bench.open()
    scope.acquire(bench.setup())
    with pytest.raises(BadReading, match="holes"):
        scope.fetch(channel=2)


@pytest.mark.parametrize(("points", "depth"), [(12_000, 6000), (600_000, 600_000)])
def test_a_rigol_gives_its_whole_memory_whatever_its_preamble_says(emulated, points, depth):
    bench = emulated("rigol-ds1000z", old_firmware=True, signal=Slope(0.0, 0.0002))
    faults.edit_reply(
        bench.emulator, lambda r: b"0,2,1200," + r.split(b",", 3)[3], match=b"PRE?", times=math.inf
    )
    setup = bench.setup(points=points, range=0.4)
    record = eventually(lambda: bench.open(timeout=0.5).acquire(setup))
    assert record.volts.size == depth
    assert np.abs(record.volts - 200 * times_of(record)).max() < 0.003


def test_a_four_channel_rigol_has_no_external_trigger(emulated):
    bench = emulated("rigol-ds1000z")
    with pytest.raises(SettingRefused, match="cable the pulser's sync to a channel"):
        bench.open().acquire(bench.setup(trigger="external"))


def test_an_average_that_blocks_the_keysight_says_how_to_free_it(emulated, monkeypatch):
    bench = emulated("keysight-dsox")
    monkeypatch.setattr("drivers.keysight_dsox.patience", lambda setup, triggers: 0.05)
    faults.lose_reply(bench.emulator, match=b":DIG", times=math.inf)
    with pytest.raises(LinkError, match="Run/Stop"):
        bench.open(averaging="scope").acquire(bench.setup(averages=8))


def test_another_makers_scope_is_refused(emulated):
    bench = emulated("rigol-ds1000z")
    with pytest.raises(WrongInstrument, match=r"DS1104Z.*not an InfiniiVision"):
        bench.session().open("keysight-dsox", bench.address, timeout=20.0)
