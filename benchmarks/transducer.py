"""How exact and how quick the model of a head is."""

import csv
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import SHARED, is_quick, median_seconds, row
from labctl.heads.design import load_design
from tests.transducer.exact import random_head, solve
from transducer_sim import (
    Head,
    Layer,
    PitchCatch,
    Response,
    Spike,
    crystal,
    default_head,
    material,
    optimise_cap,
)

CAPS = ("steel", "titanium", "aluminium", "Torlon", "PEEK", "polycarbonate")


def ten_layers() -> Head:
    """Every layer is lossy, and one more P crystal is shorted."""
    spare = crystal("PZT-5A", "p", 1e6)
    bond = Layer(material("epoxy"), 10e-6)
    layers = (
        Layer(material("tungsten epoxy"), 20e-3),
        bond,
        replace(spare, piezo=replace(spare.piezo, terminal="short")),
        bond,
        crystal("PZT-5A", "p", 1e6),
        bond,
        crystal("PZT-5A", "s", 1e6),
        bond,
        Layer(material("aluminium"), 1.5e-3),
        Layer(material("Torlon"), 2.54e-3),
    )
    return Head(25.4e-3, layers, material("air"), material("sandstone"))


def reference_error() -> float:
    errors = []
    with (SHARED / "reference" / "heads.csv").open(encoding="utf-8") as file:
        for design, *numbers in list(csv.reader(file))[1:]:
            frequency, *expected = map(float, numbers)
            head = load_design(SHARED / "reference" / f"head-{design}.toml").head
            response = Response(head, "p", frequency)
            z, stress = response.impedance()[0], abs(response.stress_per_volt()[0])
            errors += list(np.abs(np.array([z.real, z.imag, stress]) / expected - 1))
    return max(errors)


def random_error(heads: int) -> float:
    errors = []
    for seed in range(heads):
        head, wave, frequencies = random_head(seed)
        response = Response(head, wave, frequencies)
        exact = np.transpose([solve(head, wave, frequency) for frequency in frequencies])
        found = np.array([response.impedance(), response.stress_per_volt()])
        errors.append(np.abs(found / exact - 1).max())
    return max(errors)


def main() -> None:
    quick = is_quick()
    if SHARED.is_dir():
        error = reference_error()
        row("Two reference heads: worst error", f"{error:.5%}", "0.01%", error < 1e-4)
    count = 50 if quick else 1000
    error = random_error(count)
    row(f"{count} random stacks against the exact solution", f"{error:.1e}", "1e-4", error < 1e-4)

    head, frequencies = ten_layers(), np.linspace(0, 4e6, 4096)

    def solve_head() -> None:
        response = Response(head, "p", frequencies)
        response.impedance(), response.stress_per_volt()

    seconds = median_seconds(solve_head, 21)
    row("Ten lossy layers at 4,096 frequencies", f"{seconds * 1e3:.1f} ms", "5 ms", seconds < 5e-3)

    pair = PitchCatch(default_head(), "p", 10e-9, 8192)
    rock = pair.sample(0.05, 2300, 4000, 40)
    seconds = median_seconds(lambda: pair.waveform(Spike(), rock))
    row("A pitch-catch waveform of 8,192 samples", f"{seconds * 1e3:.1f} ms")

    heads = {"bitumen": load_design("bitumen").head, "ten-layer": head, "2 MHz": default_head(2e6)}
    for name, each in heads.items():
        work = partial(optimise_cap, each, [material(cap) for cap in CAPS])
        seconds = median_seconds(work, 1 if quick else 3)
        row(f"Optimise six caps, P and S: {name} head", f"{seconds:.2f} s", "5 s", seconds < 5)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "labctl", "transducer", "bitumen", "--optimise"]
        work = partial(subprocess.run, [*command, "--out", folder], check=True, capture_output=True)
        seconds = median_seconds(work, 1 if quick else 3)
    row("labctl transducer bitumen --optimise, with plots", f"{seconds:.2f} s", "5 s", seconds < 5)


if __name__ == "__main__":
    main()
