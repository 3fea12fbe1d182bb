"""Twenty shots in one file, in each of the ways that labs keep them."""

import numpy as np

from tests.files import binary_layouts as binary
from tests.files import container_layouts as containers
from tests.files.records import DT, T0, TIMES, VOLTS

SHOTS = np.array([np.roll(VOLTS, -4 * n) * (1 + n / 10) for n in range(20)])
PRESSURES = 5.0 * np.arange(1, 21)
US = TIMES * 1e6


def table(*lines):
    cells = ([c if isinstance(c, str) else f"{c:.10g}" for c in line] for line in lines)
    return "".join(",".join(line) + "\n" for line in cells)


def records(**fields):
    kinds = [(name, "f8", np.shape(values)[1:]) for name, values in fields.items()]
    return np.array(list(zip(*fields.values(), strict=True)), kinds)


_DOWN = np.column_stack([US, *SHOTS])
_ACROSS = np.column_stack([PRESSURES, SHOTS])
TIMED = {
    "columns": table(["time (us)", *(f"{p:g} MPa" for p in PRESSURES)], *_DOWN),
    "columns under numbers": table(["", *PRESSURES], *_DOWN),
    "rows": table(TIMES, *SHOTS),
    "rows with labels": table(["t (us)", *US], *([f"shot {n}", *s] for n, s in enumerate(SHOTS))),
    "rows with pressures": table(["Pc (MPa)", *US], *_ACROSS),
    "rows, European": table(["", *US], *_ACROSS).replace(",", ";").replace(".", ","),
    "xlsx columns": binary.xlsx(["t (us)", *PRESSURES], *_DOWN.tolist()),
    "xlsx rows": binary.xlsx(["Plug 7"], ["time (us)", *US], *_ACROSS.tolist()),
    "npy rows": binary.npy(np.vstack([TIMES, SHOTS])),
    "npz": binary.npz(t=TIMES, rf=SHOTS, pressure=PRESSURES),
    "npy records": binary.npy(records(p=PRESSURES, rf=SHOTS, dt=[DT] * 20, t0=[T0] * 20)),
    "mat": containers.mat(rf=SHOTS.T, fs=1 / DT, tDelay=T0, time=60.0 * np.arange(20)),
    "mat times for each": containers.mat(rf=SHOTS.T, time=np.tile(TIMES, (20, 1)).T),
    "mat cells": containers.mat(shots=np.array([{"t": TIMES, "rf": s} for s in SHOTS])),
    "mat 7.3": containers.mat73(rf=SHOTS, time=TIMES),
    "h5 datasets": containers.h5({f"shot{n}": s for n, s in enumerate(SHOTS)} | {"t_us": US}),
}
UNTIMED = {
    "bare rows": table(*SHOTS),
    "bare columns": table(*SHOTS.T),
    "pandas rows": table(["", *range(400)], *np.column_stack([range(20), SHOTS])),
    "pandas columns": table(range(20), *SHOTS.T),
    "pandas columns and index": table(["", *range(20)], *np.column_stack([range(400), *SHOTS])),
    "titled rows": table(["pressure", *(f"s{n}" for n in range(400))], *_ACROSS),
    "numbered rows": table(*np.column_stack([range(1, 21), SHOTS])),
    "npy": binary.npy(SHOTS.T),
    "h5": containers.h5({"scan/rf": SHOTS}),
    "sgy": containers.sgy(SHOTS, kind=5),
}
