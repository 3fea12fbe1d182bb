"""A saved trace and what is known about it, and how such traces make up a step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from labctl.errors import InputError
from labctl.importing.times import Times
from labctl.store.step import Conditions, StepRecord
from labctl.trace import WAVES, Wave
from labctl.units import USUAL_VENTED

SHOT_LIMIT = 100_000
LAST_STEP = 999_999

# The names that labs give each condition.
CONDITIONS = {
    "confining": (
        *("confining", "confining_pressure", "pc", "p_conf", "pconf", "conf"),
        *("confiningpressure", "cell_pressure"),
    ),
    "pore": (
        *("pore", "pore_pressure", "pp", "p_pore", "ppore"),
        *("porepressure", "pore_fluid_pressure"),
    ),
    "axial": ("axial", "axial_stress"),
    "temperature": ("temperature", "temp", "sample_temperature"),
}
_HIGHEST_PRESSURE = 10e9
_USUAL_HIGHEST = 1e9
_LISTED = 200


@dataclass
class Shot:
    """One saved trace, and what is known about it."""

    place: str
    """Where it is listed, to start a message with."""
    file: Path
    wave: Wave
    step: int = 0
    conditions: dict[str, float] = field(default_factory=dict)
    """Those of `CONDITIONS` that are known, in SI."""
    elapsed: float | None = None
    channel: str | None = None
    segment: int | None = None
    stage: str | None = None
    fluid: str | None = None
    extra: dict[str, str | float] = field(default_factory=dict)
    trace: str | None = None
    """In a file of many traces: its position from 1, or its name."""
    variable: str | None = None


@dataclass
class Listing:
    """All the shots of an import."""

    shots: list[Shot]
    times: Times | None
    """When each shot was taken."""
    warnings: list[str]


def refuse(summary: str, problems: Sequence[str]) -> None:
    """Raise one error with every problem, so that all can be mended in one go."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        more = [f"and {len(problems) - _LISTED} more"] * (len(problems) > _LISTED)
        raise InputError("\n  ".join([f"{len(problems)} {summary}:", *problems[:_LISTED], *more]))


def make_steps(shots: Sequence[Shot], warnings: list[str]) -> list[tuple[StepRecord, list[Shot]]]:
    """The steps in order, each with its shots."""
    groups: dict[int, list[Shot]] = {}
    for shot in shots:
        groups.setdefault(shot.step, []).append(shot)
    steps, problems = [], []
    wet = any(shot.conditions.get("pore", 0.0) > USUAL_VENTED for shot in shots)
    for number in sorted(groups):
        try:
            steps.append((_record(number, groups[number], wet), groups[number]))
        except InputError as error:
            problems.append(str(error))
    refuse("steps cannot be imported", problems)
    doubts = {
        "Pore pressure is above confining": [
            record for record, _ in steps if record.conditions.differential < -USUAL_VENTED
        ],
        "Confining pressure is above 1 GPa, which may be a slip of the unit,": [
            record for record, _ in steps if record.conditions.confining > _USUAL_HIGHEST
        ],
    }
    for doubt, records in doubts.items():
        if numbers := [str(record.number) for record in records]:
            listed = ", ".join(numbers[:10]) + ", …" * (len(numbers) > 10)
            warnings.append(f"{doubt} in step {listed}.")
    return steps


def _record(number: int, shots: Sequence[Shot], wet: bool) -> StepRecord:
    """`wet` says that other steps have pore pressure."""
    for shot in shots:
        _check_conditions(shot)
    whole = _mean_conditions(shots)
    if "confining" not in whole:
        raise InputError(f"{shots[0].place}: step {number} has no confining pressure")
    by_wave = {}
    for wave in WAVES:
        if repeats := [shot for shot in shots if shot.wave == wave]:
            if _far_apart(repeats):
                raise InputError(
                    f"{repeats[-1].place}: step {number} has {wave} traces at different pressures, "
                    "which cannot be stacked; give each its own step"
                )
            by_wave[wave] = Conditions(**whole | _mean_conditions(repeats))
    doubts = {"pressures_differ": _far_apart(shots), "pore_missing": wet and "pore" not in whole}
    times = [shot.elapsed for shot in shots if shot.elapsed is not None]
    return StepRecord(
        number,
        Conditions(**whole),
        by_wave,
        elapsed=fmean(times) if times else None,
        stage=next((shot.stage for shot in shots if shot.stage), None),
        fluid=next((shot.fluid for shot in shots if shot.fluid), None),
        flags=tuple(f"step:{flag}" for flag, on in doubts.items() if on),
        extra=_carried(shots),
    )


def _check_conditions(shot: Shot) -> None:
    for name, value in shot.conditions.items():
        if name == "temperature" and not 0 < value < 2500:
            raise InputError(f"{shot.place}: no sample is at {value:g} K; check the unit")
        lowest = -_HIGHEST_PRESSURE if name == "axial" else -1e6
        if name != "temperature" and not lowest <= value <= _HIGHEST_PRESSURE:
            raise InputError(
                f"{shot.place}: {name} of {value / 1e6:g} MPa is impossible; check sign and unit"
            )


def _mean_conditions(shots: Sequence[Shot]) -> dict[str, float]:
    known = {n: [s.conditions[n] for s in shots if n in s.conditions] for n in CONDITIONS}
    return {name: _mean(values) for name, values in known.items() if values}


def _mean(values: Sequence[float]) -> float:
    return values[0] if len(set(values)) == 1 else fmean(values)


def _far_apart(shots: Sequence[Shot]) -> bool:
    """Further than a gauge's jitter, or a slow ramp, takes the pressure between shots."""
    for name in ("confining", "pore", "axial"):
        values = [shot.conditions[name] for shot in shots if name in shot.conditions]
        if values and max(values) - min(values) > max(1e6, 0.1 * max(values)):
            return True
    return False


def _carried(shots: Sequence[Shot]) -> dict[str, str | float]:
    """One cell per further column: the step's value, or its different values in a list."""
    carried: dict[str, str | float] = {}
    for name in dict.fromkeys(name for shot in shots for name in shot.extra):
        values = list(dict.fromkeys(shot.extra[name] for shot in shots if name in shot.extra))
        words = (value if isinstance(value, str) else f"{value:.15g}" for value in values)
        carried[name] = values[0] if len(values) == 1 else "; ".join(words)
        if name.lower().startswith("elapsed") and not any(isinstance(v, str) for v in values):
            carried[name] = _mean([float(value) for value in values])
    return carried
