"""A load frame's log for a plug that obeys a closed form, and a run imported with it."""

import json

import numpy as np

from tests.synthetic import ZERO, ZERO_TEXT, pulse, save_csv

SAMPLE = 'name = "plug"\nlength = "50 mm"\ndiameter = "25 mm"\ndensity = "2500 kg/m3"\n'
STRAINS = ["--column", "axial=q", "--column", "axial_strain=e1", "--column", "radial_strain=e3"]


def path_through(corners, rate=0.1):
    """Rows of confining, pore and axial MPa, a second apart, on lines between the corners."""
    corners = np.array(corners, dtype=float)
    times = np.append(0, np.cumsum(np.abs(np.diff(corners, axis=0)).max(axis=1) / rate + 1))
    seconds = np.arange(times[-1] + 1)
    return np.array([np.interp(seconds, times, column) for column in corners.T])


def hooke(confining, pore, axial, young=20e3, poisson=0.25):
    """Axial and radial strain of an isotropic plug, with moduli in MPa."""
    side = confining - pore
    along = side + axial
    return (along - 2 * poisson * side) / young, (side - poisson * (side + along)) / young


def write_log(folder, loads, strains, noise=0.0, header=None):
    random = np.random.default_rng(1)
    columns = [np.arange(loads.shape[1])]
    columns += [values + random.normal(0, noise * 0.02, len(values)) for values in loads]
    columns += [values + random.normal(0, noise * 2e-6, len(values)) for values in strains]
    header = header or "time (s),Pc (MPa),Pp (MPa),q (MPa),e1,e3"
    np.savetxt(
        folder / "log.csv", np.column_stack(columns), "%.9g", ",", header=header, comments=""
    )


def import_log(cli, folder, *options, times=(1,), sample=SAMPLE, column="elapsed (s)"):
    """Import a P trace at each time, with the folder's log.csv."""
    save_csv(folder / "p.csv", pulse(ZERO["p"] + 0.05 / 4000))
    rows = "".join(f"{step},p,p.csv,{time}\n" for step, time in enumerate(times, 1))
    (folder / "index.csv").write_text(f"step,wave,file,{column}\n{rows}")
    (folder / "sample.toml").write_text(sample)
    done = cli(
        *("import", folder / "index.csv", "--sample", folder / "sample.toml", "--json"),
        *("--zero-time", ZERO_TEXT, "--pressure-log", folder / "log.csv", "--no-report"),
        *("--out", folder / "run", *options),
    )
    done.rows = json.loads(done.out) if done.code == 0 else None
    return done
