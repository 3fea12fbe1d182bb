"""The record in the formats that other people's libraries write."""

import io
import struct
import tempfile
import wave
from pathlib import Path

import h5py
import nptdms
import numpy as np
import scipy.io
import segyio

from tests.files.binary_layouts import fill, keysight
from tests.files.records import CODES, COUNT, DT, GAIN, SYNC, T0, TIMES, VOLTS


def mat(version="5", compressed=False, **variables):
    scipy.io.savemat(file := io.BytesIO(), variables, format=version, do_compression=compressed)
    return file.getvalue()


def h5(datasets, attributes=None, **options):
    """Datasets by path, and the attributes of any path."""
    with h5py.File(image := io.BytesIO(), "w", **options) as file:
        for path, values in datasets.items():
            file[path] = values
        for path, values in (attributes or {}).items():
            file[path].attrs.update(values)
    return image.getvalue()


def mat73(**variables):
    """HDF5 behind a block of text, with each array's sides in the other order."""
    datasets = {name: np.atleast_2d(values).T for name, values in variables.items()}
    classes = {name: {"MATLAB_class": np.bytes_("double")} for name in variables}
    data = h5(datasets, classes, userblock_size=512)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM").ljust(512, b"\0") + data[512:]


def infiniium(*segments):
    """Codes are stored with an offset, which YOrg takes off again."""
    group = "Waveforms/Channel 1"
    names = [f"Channel 1 Seg{n + 1}Data" for n in range(len(segments))]
    names = [f"{group}/{name}" for name in (names if len(names) > 1 else ["Channel 1Data"])]
    settings = {"XInc": DT, "XOrg": T0, "YInc": GAIN, "YOrg": -25 * GAIN, "YReference": 1}
    settings |= {"XUnits": np.bytes_("Second"), "YUnits": np.bytes_("Volt")}
    datasets = {"FileType/KeysightH5FileType": np.bytes_("Keysight Waveform")}
    return h5(datasets | dict(zip(names, segments, strict=True)), {group: settings})


def tdms(*blocks, **properties):
    properties = {"wf_increment": DT, "wf_start_offset": T0, "unit_string": "Volts"} | properties
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for block in blocks:
            writer.write_segment([nptdms.ChannelObject("Shot", "ai0", block, properties)])
    return file.getvalue()


def wav(codes, width=2, rate=5000):
    frames = b"".join(int(c).to_bytes(width, "little", signed=width > 1) for c in np.ravel(codes))
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((np.size(codes) // len(codes), width, rate, 0, "NONE", ""))
        sound.writeframes(frames)
    return file.getvalue()


def sgy(traces, interval=20, delay=-2, kind=1):
    """A lab's own, in which a microsecond is written as a millisecond."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "traces.sgy"
        values = np.array(traces, np.float32)
        segyio.tools.from_array2D(str(path), values, format=kind, dt=interval, delrt=delay)
        return path.read_bytes()


def rigol_bin(*waveforms, version=b"01"):
    data = keysight(*waveforms, version=version)
    return b"RG" + data[2:].replace(struct.pack("<d", T0), struct.pack("<d", -T0))


def ds1000e():
    """25 codes a division, counted down from 125, around a delay at the middle of the record."""
    middle = round((T0 + DT * COUNT / 2) * 1e12)
    header = fill(
        276,
        "<",
        *((0, "4s", b"\xa5\xa5\0\0"), (28, "I", COUNT), (32, "B", 1), (36, "i", 500_000)),
        *((44, "f", 1), (49, "B", 1), (52, "i", 500_000), (100, "f", 1 / DT), (112, "q", middle)),
    )
    return header + (125 - CODES).astype("u1").tobytes()


_STORED = (CODES + 25).astype("i2")
_SCALE = {"NI_Number_Of_Scales": 1, "NI_Scaling_Status": "unscaled"}
_SCALE |= {"NI_Scale[0]_Scale_Type": "Linear", "NI_Scale[0]_Linear_Slope": GAIN}
_SCALE |= {"NI_Scale[0]_Linear_Y_Intercept": -25 * GAIN}
_PICO = {"Tstart": T0, "Tinterval": DT, "ExtraSamples": 0, "Length": COUNT}
_TEK = {"horizontalUnits": "s", "sampleInterval": DT, "recordLength": COUNT, "zeroIndex": 100.0}

LAYOUTS = {
    "pico mat": ("picoscope-mat", ["A", "B"], mat("4", **_PICO, A=VOLTS.astype("f4"), B=SYNC)),
    "tek mat": ("tek-mat", ["data"], mat(**_TEK, verticalUnits="V", time=TIMES, data=VOLTS)),
    "tek mat without times": ("tek-mat", ["data"], mat(**_TEK, data=VOLTS)),
    "keysight mat": (
        "keysight-mat",
        ["Data"],
        mat(Channel_1={"XInc": DT, "XOrg": T0, "YInc": GAIN, "YOrg": -0.5, "Data": _STORED}),
    ),
    "mat": ("matlab", ["volts"], mat(compressed=True, t=TIMES, volts=VOLTS, note="plug 7")),
    "mat structure": (
        "matlab",
        ["rx"],
        mat(shot={"rx_mV": VOLTS * 1e3}, setup={"fs_MHz": 50, "t0_us": -2}),
    ),
    "mat 7.3": ("matlab", ["volts"], mat73(volts=VOLTS, dt=DT, t0=T0)),
    "keysight h5": ("keysight-hdf5", ["Channel 1"], infiniium(_STORED)),
    "keysight h5 volts": ("keysight-hdf5", ["Channel 1"], infiniium(VOLTS.astype("f4"))),
    "keysight h5 segments": ("keysight-hdf5", ["Channel 1"], infiniium(_STORED + 3, _STORED - 3)),
    "tek h5": ("tek-hdf5", ["Data"], h5({"Data": VOLTS, "Spacing": [DT], "StartTime": [T0]})),
    "h5 attributes": (
        "hdf5",
        ["rx"],
        h5(
            {"plug/rx": VOLTS * 1e3},
            {"plug/rx": {"units": "mV"}, "plug": {"sample_rate": "50 MS/s", "delay (us)": -2}},
        ),
    ),
    "h5 times": (
        "hdf5",
        ["volts"],
        h5({"t": TIMES * 1e3, "volts": VOLTS}, {"t": {"units": "ms"}}),
    ),
    "tdms": ("tdms", ["ai0"], tdms(*np.split(VOLTS, 2))),
    "tdms scaled": ("tdms", ["ai0"], tdms(_STORED, **_SCALE)),
    "rigol bin": ("rigol-bin", ["1", "2"], rigol_bin((b"", 1, {1: VOLTS}), (b"", 1, {1: SYNC}))),
    "rigol bin 3": ("rigol-bin", ["CH1"], rigol_bin((b"CH1", 1, {1: VOLTS}), version=b"03")),
    "rigol wfm": ("rigol-wfm", ["CH1"], ds1000e()),
}
# Those that state no volts, or no true time.
UNSCALED = {"wav": wav(CODES), "sgy": sgy([VOLTS])}
