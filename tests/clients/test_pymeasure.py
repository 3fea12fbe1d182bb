from contextlib import contextmanager

import numpy as np
import pytest

from drivers.roles import Burst, ScopeSetup

pytest.importorskip("pymeasure")

from pymeasure.instruments.agilent import Agilent33220A, Agilent33500
from pymeasure.instruments.keysight import KeysightDSOX1102G
from pymeasure.instruments.siglenttechnologies import SDS1000XHD
from pymeasure.instruments.teledyne import TeledyneMAUI

pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device")

# In an order that causes no conflict. It ends with two-cycle bursts.
SETTINGS = {
    "shape": "SIN",
    "square_dutycycle": 30,
    "ramp_symmetry": 40,
    "pulse_period": 1e-4,
    "pulse_hold": "WIDT",
    "pulse_width": 1e-5,
    "pulse_dutycycle": 20,
    "pulse_transition": 2e-8,
    "voltage_high": 2,
    "voltage_low": -1,
    "frequency": 1e6,
    "amplitude_unit": "VPP",
    "offset": 0,
    "amplitude": 4,
    "burst_mode": "TRIG",
    "burst_ncycles": 2,
    "burst_state": True,
    "output": True,
}
SENT = Burst(frequency=1e6, amplitude=8.0, cycles=2, rate=100.0)


@contextmanager
def opened(client, served):
    instrument = client(served.address, read_termination="\n", write_termination="\n")
    instrument.adapter.connection.timeout = 30_000
    try:
        yield instrument
        assert instrument.check_errors() == []
    finally:
        instrument.adapter.close()


def set_and_read(part, settings):
    for name, value in settings.items():
        setattr(part, name, value)
        assert getattr(part, name) == pytest.approx(value), name


@pytest.mark.parametrize(
    ("client", "model"), [(Agilent33220A, "keysight-33220a"), (Agilent33500, "keysight-33500b")]
)
def test_a_generator(serve, client, model):
    served = serve(model)
    with opened(client, served) as generator:
        generator.reset()
        set_and_read(generator, SETTINGS)
        assert served.emulator.burst() == SENT
        set_and_read(generator, {"trigger_source": "BUS"})
        generator.trigger()
        generator.wait_for_trigger()
        generator.beep()
        generator.write("VOLT 12")
        assert [error[0] for error in generator.check_errors()] == [-222]


def test_the_second_channel_and_the_extras_of_a_33500(serve):
    served = serve("keysight-33500b")
    with opened(Agilent33500, served) as generator:
        set_and_read(generator.ch_2, SETTINGS)
        assert (served.emulator.burst(1), served.emulator.burst(2)) == (None, SENT)
        set_and_read(generator, {"output_load": 75, "burst_period": 0.02, "arb_srate": 1e6})
        generator.display = "P; then S"
        generator.clear_display()
        generator.data_volatile_clear()
        generator.data_arb("ramp", range(0, 8000, 1000))
        generator.phase_sync()


def test_an_infiniivision_trace_is_ours(serve):
    served = serve("keysight-dsox")
    with opened(KeysightDSOX1102G, served) as scope:
        scope.ch1.setup(offset=0.05, scale=0.2, coupling="dc")
        scope.timebase_setup(offset=9e-6, scale=2e-6)
        scope.waveform_points = 62500
        scope.digitize("channel1")
        volts, preamble = scope.download_data("channel1")
        assert scope.ch1.current_configuration["RANG"] == 1.6
        assert scope.timebase["POS"] == 9e-6
    our_times, our_volts = served.ours(lambda ours: ours.fetch())
    assert np.ptp(our_volts) > 0.3
    assert np.abs(volts - our_volts).max() < 1e-6
    assert (preamble["xorigin"], preamble["xincrement"]) == pytest.approx(
        (our_times[0], our_times[1] - our_times[0])
    )


def test_the_siglent_client_reads_our_volts_and_times(serve):
    served = serve("siglent-sds", transport="vxi11")
    setup = ScopeSetup(range=0.3, offset=0.05, points=5000)
    times, volts = served.ours(lambda scope: scope.acquire(setup))
    scope = SDS1000XHD(served.address, visa_library="@py", timeout=30_000)
    try:
        # It reads to the end of a message by waiting for a timeout, which a test cannot afford.
        scope.read_bytes = lambda *_, **__: scope.adapter.connection.read_raw()
        assert (scope.channel_1.scale, scope.channel_1.offset) == (0.1, -0.05)
        assert (scope.trigger.status, scope.trigger.edge_source) == ("Stop", "EX5")
        their_times, their_volts = scope.wf_C1.get_data()
    finally:
        scope.adapter.close()
    count = len(their_volts)  # it strips the block's end as text, with any samples that look blank
    assert count >= volts.size - 2
    assert their_volts == pytest.approx(volts[:count], abs=1e-6)
    assert their_times == pytest.approx(times[:count], abs=1e-11)


def test_the_lecroy_client_sets_up_the_record_that_we_read(serve):
    served = serve("lecroy", transport="vxi11")
    scope = TeledyneMAUI(served.address, visa_library="@py")
    try:
        scope.adapter.connection.timeout = 30_000
        scope.ch_1.setup(coupling="dc 1M", scale=0.1, offset=-0.05, probe_attenuation=1)
        scope.timebase_setup(scale=2e-6, offset=-10e-6)
        scope.trigger_setup("normal", "c2", "edge", "off", level=1.0, slope="positive")
        assert (scope.trigger["source"], scope.trigger["level"]) == ("c2", 1.0)
        assert scope.ch_1.current_configuration["offset"] == -0.05
        scope.stop()
        assert (scope.trigger_mode, scope.ask("CMR?").strip()) == ("stopped", "0")
    finally:
        scope.adapter.close()
    times, volts = served.ours(lambda ours: ours.fetch())
    assert (times[0], times[-1]) == pytest.approx((0, 20e-6), abs=1e-9)
    assert np.abs(volts - served.emulator.signal.clean(times)).max() < 0.02
