"""Survey files written and read by other libraries, for the tests of `labctl field`."""

import csv
from pathlib import Path

import numpy as np
import segyio


def ricker(time, frequency):
    x = (np.pi * frequency * time) ** 2
    return (1 - 2 * x) * np.exp(-x)


def grid(inlines, crosslines):
    """Trace headers for a survey of 25 m bins."""
    return [
        {189: 10 + i, 193: 200 + 2 * j, 181: 2500 * j, 185: 2500 * i, 71: -100}
        for i in range(inlines)
        for j in range(crosslines)
    ]


def write_segy(name, traces, headers=None, dt=1e-3, start=0, form=5, endian="big", binary=None):
    traces = np.atleast_2d(traces)
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = form, endian, len(traces)
    spec.samples = np.arange(traces.shape[1]) * dt * 1e3
    with segyio.create(name, spec) as file:
        file.bin.update({3217: round(dt * 1e6), **(binary or {})})
        for row, header in enumerate(headers or grid(1, len(traces))):
            file.header[row] = {117: round(dt * 1e6), 109: start, **header}
            file.trace[row] = traces[row].astype(file.dtype)
    return name


def read_segy(path):
    """The times in ms and the traces. It opens the file with no options."""
    with segyio.open(path) as file:
        return file.samples, file.trace.raw[:]


def read_csv(path):
    """Columns by name, with NaN for an empty cell."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    return {
        name: np.array(cells if name in ("zone", "case") else [float(x or "nan") for x in cells])
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }


def cut_off(name, count=100):
    Path(name).write_bytes(Path(name).read_bytes()[:-count])
