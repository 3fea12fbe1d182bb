"""Drivers and emulators against the recorded and published frames, byte for byte."""

import json
import struct

import numpy as np
import pytest

from drivers import Scpi, dasnet
from drivers.errors import BadReading, PumpInLocal, SettingRefused
from drivers.mock import faults
from drivers.roles import Burst
from drivers.transport.modbus import Modbus
from tests.drivers.emulated import ML_PER_MIN, PSI, times_of


@pytest.fixture(scope="module")
def frames(shared):
    """`frames(device)` lists `(what, sent, reply)`."""
    entries = json.loads((shared / "instruments/frames-pumps.json").read_text(encoding="utf-8"))

    def raw(entry, key):
        return bytes.fromhex(entry[key]) if entry["encoding"] == "hex" else entry[key].encode()

    return lambda device: [
        (e["what"], raw(e, "send"), raw(e, "reply")) for e in entries if e["device"] == device
    ]


@pytest.fixture(scope="module")
def scope_frames(shared):
    return json.loads((shared / "instruments/frames-scopes.json").read_text(encoding="utf-8"))


def named(frames, start):
    return next(frame[1:] for frame in frames if frame[0].startswith(start))


@pytest.mark.parametrize(
    ("device", "model"),
    [
        ("keysight-33220a", "keysight-33220a"),
        ("keysight-33500b", "keysight-33500b"),
        ("keysight-34970a", "keysight-34970a"),
        ("numato-usb-relay", "numato-relay"),
    ],
)
def test_a_text_emulator_gives_every_reply(emulated, frames, device, model):
    bench = emulated(model)
    assert frames(device)
    assert [(what, sent, bench.send(sent)) for what, sent, _ in frames(device)] == frames(device)


def test_the_isco_emulator_gives_every_reply(emulated, frames):
    bench = emulated("isco")
    for what, sent, reply in frames("isco-dasnet"):
        if what.startswith("measured pressure"):
            pump = bench.emulator.cylinders["A"]
            pump.pressure, pump.flow, pump.volume = 1450.2 * PSI, 0.012 * ML_PER_MIN, 200.125e-6
        if what.startswith("identity"):
            assert emulated("isco", pumps={"A": "260D"}).send(sent) == reply
        elif what.startswith("full status"):  # another bench's values, in the same columns
            widths = [len(field) for field in bench.send(sent).split(b",")]
            assert widths == [len(field) for field in reply.split(b",")]
        else:
            assert bench.send(sent) == reply, what


def test_dasnet_builds_and_reads_every_frame(frames):
    for what, sent, reply in frames("isco-dasnet"):
        built = dasnet.frame(int(sent[:1]), sent[5:-3].decode())
        assert (built == sent) != what.startswith("wrong checksum"), what
        if reply:
            assert dasnet.unframe(reply) == ("R", reply[4:-3].decode()), what


def test_the_isco_driver_sends_the_frames(emulated, frames):
    bench = emulated("isco")
    bench.emulator.pressure_unit = "BAR"
    a, b = bench.open(), bench.open(pump="B")
    with pytest.raises(PumpInLocal):
        a.stop()
    for pump, psi in ((a, 1450.4), (b, 725.2)):
        pump.take_control()
        pump.set_limits(5000 * PSI, 5 * ML_PER_MIN)
        pump.set_pressure(psi * PSI)
    bench.sleep(60)
    a.status()
    for psi in (399.9, 119.9):
        a.set_pressure(psi * PSI)
    a.set_flow(ML_PER_MIN)
    a.refill(10 * ML_PER_MIN)
    unused = {sent[5:-3] for _, sent, _ in frames("isco-dasnet") if sent not in bench.requests}
    # The status string stands in for the single queries; the rest are traps, or a last resort.
    others = b"PRESSA FLOWA VOLA CLEAR LOCAL RUN;STOP UNITSA=MPA RUN"
    assert unused == {b"", *others.split()}
    assert named(frames("isco-dasnet"), "start pump A")[0] in bench.requests


def test_the_isco_driver_reads_the_guides_status_string(emulated, frames):
    bench = emulated("isco")
    pump = bench.open()
    bench.emulator.cylinders["A"].pressure = 7502 * PSI
    _, reply = named(frames("isco-dasnet"), "full status")
    faults.edit_reply(bench.emulator, lambda _: reply, match=b"G&", times=2)
    status = pump.status()
    found = status.pressure / PSI, status.flow / ML_PER_MIN, status.volume * 1e6
    assert found == pytest.approx((7502, -0.0005921, 10.696698), rel=1e-9)
    assert (status.state, status.remote, status.fault) == ("running", True, None)


def test_the_eurotherm_emulator_gives_every_reply(emulated, frames):
    units = {1: emulated("eurotherm"), 2: emulated("eurotherm", unit=2)}
    whole = emulated("eurotherm", unit=2, resolution="integer")
    for what, sent, reply in frames("eurotherm-modbus"):
        bench = whole if "integer resolution" in what else units[sent[0]]
        celsius = 17.8 if sent[0] == 2 else -5.0 if "-5.0" in what else 23.5
        bench.emulator.oven.temperature = 273.15 + celsius
        bench.emulator.write(16, 0x8004, struct.unpack(">HH", struct.pack(">f", 21.6)))
        if what.startswith("working setpoint"):
            bench.emulator.write(6, 2, [800])
        faults.break_sensor(bench.emulator, "sensor-break" in what)
        assert bench.send(sent) == reply, what


def test_the_vindum_emulator_gives_every_reply(emulated, frames):
    high, low = emulated("vindum"), emulated("vindum", word_order="low")
    low.send(frames("vindum-vp")[0][1])
    for what, sent, reply in frames("vindum-vp"):
        bench = low if "low word first" in what else high
        bench.emulator.cylinders["A"].pressure = 20.5e6
        if what.startswith("result 82"):
            bench.send(named(frames("vindum-vp"), "cylinder A mode")[0])
        assert bench.send(sent) == reply, what


@pytest.mark.parametrize("device", ["eurotherm-modbus", "vindum-vp"])
def test_modbus_sends_and_reads_every_frame(emulated, frames, device):
    for what, sent, reply in frames(device):
        if not reply:
            continue
        bench = emulated(device.partition("-")[0], unit=sent[0])
        bus = Modbus(bench.link(), sent[0], ((4, 1, 3), (4, 1, 4)), "")
        faults.edit_reply(bench.emulator, lambda _, reply=reply: reply, match=sent)
        function, first, number = struct.unpack(">BHH", sent[1:6])
        if reply[1] & 0x80:
            with pytest.raises(SettingRefused):
                bus.write(first, *struct.unpack(f">{number}H", sent[7:-2]))
        elif function == 2:
            assert bus.read(function, first, number) == [1, 0, 1, 0, 0, 0]
        elif function < 5:
            assert struct.pack(f">{number}H", *bus.read(function, first, number)) == reply[3:-2]
        elif function == 5:
            bus.set_coil(first)
        elif function == 6:
            bus.write_word(first, number)
        else:
            bus.write(first, *struct.unpack(f">{number}H", sent[7:-2]))
        assert bench.requests[-1] == sent, what


def test_the_eurotherm_driver_sends_and_reads_the_float_frames(emulated, frames):
    bench, listed = emulated("eurotherm"), frames("eurotherm-modbus")
    heater = bench.open()
    heater.set_limit(400.0)
    heater.set_temperature(353.15)
    assert named(listed, "target setpoint as a float")[0] in bench.requests
    for what in ("PV as a float", "status word"):
        sent, reply = named(listed, what)
        faults.edit_reply(bench.emulator, lambda _, reply=reply: reply, match=sent)
    with pytest.raises(BadReading, match=r"broken.*23\.5 °C"):
        heater.status()


@pytest.mark.parametrize("order", ["high", "low"])
def test_the_vindum_driver_sends_the_frames(emulated, frames, order):
    bench, listed = emulated("vindum", word_order=order), frames("vindum-vp")
    bench.send(named(listed, "pressure unit")[0])
    pump = bench.open()
    pump.set_limits(30e6, ML_PER_MIN)
    pump.set_pressure(20.5e6)
    for what in ("result of", f"cylinder A set pressure 20.5, {order}", "cylinder A mode", "start"):
        assert named(listed, what)[0] in bench.requests, what
    pump.stop()
    assert named(listed, "stop both")[0] == bench.requests[-2]


def test_the_switch_drivers_send_the_frames(emulated, frames):
    for model, device, starts in [
        ("numato-relay", "numato-usb-relay", ["firmware", "relay 0 on", "read it", "relay 0 off"]),
        (
            "keysight-34970a",
            "keysight-34970a",
            ["iden", "34903A", "close 10", "wait", "both", "the q"],
        ),
    ]:
        bench = emulated(model)
        switch = bench.open()
        switch.select("p")
        switch.select("s1")
        assert [s for s in starts if named(frames(device), s)[0] not in bench.requests] == []


def test_the_pulser_driver_reports_the_queued_error(emulated, frames):
    bench = emulated("keysight-33220a")
    pulser = bench.open()
    sent, reply = named(frames("keysight-33220a"), "the queued error")
    faults.edit_reply(bench.emulator, lambda _: reply, match=sent)
    with pytest.raises(SettingRefused, match=r"-222.*value clipped"):
        pulser.configure(Burst())
    assert sent in bench.requests


def family(entry):
    device = entry["device"]
    dialects = {"A": "tek-tds2000", "B": "tek-dpo3000", "C": "tek-mso5"}
    if device.startswith("Tek"):
        return next((m for d, m in dialects.items() if f"dialect {d}" in device), "tek-dpo3000")
    return "keysight-dsox" if device.startswith("Keysight") else "rigol-ds1000z"


def test_every_real_identity_gets_its_dialect(emulated, scope_frames):
    for entry in (entry for entry in scope_frames if entry["send"] == "*IDN?"):
        bench = emulated(family(entry))
        reply = entry["reply"].encode() + b"\n"
        faults.edit_reply(bench.emulator, lambda _, reply=reply: reply, match=b"*IDN?")
        scope = bench.open()
        assert scope.identity == entry["reply"]
        assert np.ptp(scope.acquire(bench.setup()).volts) > 0.3


def test_the_scope_emulators_word_their_errors_as_recorded(emulated, scope_frames):
    for entry in (entry for entry in scope_frames if entry["send"] in ("ALLEv?", ":SYSTem:ERRor?")):
        bench = emulated(family(entry))
        if entry["send"] == "ALLEv?":
            bench.ask("HEADer OFF")
        if "empty" not in entry["what"]:
            bench.ask("NONSENSE")
        assert bench.ask(entry["send"]) == entry["reply"]


def serve_record(bench, entry):
    """Answer with a recorded preamble, and its codes repeated to the record's length.

    The driver chooses its own width and sign, so codes and scaling are restated in those.
    """
    check, fields = entry["check"], dict(entry["check"]["fields"])
    wide, codes = check["dtype"].endswith("2"), np.array(check["codes"])
    points = fields.get("NR_PT") or fields["points"]
    if bench.model.startswith("tek"):
        shift = 32768 * ("u" in check["dtype"])
        size = (256 if bench.model != "tek-tds2000" else 1) / (256 if wide else 1)
        codes = ((codes - shift) * size).astype("i1" if bench.model == "tek-tds2000" else ">i2")
        fields |= {"YMULT": fields["YMULT"] / size, "YOFF": (fields["YOFF"] - shift) * size}
        order = ["NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO"]
        replies = {b"YMU?": ";".join(str(fields[name]) for name in order)}
    elif bench.model == "keysight-dsox":
        shift, size = 32768 * ("i" in check["dtype"]), 1 if wide else 256
        codes = (codes * size + shift).astype(">u2")
        fields |= {"format": 1, "yincrement": fields["yincrement"] / size}
        fields["yreference"] = fields["yreference"] * size + shift
        replies = {b"PRE?": ",".join(map(str, fields.values()))}
    else:
        codes = codes.astype("u1")
        replies = {
            b"PRE?": "0,2" + entry["reply"][3:],
            b"MDEP?": str(points),
            b"SRAT?": str(1 / fields["xincrement"]),
        }
    for request, text in replies.items():
        reply = f"{text}\n".encode()
        faults.edit_reply(bench.emulator, lambda _, reply=reply: reply, match=request, times=99)
    data = np.resize(codes, points).astype(codes.dtype).tobytes()
    step = 250_000 if bench.model == "rigol-ds1000z" else len(data)
    blocks = (
        b"#9%09d%b\n" % (len(part := data[n : n + step]), part) for n in range(0, len(data), step)
    )
    request = b"CURV?" if bench.model.startswith("tek") else b"DATA?"
    faults.edit_reply(bench.emulator, lambda _: next(blocks), match=request, times=99)


def test_every_recorded_preamble_scales_to_its_volts_and_times(emulated, scope_frames):
    entries = [entry for entry in scope_frames if "check" in entry]
    assert len(entries) > 10
    for entry in entries:
        bench, check = emulated(family(entry)), entry["check"]
        scope = bench.open()
        bench.ask(":ACQ:STATE STOP" if bench.model.startswith("tek") else ":STOP")
        serve_record(bench, entry)
        record = scope.fetch()
        volts, seconds = record.volts[: len(check["volts"])], times_of(record)[check["indices"]]
        assert volts == pytest.approx(check["volts"], abs=1e-9), entry["what"]
        assert seconds == pytest.approx(check["seconds"], abs=1e-15), entry["what"]


def test_every_recorded_payload_is_read_as_a_block(emulated, scope_frames):
    bench = emulated("keysight-dsox")
    scpi = Scpi(bench.link(), ".*", "a scope")
    for check in (entry["check"] for entry in scope_frames if "payload_hex" in str(entry)):
        payload = bytes.fromhex(check["payload_hex"])
        faults.edit_reply(bench.emulator, lambda _, p=payload: b"#8%08d%b\n" % (len(p), p))
        assert np.frombuffer(scpi.block(":WAV:DATA?"), check["dtype"]).tolist() == check["codes"]
