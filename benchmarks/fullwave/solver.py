"""Elastic waves in a cylindrical plug between two heads, by finite differences.

The body is symmetric about its axis, so each azimuthal order is a problem in radius and depth
alone. Order 0 is a piston pushing along the axis (a P crystal). Order 1 is a disc pushed sideways
(an S crystal or a bender element), which also radiates P and converts at the side wall.

Velocity and stress lie on a staggered grid, of fourth order along the axis and second order across
it. The side wall is free. Lengths are in cells, and the plug's P speed and density are 1.
"""

from dataclasses import dataclass

import numba
import numpy as np

_SPONGE = 40
"""Cells behind each crystal that absorb, as its backing does."""


@dataclass(frozen=True)
class Body:
    """A plug and its heads. `head` is the cells between a crystal and the plug, and may be 0."""

    length: int
    radius: int
    vp_vs: float
    source: float = 0.8
    """The radius of both crystals, as a share of the plug's."""
    head: int = 0
    head_vp: float = 1.0
    head_density: float = 1.0
    backed: bool = True
    """False leaves the end faces free, as for a laser."""
    scattering: float = 0.0
    """The sd of log density. Speeds do not vary, so the arrival times stay exact."""
    wall_loss: float = 0.0
    """How strongly a jacket damps the outer cells, per unit of time."""
    seed: int = 0

    @property
    def head_vp_vs(self) -> float:
        return 1.85 if self.head else self.vp_vs

    def blur(self, order: int) -> float:
        """The sd in time of the impulse, which is as brief as the grid can carry."""
        return 1.6 * (self.vp_vs if order else 1.0)

    def delay(self, order: int) -> float:
        """The time through both heads."""
        return 2 * self.head / self.head_vp * (self.head_vp_vs if order else 1.0)

    def arrival(self, order: int) -> float:
        """Of the direct P (order 0) or S (order 1), along the axis."""
        return self.delay(order) + self.length * (self.vp_vs if order else 1.0)


@numba.njit(fastmath=True, inline="always")
def _dz(f, i, j):
    """The derivative midway between depths j and j + 1."""
    return np.float32(9 / 8) * (f[i, j + 1] - f[i, j]) - np.float32(1 / 24) * (
        f[i, j + 2] - f[i, j - 1]
    )


@numba.njit(fastmath=True)
def _march(m, lam, mu, mu_z, light, light_z, keep, shape, first, last, force):  # noqa: C901
    """Rows are radii. Row i holds vt, vz, rr, tt, zz and tz at i - 1/2, and vr, rt and rz at i.

    vz, rz and tz lie half a cell deeper than the rest. The moduli and `light` (1 / density)
    include the time step.
    """
    rows, depth = lam.shape
    vr, vt, vz, rr, tt, zz, rt, rz, tz = [np.zeros((rows, depth), np.float32) for _ in range(9)]
    out, wall, half = np.zeros(len(force)), rows - 2, np.float32(0.5)
    for step in range(len(force)):
        for i in range(1, wall + 1):
            mid, edge = np.float32(1 / (i - 0.5)), np.float32(1 / i)
            inside = np.float32(i < wall)
            for k in range(depth - 4):
                j = k + 2
                hoop = (m * vt[i, j] + half * (vr[i, j] + vr[i - 1, j])) * mid
                radial = vr[i, j] - vr[i - 1, j]
                if i == 1:  # On the axis, order 1 moves as one piece: vr = -vt.
                    hoop, radial = hoop - m * vt[i, j], radial + m * vt[i, j]
                axial = _dz(vz, i, j - 1)
                bulk, twice = lam[i, j] * (hoop + radial + axial), mu[i, j] + mu[i, j]
                rr[i, j] = keep[i, j] * (rr[i, j] + bulk + twice * radial)
                tt[i, j] = keep[i, j] * (tt[i, j] + bulk + twice * hoop)
                zz[i, j] = keep[i, j] * (zz[i, j] + bulk + twice * axial)
            for k in range(depth - 4):
                j = k + 2
                shear = _dz(vr, i, j) + vz[i + 1, j] - vz[i, j]
                rz[i, j] = inside * keep[i, j] * (rz[i, j] + mu_z[i, j] * shear)
            for k in range((depth - 4) * int(m)):
                j = k + 2
                turn = (half * (vt[i + 1, j] + vt[i, j]) + vr[i, j]) * edge
                shear = vt[i + 1, j] - vt[i, j] - turn
                rt[i, j] = inside * keep[i, j] * (rt[i, j] + mu[i, j] * shear)
                tz[i, j] = keep[i, j] * (tz[i, j] + mu_z[i, j] * (_dz(vt, i, j) - vz[i, j] * mid))
        for i in range(1, wall + 1):
            outer, inner = np.float32(i), np.float32(i - 1)
            mid, edge = np.float32(1 / (i - 0.5)), np.float32(1 / i)
            mass = np.float32(1 + (i == wall))  # The wall's node has half a cell's mass.
            for k in range(depth - 4):
                j = k + 2
                push = (outer + half) * rr[i + 1, j] - (outer - half) * rr[i, j]
                push = (push - half * (tt[i + 1, j] + tt[i, j]) + m * rt[i, j]) * edge
                vr[i, j] = keep[i, j] * (vr[i, j] + light[i, j] * (mass * push + _dz(rz, i, j - 1)))
            for k in range(depth - 4):
                j = k + 2
                push = (outer * rz[i, j] - inner * rz[i - 1, j] + m * tz[i, j]) * mid
                vz[i, j] = keep[i, j] * (vz[i, j] + light_z[i, j] * (push + _dz(zz, i, j)))
            for k in range((depth - 4) * int(m)):
                j = k + 2
                push = (outer + half) * rt[i, j] - (inner - half) * rt[i - 1, j] - tt[i, j]
                if i == 1:
                    push += half * (tt[i, j] - rr[i, j] - rt[0, j])
                vt[i, j] = keep[i, j] * (vt[i, j] + light[i, j] * (push * mid + _dz(tz, i, j - 1)))
        for i in range(1, wall + 1):
            if m:
                vr[i, first] += force[step] * half * (shape[i] + shape[i + 1])
                vt[i, first] -= force[step] * shape[i]
                across = half * (vr[i, last] + vr[i - 1, last]) - vt[i, last]
                out[step] += (i - 0.5) * shape[i] * across
            else:
                vz[i, first] += force[step] * shape[i]
                out[step] += (i - 0.5) * shape[i] * vz[i, last]
    return out


def _materials(body: Body, back: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Density, Lamé's first constant and the shear modulus, in each cell."""
    from scipy.ndimage import gaussian_filter

    size = body.radius + 2, body.length + 2 * (body.head + back) + 1
    depth = np.arange(size[1]) - back - body.head
    plug = np.clip(np.minimum(depth, body.length - depth) + 0.5, 0, 1) if body.head else 1.0
    grain = gaussian_filter(np.random.default_rng(body.seed).normal(size=size), 2.5)
    rock = np.exp(body.scattering * grain / grain.std())
    stiff = body.head_density * body.head_vp**2
    density = plug * rock + (1 - plug) * body.head_density
    modulus = 1 / (plug / rock + (1 - plug) / stiff)
    mu = 1 / (plug * body.vp_vs**2 / rock + (1 - plug) * body.head_vp_vs**2 / stiff)
    return density, modulus - 2 * mu, mu


def impulse_response(body: Body, order: int, duration: float) -> tuple[np.ndarray, float]:
    """The receiver's mean velocity after a Gaussian impulse at time zero, and the time step."""
    back = _SPONGE if body.backed else 2
    density, lam, mu = _materials(body, back)
    dt = 0.45 / max(body.head_vp, 1.0) / (1 + body.scattering)
    depth, radius = np.arange(density.shape[1]), np.arange(body.radius + 2)[:, None] - 0.5
    behind = np.maximum(back - np.minimum(depth, depth[::-1]), 0) / back * body.backed
    outside = np.clip((radius / body.radius - 0.75) * 4, 0, 1)
    keep = np.exp(-dt * (0.3 * body.head_vp * behind**2 + body.wall_loss * outside**2))
    shape = np.clip((body.source * body.radius - radius[:, 0]) / 2 + 0.5, 0, 1)
    shape[0] = shape[-1] = 0
    width = body.blur(order)
    lead = round(5 * width / dt)
    force = np.exp(-0.5 * ((np.arange(lead + round(duration / dt)) - lead) * dt / width) ** 2)
    deeper = [np.roll(grid, -1, axis=1) for grid in (mu, density)]
    grids = lam, mu, 2 / (1 / mu + 1 / deeper[0]), 1 / density, 2 / (density + deeper[1])
    single = [np.asarray(x, np.float32) for x in (*(dt * g for g in grids), keep, shape)]
    ends = back, len(depth) - 1 - back
    out = _march(np.float32(order), *single, *ends, force.astype(np.float32))
    return out[lead:], dt
