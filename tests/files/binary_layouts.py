"""The record in each binary format, written from the makers' descriptions of them."""

import io
import struct

import numpy as np
import openpyxl

from tests.files.records import CODES, COUNT, DT, GAIN, SYNC, T0, TIMES, VOLTS


def fill(size, order, *fields):
    data = bytearray(size)
    for offset, code, value in fields:
        struct.pack_into(order + code, data, offset, value)
    return bytes(data)


def isf(kind=">i2", short=False, name="Ch1", codes=CODES, gain=GAIN, count=None, extra=""):
    """Stored with an offset in codes and another in volts, and the trigger at sample 100."""
    raw = (codes + 128 * ("u" in kind)).astype(kind)
    number = {"i": "RI", "u": "RP", "f": "FP"}[raw.dtype.kind]
    settings = {
        ("BYT_NR", "BYT_N"): raw.itemsize,
        ("BN_FMT", "BN_F"): number,
        ("BYT_OR", "BYT_O"): "LSB" if kind[0] == "<" else "MSB",
        ("WFID", "WFI"): f'"{name}, DC coupling, 500.0mV/div; Sample mode"',
        ("NR_PT", "NR_P"): count or len(raw),
        ("XUNIT", "XUN"): '"s"',
        ("XINCR", "XIN"): f"{DT:.4E}",
        ("XZERO", "XZE"): "0.0E+0",
        ("PT_OFF", "PT_O"): 100,
        ("YUNIT", "YUN"): '"V"',
        ("YMULT", "YMU"): f"{gain:.4E}",
        ("YOFF", "YOF"): f"{25 + 128 * ('u' in kind):.4E}",
        ("YZERO", "YZE"): f"{25 * gain:.4E}",
    }
    preamble = "".join(f"{keys[short]} {value};" for keys, value in settings.items())
    head = f":WFMP:{preamble}{extra}:CURV" if short else f":WFMPRE:{preamble}{extra}:CURVE"
    return f"{head} #{len(str(raw.nbytes))}{raw.nbytes}".encode() + raw.tobytes()


def wfm(version=3, order="<", kind="i2", frames=(CODES,), fractions=()):
    vertical, horizontal, curve, size = {
        1: (166, 478, 800, 820),
        2: (168, 480, 802, 822),
        3: (168, 488, 818, 838),
    }[version]
    width = int(kind[1])
    size += 54 * (len(frames) - 1)
    offsets = np.array([0, 16, 16 + COUNT, 32 + COUNT, 32 + COUNT]) * width
    header = fill(
        size,
        order,
        (0, "10s", (b"\x0f\x0f" if order == "<" else b"\xf0\xf0") + b":WFM#00%d" % version),
        *((15, "B", width), (16, "i", size), (72, "I", len(frames) - 1), (122, "i", 2)),
        *((vertical, "d", GAIN), (vertical + 8, "d", 0.5), (vertical + 20, "20s", b"V")),
        (vertical + 72, "i", {"i2": 0, "i4": 1, "f4": 4, "f8": 5, "i1": 7}[kind]),
        *((horizontal, "d", DT), (horizontal + 8, "d", T0), (horizontal + 20, "20s", b"s")),
        *zip((curve - 30, curve + 24, curve + 48), "ddd", fractions, strict=False),
        *((curve + 4 * n, "I", offset) for n, offset in enumerate(offsets)),
    )
    padded = [np.pad(codes - 25, 16, constant_values=99) for codes in frames]
    return header + np.array(padded).astype(order + kind).tobytes() + bytes(8)


def keysight(*waveforms, version=b"10"):
    """Each waveform is a label, its segment number, and its buffers by their type."""
    size_code = "q" if version == b"03" else "i"
    body = b""
    for label, segment, buffers in waveforms:
        fields = [(0, "i", 140), (4, "i", 1), (8, "i", len(buffers)), (12, "i", COUNT)]
        fields += [(24, "d", -9.0), (32, "d", DT), (40, "d", T0), (48, "i", 2), (52, "i", 1)]
        body += fill(140, "<", *fields, (112, "16s", label), (136, "I", segment))
        for kind, values in buffers.items():
            data = np.asarray(values, "u1" if kind == 6 else "<f4")
            form = f"<ihh{size_code}"
            body += struct.pack(form, struct.calcsize(form), kind, data.itemsize, data.nbytes)
            body += data.tobytes()
    return b"AG" + version + struct.pack(f"<{size_code}i", len(body) + 12, len(waveforms)) + body


def trc(order="<", kind="i2", segments=(CODES,), prefix=True, text=b""):
    data = (np.array(segments) + 25).astype(order + kind).tobytes()
    triggers = b"".join(struct.pack(f"{order}dd", n * 0.01, T0) for n in range(len(segments)))
    triggers *= len(segments) > 1
    descriptor = fill(
        346,
        order,
        *((0, "16s", b"WAVEDESC"), (16, "16s", b"LECROY_2_3"), (32, "h", int(kind[1]) - 1)),
        *((34, "h", order == "<"), (36, "i", 346), (40, "i", len(text)), (48, "i", len(triggers))),
        *((60, "i", len(data)), (116, "i", COUNT * len(segments)), (136, "i", 1)),
        *((144, "i", len(segments)), (156, "f", GAIN), (160, "f", 25 * GAIN), (176, "f", DT)),
        *((180, "d", T0), (196, "48s", b"V"), (244, "48s", b"S"), (328, "f", 10), (344, "h", 1)),
    )
    body = descriptor + text + triggers + data
    return b"#9%09d" % len(body) * prefix + body


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(save=np.savez, **arrays):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()


def xlsx(*rows):
    return sheets(Sheet=rows)


def sheets(**contents):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in contents.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


_LISTED = b":CURVE " + ",".join(map(str, CODES)).encode() + b"\n"
_NAMED = np.rec.fromarrays([TIMES * 1e6, VOLTS * 1e3], names=["time_us", "signal_mv"])

LAYOUTS = {
    "isf": ("tek-isf", ["Ch1"], isf()),
    "isf short keys": ("tek-isf", ["Ch1"], isf("i1", short=True)),
    "isf unsigned": ("tek-isf", ["Ch1"], isf("<u2") + b"\n"),
    "isf floats": ("tek-isf", ["Math"], isf(">f4", name="Math")),
    "isf two": ("tek-isf", ["Ch1", "Ch2"], isf() + isf(name="Ch2", codes=CODES * 0)),
    "isf listed": ("tek-isf", ["Ch1"], isf().partition(b":CURVE")[0] + _LISTED),
    "isf with its envelope": ("tek-isf", ["Ch1"], isf() + b";" + isf(extra="PT_FMT ENV;")),
    "isf mdo": (
        "tek-isf",
        ["Ch1"],
        isf(extra="DOMAIN TIME;WFMTYPE ANALOG;PT_ORDER LINEAR;SPAN 0;"),
    ),
    "wfm": ("tek-wfm", ["1"], wfm()),
    "wfm 1": ("tek-wfm", ["1"], wfm(1, ">")),
    "wfm 2": ("tek-wfm", ["1"], wfm(2, kind="i1")),
    "wfm floats": ("tek-wfm", ["1"], wfm(order=">", kind="f4")),
    "wfm frames": ("tek-wfm", ["1"], wfm(frames=(CODES + 3, CODES - 3))),
    "bin": ("keysight-bin", ["1", "2"], keysight((b"1", 0, {1: VOLTS}), (b"2", 0, {1: SYNC}))),
    "bin 3": ("keysight-bin", ["1"], keysight((b"1", 0, {1: VOLTS}), version=b"03")),
    "bin digital": ("keysight-bin", ["1"], keysight((b"EXT", 0, {6: SYNC}), (b"1", 0, {1: VOLTS}))),
    "bin peaks": ("keysight-bin", ["1"], keysight((b"1", 0, {2: VOLTS + 1, 3: VOLTS - 1}))),
    "bin segments": (
        "keysight-bin",
        ["1"],
        keysight((b"1", 1, {1: VOLTS + 1}), (b"1", 2, {1: VOLTS - 1})),
    ),
    "trc": ("lecroy-trc", ["C2"], trc()),
    "trc bytes": ("lecroy-trc", ["C2"], trc(">", "i1", prefix=False, text=b"plug 7")),
    "trc reply": ("lecroy-trc", ["C2"], b"C2:WF ALL," + trc(">")),
    "trc sequence": ("lecroy-trc", ["C2"], trc(segments=(CODES + 3, CODES - 3))),
    "xlsx": (
        "xlsx",
        ["U"],
        xlsx(["Plug 7"], [], ["t (s)", "U (V)"], *zip(TIMES, VOLTS, strict=True)),
    ),
    "npy columns": ("numpy-npy", ["1"], npy(np.column_stack([TIMES, VOLTS]))),
    "npy rows": ("numpy-npy", ["1", "2"], npy(np.array([TIMES, VOLTS, SYNC], ">f4"))),
    "npy named": ("numpy-npy", ["signal"], npy(_NAMED)),
    "npz": ("numpy-npz", ["volts"], npz(np.savez_compressed, volts=VOLTS, time=TIMES)),
    "npz step": ("numpy-npz", ["v"], npz(v=VOLTS, fs=1 / DT, t0=T0, note="plug 7")),
    "npz with settings": ("numpy-npz", ["v"], npz(t=TIMES, v=VOLTS, window=np.array([1.0, 2.0]))),
}
