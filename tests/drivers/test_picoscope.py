"""The PicoScope driver on the path that a real one takes: calls into a library in this process."""

import ast
import ctypes
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from drivers import Session, replay
from drivers.errors import LinkError, SettingRefused, SetupError
from drivers.mock.picoscope import PROTOTYPES
from tests.drivers.emulated import times_of


@pytest.fixture
def plugged_in(emulated, monkeypatch):
    bench = emulated("picoscope", power="usb")
    module = SimpleNamespace(ps5000a=bench.emulator.library)
    monkeypatch.setitem(sys.modules, "picosdk", module)
    monkeypatch.setitem(sys.modules, "picosdk.ps5000a", module)
    return bench


@pytest.mark.parametrize(("address", "bits"), [("USB", 8), ("EM000/0001", 16)])
def test_a_record_comes_through_the_library_and_replays(plugged_in, tmp_path, address, bits):
    with plugged_in.session(wire_log=tmp_path / "wire.jsonl") as session:
        scope = session.open("picoscope", address, bits=bits)
        record = scope.acquire(plugged_in.setup(averages=8))
    assert np.abs(record.volts - plugged_in.emulator.signal.clean(times_of(record))).max() < 0.02
    assert replay(tmp_path / "wire.jsonl") == 2  # opening and acquiring


def test_another_serial_number_and_a_channel_that_needs_mains(plugged_in):
    with pytest.raises(LinkError, match="close the PicoScope application"):
        plugged_in.session().open("picoscope", "XX000/0002")
    with pytest.raises(SettingRefused, match="mains adapter"):
        plugged_in.session().open("picoscope", "USB").acquire(plugged_in.setup(channel=3))


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "picosdk.ps5000a", None)
    with Session() as session, pytest.raises(SetupError, match=r"\[picoscope\]"):
        session.open("picoscope", "USB")


def test_the_stand_in_has_the_makers_prototypes():
    """The module cannot be imported without the maker's library, so its source is read."""
    pytest.importorskip("picosdk")
    source = Path(find_spec("picosdk").origin).with_name("ps5000a.py").read_text("utf-8")
    declared = {
        call.args[1].value.removeprefix("ps5000a"): [ast.unparse(a) for a in call.args[3].elts]
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "ps5000a.make_symbol"
    }
    for name, kinds in PROTOTYPES.items():
        theirs = [getattr(ctypes, kind.replace("char_p", "void_p")) for kind in declared[name]]
        assert theirs == [ctypes.c_int16, *kinds], name
