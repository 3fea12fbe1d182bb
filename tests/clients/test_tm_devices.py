"""Tektronix's own Python package against the emulated 5 Series."""

import numpy as np
import pytest

from drivers.roles import ScopeSetup

tm_devices = pytest.importorskip("tm_devices")


@pytest.mark.filterwarnings("ignore:A VISA IO error", "ignore:GPIB library")
def test_a_curve_has_our_volts_and_times(serve, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # it looks for its settings in the working folder
    served = serve("tek-mso5")
    times, volts = served.ours(lambda s: s.acquire(ScopeSetup(range=0.3, offset=0.05, averages=4)))
    with tm_devices.DeviceManager(verbose=False) as manager:
        manager.visa_library = "@py"
        manager.setup_cleanup_enabled = manager.teardown_cleanup_enabled = False
        port = int(served.address.split("::")[2])
        scope = manager.add_scope("127.0.0.1", connection_type="SOCKET", port=port)
        codes = np.array(scope.curve_query(1))
        pre = scope.commands.wfmoutpre
        gain, zero, offset, dt, start, trigger = (
            float(field.query())
            for field in (pre.ymult, pre.yoff, pre.yzero, pre.xincr, pre.xzero, pre.pt_off)
        )
    assert (codes - zero) * gain + offset == pytest.approx(volts, abs=1e-9)
    assert start + (np.arange(codes.size) - trigger) * dt == pytest.approx(times, abs=1e-12)
    assert times[np.argmax(volts > 0.03)] == pytest.approx(12.2e-6, abs=0.2e-6)
