"""Random rigs, samples and plans that are valid, as the text of their files."""

import random
from typing import Any

import tomli_w

_POLLS_IN_A_RAMP = 25


def _mpa(value: float) -> str:
    return f"{value:.3f} MPa"


def _spread(draw: random.Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(low * (high / low) ** draw.random())


class _Planner:
    """Draws the stages of a plan, and keeps the highest pressures that they reach."""

    def __init__(self, draw: random.Random, margin: float, heated: bool, wet: bool) -> None:
        self._draw, self._margin, self._heated, self._wet = draw, margin, heated, wet
        self.highest = {"confining": 1.0, "pore": 0.5, "differential": margin + 0.5}
        self.flushes = False

    def _differential(self) -> float:
        """Now and then it is the margin itself."""
        above = 0.0 if self._draw.random() < 0.15 else self._draw.uniform(0.1, 7.0)
        return round(self._margin + above, 3)

    def _note(self, pores: list[float], differentials: list[float]) -> None:
        states = list(zip(pores, differentials, strict=True))
        reached = {
            "confining": max(pore + differential for pore, differential in states),
            "pore": max(pores),
            "differential": max(differentials),
        }
        self.highest = {key: max(self.highest[key], reached[key]) for key in reached}

    def stage(self) -> dict[str, Any]:
        draw, count = self._draw, self._draw.randint(1, 3)
        pores = [round(draw.uniform(0.0, 7.0), 3) if self._wet else 0.0 for _ in range(count)]
        differentials = [self._differential() for _ in range(count)]
        kind = draw.choice(
            ["confining", "differential", "pore", "list"] * 2 + ["flush"] * self.flushes
        )
        stage: dict[str, Any] = {}
        if kind == "flush":
            pores, differentials = pores[:1], [differentials[0] + 0.5]
            self._note([pores[0] + 0.6], differentials)
            stage = {"fluid": "brine 50000 ppm", "volume": "3 mL", "flow": "2 mL/min"}
            self._wet = True
        elif kind == "confining":
            pores = pores[:1] * count
        elif kind == "differential":
            differentials = differentials[:1] * count
        elif kind == "pore":
            differentials = [max(pores) + differentials[0] - pore for pore in pores]
        self._note(pores, differentials)
        stage |= {"pore": [*map(_mpa, pores)], "differential": [*map(_mpa, differentials)]}
        if kind != "flush" and count == 2 and draw.random() < 0.3:
            stage["cycles"] = 1
        if self._heated and draw.random() < 0.7:
            stage["temperature"] = f"{draw.uniform(25, 70):.1f} C"
        return stage


def random_files(seed: int, timeout: str = "10 s", tidy: bool = False) -> tuple[str, str, str]:
    """The rig, the sample and the plan. A limit is often exactly what the plan reaches.

    A `tidy` rig has true gauges, tight fittings, quick replies and a steady room.
    """
    draw = random.Random(seed)
    margin, heated = round(draw.uniform(0.5, 3.0), 3), draw.random() < 0.15
    wet, tight = draw.random() < 0.88, draw.random() < 0.2
    millidarcy = _spread(draw, 5e-5, 5e-3) if tight else _spread(draw, 1.0, 1000.0)
    planner = _Planner(draw, margin, heated, wet)
    planner.flushes = millidarcy > 20
    stages = [planner.stage() for _ in range(draw.randint(1, 2))]
    limits = {
        key: _mpa(value + (0.0 if draw.random() < 0.3 else draw.uniform(0.1, 10.0)))
        for key, value in planner.highest.items()
    }
    limits["confining"] = _mpa(max(float(limits["confining"].split()[0]), margin + 0.1))
    pumps = {
        f"{line}_pump": {
            "model": "isco",
            "type": draw.choice(["100DX", "260D", "65D"]),
            "pump": letter,
            "max_flow": f"{_spread(draw, 0.5, 25):.2f} mL/min",
            "timeout": timeout,
        }
        for line, letter in (("confining", "A"), ("pore", "B"))
    }
    rig: dict[str, Any] = pumps | {
        "scope": {"model": "tek-dpo3000", "timeout": timeout},
        "pulser": {"model": "keysight-33500b"},
        "limits": {
            "confining": limits["confining"],
            "pore": limits["pore"],
            "temperature": "90 C",
            "margin": _mpa(margin),
            "overshoot": _mpa(draw.uniform(0.3, 1.5)),
        },
        "control": {
            "confining_rate": f"{_spread(draw, 1, 15):.2f} MPa/min",
            "pore_rate": f"{_spread(draw, 1, 15):.2f} MPa/min",
            "temperature_rate": f"{draw.uniform(2, 6):.1f} C/min",
            "watch_period": f"{draw.uniform(10, 30) if tight else _spread(draw, 2, 30):.1f} s",
        },
        "acquisition": {"averages": 4, "points": 1000},
        "virtual": {
            "seed": seed,
            "confining_fill": round(draw.choice([0.08, 0.5, 0.7, 0.97]), 2),
            "pore_fill": round(draw.choice([0.055, 0.5, 0.6, 0.97]), 3),
            "rock": {
                "preset": "tight" if tight else draw.choice(["sandstone", "marly", "oil_sand"]),
                "permeability": f"{millidarcy:.3g} mD",
                "skempton": draw.choice([0.0, 0.0, 0.3, 0.7]) if wet else 0.0,
            },
        },
    }
    if heated:
        rig["heater"] = {"model": "eurotherm", "timeout": timeout}
    sample: dict[str, Any] = {
        "name": f"plug {seed}",
        "length": f"{draw.uniform(25, 60):.1f} mm",
        "diameter": "25.4 mm",
        "fluid": "water" if wet else "dry",
        "limits": {"differential": limits["differential"]},
    }
    if draw.random() < 0.5:
        sample["permeability"] = f"{millidarcy:.3g} mD"
    plan = {"dwell": draw.choice(["0 s", "45 s", "3 min", "30 to 180 s"]), "stage": stages}
    if not tidy:
        _make_untidy(random.Random(f"untidy {seed}"), rig, tight)
        _add_load_and_gauges(random.Random(f"triaxial {seed}"), rig, stages, timeout)
        _vary_core(random.Random(f"core {seed}"), rig, wet, tight)
        _ration_polls(random.Random(f"polls {seed}"), rig, plan, planner.highest)
    return tomli_w.dumps(rig), tomli_w.dumps(sample), tomli_w.dumps(plan)


def _make_untidy(draw: random.Random, rig: dict[str, Any], tight: bool) -> None:
    """Each imperfection is on about half of the rigs."""

    def maybe(low: float, high: float, share: float = 0.5) -> float:
        return draw.uniform(low, high) if draw.random() < share else 0.0

    accuracy = maybe(0.05, 0.5)
    rig["limits"]["gauge_accuracy"] = f"{accuracy:.3f} %"
    for line, weep in (("confining", 0.01), ("pore", 0.003)):
        rig["virtual"] |= {
            f"{line}_offset": _mpa(maybe(-0.35, 0.35)),
            f"{line}_gain_error": f"{draw.uniform(-accuracy, accuracy):.3f} %",
            f"{line}_weep": f"{maybe(0.0, weep / 10 if tight else weep):.5f} mL/min",
        }
    rig["virtual"] |= {
        "pump_overshoot": round(maybe(0.0, 0.05), 3),
        "trapped_air": f"{_spread(draw, 0.5, 60) if draw.random() < 0.4 else 0:.1f} mL",
        "room_swing": f"{maybe(0.5, 3.0):.1f} K",
        "reply_delay": f"{maybe(0.01, 0.2, 0.25):.3f} s",
    }
    if draw.random() < 0.3:
        rig["confining_pump"]["emulator"] = {"min_psi": 10}
    if not tight:
        rig["control"]["watch_period"] = f"{_spread(draw, 1, 30):.1f} s"


def _add_load_and_gauges(
    draw: random.Random, rig: dict[str, Any], stages: list[dict[str, Any]], timeout: str
) -> None:
    if draw.random() < 0.2:
        rig["sensors"] = {"gauge": {"model": "keller", "timeout": timeout}}
        gauge = {"sensor": "gauge", "quantity": "pressure", "measures": "confining"}
        rig["channels"] = {"vessel": gauge | {"accuracy": "0.01 MPa"}}
    if draw.random() < 0.15:
        rig["axial_pump"] = {"model": "isco", "pump": "C", "timeout": timeout}
        rig["ram"] = {
            "area": f"{draw.uniform(8, 30):.1f} cm2",
            "rod_area": f"{draw.choice([0.0, 5.1])} cm2",
            "max_force": "30 kN",
            "rate": f"{_spread(draw, 3, 20):.1f} MPa/min",
            "seating": draw.choice(["0 MPa", "0.4 MPa"]),
        }
        rig["virtual"]["strength"] = "40 MPa"
        for stage in stages:
            stage["axial"] = _mpa(0.0 if "fluid" in stage else draw.uniform(2.0, 20.0))


def _vary_core(draw: random.Random, rig: dict[str, Any], wet: bool, tight: bool) -> None:
    if wet and draw.random() < 0.3:
        del rig["virtual"]["rock"]["skempton"]  # It then follows from the moduli.
    # A reservoir behind a tight core follows the room, where no pump can see or answer it.
    if draw.random() < 0.05 and not (tight and rig["virtual"]["room_swing"] != "0.0 K"):
        rig["vessel"] = {"downstream_compliance": f"{_spread(draw, 1e-3, 1e-2):.4f} mL/MPa"}


def _ration_polls(
    draw: random.Random, rig: dict[str, Any], plan: dict[str, Any], highest: dict[str, float]
) -> None:
    """A trial costs by the poll. So on most rigs, a short watch period goes with a brisk plan."""
    control = rig["control"]
    period = float(control["watch_period"].split()[0])
    if draw.random() < 0.1:
        return
    for line in ("confining", "pore"):
        rate = 60 * highest[line] / (_POLLS_IN_A_RAMP * period)
        if rate > float(control[f"{line}_rate"].split()[0]):
            control[f"{line}_rate"] = f"{rate:.2f} MPa/min"
        pump = rig[f"{line}_pump"]
        pump["max_flow"] = f"{max(float(pump['max_flow'].split()[0]), 20 / period):.2f} mL/min"
    if period < 8:
        plan["dwell"] = draw.choice(["0 s", f"{10 * period:.0f} s"])
    millidarcy = float(rig["virtual"]["rock"]["permeability"].split()[0])
    slowest = max(period, 10.0 * ("heater" in rig), min(0.03 / millidarcy, 300.0))
    control["watch_period"] = f"{slowest:.1f} s"
