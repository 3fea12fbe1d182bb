"""What a survey sees of a rock, and of its change from a baseline. Names carry their units."""

import numpy as np

from labctl import rockphysics
from labctl.field.reservoir import RockResponse
from labctl.field.scenario_file import Scenario
from labctl.rockphysics import Medium
from labctl.rockphysics.checks import Array, caution

_PROPERTIES = (
    ("vp", "_m_s", 1.0),
    ("vs", "_m_s", 1.0),
    ("density", "_kg_m3", 1.0),
    ("vp_vs", "", 1.0),
    ("p_impedance", "_mrayl", 1e6),
    ("s_impedance", "_mrayl", 1e6),
)


def changes(
    scenario: Scenario, before: Medium, after: Medium, thickness: Array | float | None
) -> dict[str, Array]:
    """Reflectivity needs the scenario's cap, and times need a thickness."""
    values, change = {}, {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, unit, size in _PROPERTIES:
            new = getattr(after, name)
            values[name + unit] = new / size
            change[f"{name}_change_percent"] = 100 * (new / getattr(before, name) - 1)
        if scenario.cap is not None:
            old, new = (_reflectivity(scenario, rock) for rock in (before, after))
            values |= new
            change |= {f"{name}_change": new[name] - old[name] for name in new}
        if thickness is not None:
            p, s = 1 / after.vp - 1 / before.vp, 1 / after.vs - 1 / before.vs
            change |= {"pp_shift_ms": 2e3 * thickness * p, "ps_shift_ms": 1e3 * thickness * (p + s)}
    return values | change


def splitting_changes(
    before: RockResponse, after: RockResponse, thickness: Array | float | None
) -> dict[str, Array]:
    """The slow shear wave of a cracked rock. The delay is one way, behind the fast wave."""
    old, new = (100 * (1 - each.slow_vs / each.rock.vs) for each in (before, after))
    found = {"vs2_m_s": after.slow_vs, "splitting_percent": new}
    if thickness is not None:
        found["split_delay_ms"] = 1e3 * thickness * (1 / after.slow_vs - 1 / after.rock.vs)
    found["vs2_change_percent"] = 100 * (after.slow_vs / before.slow_vs - 1)
    return found | {"splitting_change": new - old}


def percent_changes(before: Medium, after: Medium) -> dict[str, Array]:
    """Of the velocities, their ratio and the impedances."""
    names = (name for name, _, _ in _PROPERTIES if name != "density")
    return {
        f"{n}_change_percent": 100 * (getattr(after, n) / getattr(before, n) - 1) for n in names
    }


def _reflectivity(scenario: Scenario, rock: Medium) -> dict[str, Array]:
    """Of the reservoir's top: at normal incidence, and the real part at the far angle."""
    assert scenario.cap is not None
    cap = scenario.cap.medium
    far = rockphysics.zoeppritz(cap, rock, angle=scenario.seismic.far_angle)
    normal = (rock.p_impedance - cap.p_impedance) / (rock.p_impedance + cap.p_impedance)
    text = "the far angle is beyond the critical angle; rpp_far and rps_far are real parts"
    caution(rock.vp * np.sin(scenario.seismic.far_angle) > cap.vp, text)
    return {"rpp": normal, "rpp_far": far.pp.real, "rps_far": far.ps.real}
