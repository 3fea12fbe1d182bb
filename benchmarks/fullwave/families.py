"""The kinds of specimen and bench that recordings are drawn from. Pairs are ranges."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.fullwave.solver import Body, impulse_response

Range = tuple[float, float]
BODIES = 12
"""Solved for each family. Every recording is drawn from one of them."""
CELLS = 320
CACHE = Path(os.environ.get("LABCTL_FULLWAVE_CACHE", Path(tempfile.gettempdir(), "fullwave")))


@dataclass(frozen=True)
class Family:
    """One kind of specimen on one kind of bench."""

    tuned: bool
    """False keeps the family out of all fitting, so that it can test the picker."""
    vp: Range
    vp_vs: Range
    q: Range
    wavelengths: Range = (5, 18)
    """Of S along the plug."""
    length: Range = (0.025, 0.06)
    slenderness: Range = (1.0, 2.4)
    """Length over diameter."""
    source: Range = (0.5, 0.95)
    head: tuple[float, float] | None = None
    """Its P speed, and its density over the plug's. None puts the crystals on the plug."""
    scattering: Range = (0.02, 0.12)
    wall_loss: Range = (0.003, 0.03)
    leak: Range = (0.02, 0.4)
    """The P wave that an S crystal sends, as a share of its S wave."""
    bench: str = "crystal"
    """Or `bender` (S only, with the drive as crosstalk), or `laser` (P only, displacement)."""


_STEEL, _TITANIUM, _PLASTIC = (5900, 3.3), (6100, 1.8), (2600, 0.6)
_BENDER = {"length": (0.07, 0.2), "source": (0.1, 0.3), "leak": (0.01, 0.2), "bench": "bender"}
_LASER = {"slenderness": (0.6, 1.3), "source": (0.04, 0.1), "bench": "laser"}
_BARE = {"wall_loss": (0.0003, 0.002), "scattering": (0.001, 0.01), "source": (0.2, 0.7)}
FAMILIES = {
    "sandstone": Family(True, (2800, 4600), (1.5, 1.8), (15, 120), head=_TITANIUM),
    "limestone": Family(True, (3800, 6200), (1.75, 2.1), (20, 150), head=_STEEL,
                        scattering=(0.1, 0.3)),
    "bench core": Family(True, (2500, 5500), (1.55, 2.0), (8, 60), (2.5, 8), leak=(0.05, 0.7)),
    "cement paste": Family(True, (1200, 3200), (1.8, 4.0), (6, 30), (3, 10), leak=(0.2, 1.2),
                           slenderness=(0.7, 1.2), source=(0.3, 0.7)),
    "aluminium": Family(True, (6200, 6400), (2.0, 2.05), (500, 2000), (6, 20), **_BARE),
    "dry sand": Family(True, (250, 550), (1.5, 1.8), (8, 40), (3, 9), **_BENDER),
    "granite, laser": Family(True, (4000, 6000), (1.6, 1.85), (20, 200), **_LASER),
    "steel": Family(False, (5700, 6000), (1.8, 1.87), (300, 2000), (5, 20), **_BARE,
                    slenderness=(1.0, 4.0)),
    "shale": Family(False, (2500, 4200), (1.7, 2.2), (10, 50), (4, 14), head=_PLASTIC),
    "tight sandstone": Family(False, (4200, 5400), (1.48, 1.7), (25, 150), head=_STEEL,
                              slenderness=(1.5, 2.6), scattering=(0.05, 0.2)),
    "chalk": Family(False, (2300, 3600), (1.65, 2.0), (15, 80), (4, 16), head=_TITANIUM),
    "silt": Family(False, (300, 700), (1.7, 2.6), (8, 30), (3, 8), **_BENDER),
    "basalt, laser": Family(False, (4500, 6200), (1.75, 2.0), (15, 100), **_LASER,
                            scattering=(0.1, 0.25)),
}  # fmt: skip


def draw(random: np.random.Generator, span: Range) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(*np.log(span))))


def body_of(name: str, number: int) -> tuple[Body, float]:
    """A family's body of that number, and its P speed in m/s."""
    family, seed = FAMILIES[name], 100 * list(FAMILIES).index(name) + number
    random = np.random.default_rng(seed)
    vp = draw(random, family.vp)
    body = Body(
        length=CELLS,
        radius=round(CELLS / 2 / draw(random, family.slenderness)),
        vp_vs=draw(random, family.vp_vs),
        source=draw(random, family.source),
        head=int(random.integers(30, 100)) if family.head else 0,
        head_vp=family.head[0] / vp if family.head else 1.0,
        head_density=family.head[1] if family.head else 1.0,
        backed=family.bench != "laser",
        scattering=draw(random, family.scattering),
        wall_loss=draw(random, family.wall_loss),
        seed=seed,
    )
    return body, vp


@cache
def response(body: Body, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and the impulse response, to twice the S arrival. Solved once, then read from disk."""
    solver = Path(__file__).with_name("solver.py").read_text(encoding="utf-8")
    path = CACHE / f"{hashlib.sha256(f'{body}{order}{solver}'.encode()).hexdigest()[:20]}.npy"
    if not path.exists():
        values, dt = impulse_response(body, order, 2 * body.arrival(1))
        CACHE.mkdir(parents=True, exist_ok=True)
        every = max(int(0.9 * body.blur(order) / dt), 1)
        np.save(path, np.stack([dt * np.arange(len(values)), values])[:, ::every])
    times, values = np.load(path)
    return times, values
