"""The model against the exact solution, closed forms and the laws of a passive network."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from labctl.heads.design import load_design
from tests.transducer.exact import EPSILON_0, random_head, solve, solve_pair
from transducer_sim import (
    Cable,
    Circuit,
    DesignError,
    Electronics,
    HalfSpace,
    Head,
    Layer,
    Material,
    Piezo,
    Response,
    Tuning,
    material,
)
from transducer_sim.klm import Crystal

seeds = st.integers(0, 10**9)
CERAMIC = Material(6000, 3300, 1900)
DISC = Layer(CERAMIC, 6.6e-3, Piezo("p", 0.34, 270))
CAP = Layer(Material(1410, 2500, 1100), 2.54e-3)
VACUUM, SAND = HalfSpace(0, 0), HalfSpace(3.5e6, 1.5e6)
SINGLE = Head(25.4e-3, (DISC, CAP), HalfSpace(19.8e6, 11e6), SAND)
C0 = 270 * EPSILON_0 * np.pi * 0.0127**2 / 6.6e-3


def assert_exact(head, wave, frequencies):
    response = Response(head, wave, frequencies)
    impedance, stress = np.transpose([solve(head, wave, f) for f in frequencies])
    assert_allclose(response.impedance(), impedance, rtol=1e-7)
    assert_allclose(response.stress_per_volt(), stress, rtol=1e-7)


@given(seeds)
def test_any_stack_matches_the_exact_solution(seed):
    assert_exact(*random_head(seed))


def test_a_wrong_turns_ratio_is_caught(monkeypatch):
    right = Crystal.of

    def wrong(*values):
        crystal = right(*values)
        return replace(crystal, ratio=crystal.ratio * 1.00001)

    assert_exact(SINGLE, "p", [240e3])
    monkeypatch.setattr(Crystal, "of", wrong)
    with pytest.raises(AssertionError):
        assert_exact(SINGLE, "p", [240e3])


def test_the_reference_heads(shared):
    with (shared / "reference" / "heads.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert len(rows) >= 10
    for name, frequency, *expected in rows:
        head, f = load_design(shared / "reference" / f"head-{name}.toml").head, float(frequency)
        model = Response(head, "p", f)
        for z, stress in solve(head, "p", f), (model.impedance()[0], model.stress_per_volt()[0]):
            assert_allclose([z.real, z.imag, abs(stress)], np.array(expected, float), rtol=1e-5)


def test_the_crystal_is_the_klm_circuit():
    """The circuit as it is drawn: C0, X1, a transformer, and two half lines in parallel."""
    f = np.array([50e3, 240e3, 760e3])
    omega, area = 2 * np.pi * f, SINGLE.area
    z0, theta = 6000 * 3300 * area, omega * 6.6e-3 / 3300
    h = 0.34 * np.sqrt(6000 * 3300**2 / (270 * EPSILON_0))
    turns = omega * z0 / (2 * h * np.sin(theta / 2))
    t = 1j * np.tan(theta / 2)
    back, front = (z0 * (z * area + z0 * t) / (z0 + z * area * t) for z in (19.8e6, 3.5e6))
    expected = 1 / (1j * omega * C0) + 1j * h**2 * np.sin(theta) / (omega**2 * z0)
    expected += 1 / (1 / back + 1 / front) / turns**2
    assert_allclose(Response(replace(SINGLE, layers=(DISC,)), "p", f).impedance(), expected)


def test_a_free_plate():
    f = np.linspace(1e3, 2.1e6, 500)
    theta = np.pi * f * 6.6e-3 / 3300
    expected = (1 - 0.34**2 * np.tan(theta) / theta) / (2j * np.pi * f * C0)
    assert_allclose(Response(Head(0.0254, (DISC,), VACUUM, VACUUM), "p", f).impedance(), expected)


@given(seeds, st.booleans(), st.floats(1, 1e3), st.floats(10, 1e6))
def test_pitch_catch_matches_the_exact_solution_of_the_whole_column(seed, touch, source, receiver):
    head, wave, frequencies = random_head(seed)
    head = replace(head, electronics=Electronics(source, receiver))
    sample = None if touch else Layer(Material(2300, 4000, 2300, 30, 20), 0.02)
    response = Response(head, wave, frequencies)
    found = response.face_to_face() if touch else response.pitch_catch(sample)
    exact = [solve_pair(head, sample, wave, f, source, receiver) for f in frequencies]
    assert_allclose(found, exact, rtol=1e-6, atol=1e-14)


@given(seeds)
def test_with_no_loss_all_the_power_reaches_the_load(seed):
    head, wave, f = random_head(seed, lossless=True)
    response = Response(replace(head, backing=VACUUM, load=SAND), wave, f)
    admittance = 1 / response.impedance()
    radiated = np.abs(response.stress_per_volt()) ** 2 * head.area / getattr(SAND, wave)
    assert (np.abs(admittance.real - radiated) < 1e-9 * np.abs(admittance)).all()


@given(seeds)
def test_with_loss_no_power_is_made(seed):
    head, wave, f = random_head(seed)
    response = Response(replace(head, load=SAND), wave, f)
    radiated = np.abs(response.stress_per_volt()) ** 2 * head.area / getattr(SAND, wave)
    assert ((1 / response.impedance()).real >= radiated * (1 - 1e-9)).all()


@given(seeds)
def test_a_head_is_reciprocal(seed):
    head, wave, f = random_head(seed)
    port = head.two_port(wave, f)
    error = np.abs(port.a * port.d - port.b * port.c - port.scale**2)
    assert (error <= 1e-10 * (np.abs(port.a * port.d) + np.abs(port.b * port.c))).all()


@given(seeds)
def test_receiving_is_the_end_of_a_long_column(seed):
    head, wave, f = random_head(seed)
    rock = Material(2300, 4000, 2300, 3, 3)
    response = Response(replace(head, load=rock), wave, f[0] + 5e5)
    one, two = (
        solve_pair(head, Layer(rock, length), wave, f[0] + 5e5, 50, 1e6) for length in (0.06, 0.12)
    )
    # Twice the length squares the sample's part, so one²/two is the heads' own.
    assert_allclose(response.transmit() * response.receive(), one**2 / two, rtol=1e-4)


@given(seeds, st.floats(0, 1))
def test_cutting_layers_in_two_changes_nothing(seed, share):
    head, wave, f = random_head(seed)
    pieces = []
    for layer in head.layers:
        if layer.piezo:
            pieces.append(layer)
        else:
            pieces += [replace(layer, thickness=layer.thickness * s) for s in (share, 1 - share)]
    whole, cut = Response(head, wave, f), Response(replace(head, layers=pieces), wave, f)
    assert_allclose(cut.impedance(), whole.impedance(), rtol=1e-9)
    assert_allclose(cut.pitch_catch(), whole.pitch_catch(), rtol=1e-8)


@pytest.mark.parametrize("other", [Piezo("s", 0.6, 900), Piezo("p", 0.6, 900, "open")])
def test_an_open_crystal_or_one_of_the_other_wave_is_a_plain_layer(other):
    plain, active = (
        Response(replace(SINGLE, layers=(DISC, Layer(CERAMIC, 3e-3, piezo))), "p", [1e5, 3e5])
        for piezo in (None, other)
    )
    assert_allclose(active.pitch_catch(), plain.pitch_catch())


def test_tuning_cable_and_source_are_in_the_chain():
    f, coil = 240e3, 2e-3
    z, stress = solve(SINGLE, "p", f)
    tuning = Tuning("shunt", Circuit(800.0)), Tuning("series", Circuit(inductance=coil))
    disc = replace(DISC, piezo=replace(DISC.piezo, tuning=tuning))
    head = replace(SINGLE, layers=(disc, CAP), electronics=Electronics(20.0, cable=Cable(30.0)))
    branch = z + 2j * np.pi * f * coil
    end, phase = 1 / (1 / branch + 1 / 800), 2 * np.pi * f * 30 / 2e8
    seen = 50 * (end + 50j * np.tan(phase)) / (50 + 1j * end * np.tan(phase))
    at_end = seen / (seen + 20) / (np.cos(phase) + 50j / end * np.sin(phase))
    response = Response(head, "p", f)
    assert_allclose(response.impedance(), seen)
    assert_allclose(response.transmit(), at_end * z / branch * stress)


def test_the_receivers_capacitance_loads_the_crystal():
    head = replace(SINGLE, electronics=Electronics(50, 1e4, 200e-12))
    receiver = 1 / (1e-4 + 2j * np.pi * 2e5 * 200e-12)
    expected = solve_pair(head, None, "p", 2e5, 50, receiver)
    assert_allclose(Response(head, "p", 2e5).face_to_face(), expected)


@pytest.mark.parametrize("backing", [VACUUM, SAND])
@pytest.mark.parametrize("terminal", ["short", Circuit(50.0)])
def test_dc_and_singular_frequencies_are_finite_and_continuous(backing, terminal):
    spare = replace(DISC, piezo=replace(DISC.piezo, terminal=terminal))
    head = Head(0.0254, (spare, DISC, spare, CAP), backing, SAND)
    special = np.array([125e3, 250e3, 500e3, 1e6])
    at, near = Response(head, "p", special), Response(head, "p", special * (1 + 1e-10))
    assert_allclose(at.impedance(), near.impedance(), rtol=1e-6)
    assert_allclose(at.stress_per_volt(), near.stress_per_volt(), atol=1e-3)
    dc = Response(head, "p", 0)
    assert np.isfinite([dc.impedance(), dc.transmit(), dc.receive(), dc.pitch_catch(CAP)]).all()
    assert abs(dc.stress_per_volt()[0]) < 1e-3


def test_a_long_lossy_backing_is_a_half_space():
    stuff, f = material("tungsten epoxy"), [2e5, 1e6, 5e7]
    long = replace(SINGLE, layers=(Layer(stuff, 10.0), DISC, CAP), backing=VACUUM)
    endless = replace(SINGLE, backing=stuff)
    assert_allclose(Response(long, "p", f).impedance(), Response(endless, "p", f).impedance())


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Layer(CERAMIC, -1e-3), "thickness"),
        (lambda: Piezo("p", 1.0, 270), "coupling"),
        (lambda: replace(SINGLE, layers=(CAP,)), "no crystal is driven"),
        (lambda: replace(SINGLE, layers=(DISC, DISC)), "both driven"),
        (lambda: Response(SINGLE, "s", 1e5), "no S crystal"),
        (lambda: Response(SINGLE, "p", -1), "not negative"),
        (lambda: material("torlen"), "nearest names are 'Torlon'"),
    ],
)
def test_what_cannot_exist_is_refused(build, cause):
    with pytest.raises(DesignError, match=cause):
        build()
