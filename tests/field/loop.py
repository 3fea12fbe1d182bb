"""A rock is put in the virtual rig, measured dry and with brine, and found again from the runs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from labctl import field
from labctl.api import run_sweep

RIG = """
scope = {{ model = "tek-dpo3000" }}
pulser = {{ model = "keysight-33500b", amplitude = "20 V" }}
switch = {{ model = "keysight-34970a" }}
confining_pump = {{ model = "isco", type = "260D" }}
pore_pump = {{ model = "isco", type = "100DX", pump = "B" }}
limits = {{ confining = "50 MPa", pore = "40 MPa" }}
control = {{ watch_period = "10 s" }}
heads = {{ frequency = "1 MHz" }}

[virtual]
seed = {seed}

[virtual.rock]
dry_bulk = "{rock.bulk} GPa"
dry_shear = "{rock.shear} GPa"
softening = {rock.softening}
closing_pressure = "{rock.closing} MPa"
stress_coefficient = {rock.coefficient}
crack_density = {rock.cracks}
"""
SAMPLE = """
name = "{fluid}"
length = "50.8 mm"
diameter = "25.4 mm"
dry_mass = "{mass:.4f} g"
porosity = {rock.porosity}
mineral_modulus = "{rock.mineral} GPa"
fluid = "{fluid}"
"""
PLANS = {
    "dry": """
        dwell = "5 min"
        stage = [{ confining = ["2 MPa", "4 MPa", "7 MPa", "10 to 40 MPa by 6"] }]
    """,
    "brine 85000 ppm": """
        dwell = "5 min"
        stage = [
            { differential = "6.9 MPa", pore = "3 to 24 MPa by 7" },
            { differential = "13.8 MPa", pore = "17 to 3 MPa by 7" },
            { confining = "34.5 MPa", pore = "6.9 to 27.6 MPa by 6.9" },
        ]
    """,
}


@dataclass(frozen=True)
class Rock:
    """In GPa and MPa. Each modulus is its value here times 1 − softening·exp(−P/closing)."""

    bulk: float = 16.0
    shear: float = 12.0
    softening: float = 0.3
    closing: float = 9.0
    coefficient: float = 0.85
    cracks: float = 0.03
    porosity: float = 0.2
    mineral: float = 37.0
    grain_density: float = 2650.0

    @property
    def mean_shear(self):
        """From the mean of the fast and slow velocities (The Rock Physics Handbook, 4.13)."""
        lame, mu = self.bulk - 2 / 3 * self.shear, self.shear
        x = self.cracks * 16 * (lame + 2 * mu) / (3 * (3 * lame + 4 * mu))
        slow = math.sqrt(1 - x + 2 / 15 * (3 * lame + 8 * mu) / (lame + 2 * mu) * x**2)
        return mu * ((1 + slow) / 2) ** 2


class Found(NamedTuple):
    kind: str
    what: str
    value: float
    sd: float
    truth: float

    @property
    def sds_off(self):
        return abs(self.value - self.truth) / self.sd


def measure(folder, rock, seed=0):
    """The results of the dry run and of the brine run."""
    grams = (1 - rock.porosity) * rock.grain_density * math.pi / 4 * 0.0254**2 * 50.8
    rig, sample, plan = (folder / f"{name}.toml" for name in ("rig", "sample", "plan"))
    runs = []
    for fluid, stages in PLANS.items():
        rig.write_text(RIG.format(rock=rock, seed=2 * seed + len(runs)))
        sample.write_text(SAMPLE.format(rock=rock, fluid=fluid, mass=grams))
        plan.write_text(stages)
        runs.append(run_sweep(rig, sample, plan, folder / fluid.split()[0]))
    return runs


def recover(dry, brine, rock):
    """Everything that the runs say of the rock, beside the truth."""
    fit = field.fit_run(dry, "shear_gpa")[0].fit
    limit = rock.mean_shear
    law = {
        "limit": limit,
        "deficit": limit * rock.softening,
        "scale": rock.closing * 1e6,
        "slope": 0,
    }
    found = [Found("law", name, *fit.parameters[name], truth) for name, truth in law.items()]
    for load in (3e6, 10e6, 30e6):
        truth = limit * (1 - rock.softening * math.exp(-load / 1e6 / rock.closing))
        found.append(Found("curve", f"{load / 1e6:g} MPa", fit.law(load), fit.sd(load), truth))
    for each in field.effective_stress(brine):
        if each.quantity != "vp":
            found.append(
                Found("stress", each.quantity, each.coefficient, each.sd, rock.coefficient)
            )
    for run in (dry, brine):
        cracks = field.crack_densities(run)
        for step, value, sd in zip(cracks.steps, cracks.crack_density, cracks.sd, strict=True):
            found.append(Found("cracks", f"{run.path.name} {step}", value, sd, rock.cracks))
    return found
