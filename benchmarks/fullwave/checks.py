"""The solver against closed forms."""

import numpy as np

from benchmarks.fullwave.solver import Body, impulse_response


def _crest(body: Body, order: int, near: float) -> tuple[float, float]:
    """The time and size of the largest swing about `near`, at a wavelength of some 30 cells."""
    reach = 3 * body.blur(order)
    values, dt = impulse_response(body, order, near + 5 * reach)
    lags = dt * np.arange(-round(3 * reach / dt), round(3 * reach / dt) + 1)
    values = np.convolve(values, np.exp(-0.5 * (lags / reach) ** 2), "same")
    first = int((near - reach) / dt)
    top = first + int(np.abs(values[first : int((near + reach) / dt)]).argmax())
    before, at, after = values[top - 1 : top + 2]
    return (top + (before - after) / (2 * (before - 2 * at + after))) * dt, abs(at)


def travel_time_error(order: int) -> float:
    """As a share, for a plane wave through two heads and a wide plug."""
    body = Body(120, 200, 1.8, source=1.0, head=30, head_vp=1.5, head_density=3.0)
    return _crest(body, order, body.arrival(order))[0] / body.arrival(order) - 1


def transmission_error() -> float:
    """As a share of 4·Z1·Z2/(Z1 + Z2)², which two changes of impedance let through."""
    bodies = [Body(60, 300, 1.85, source=1.0, head=20, head_density=z) for z in (1.0, 3.0)]
    plain, mismatched = (_crest(body, 0, body.arrival(0))[1] for body in bodies)
    return mismatched / plain / (4 * 3 / (1 + 3) ** 2) - 1


def bar_speed_error() -> float:
    """As a share of sqrt(E/ρ), the speed of long waves in a thin rod."""
    vp_vs, crests = 1.8, []
    bar = np.sqrt((3 * vp_vs**2 - 4) / (vp_vs**2 - 1)) / vp_vs
    for length in (400, 800):
        body = Body(length, 6, vp_vs, source=1.0, backed=False)
        values, dt = impulse_response(body, 0, length / bar + 250)
        window = np.exp(-0.5 * (np.arange(-150, 150, dt) / 30) ** 2)
        crests.append(np.convolve(values, window, "same").argmax() * dt)
    return float(400 / (crests[1] - crests[0]) / bar - 1)
