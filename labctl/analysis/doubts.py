"""Where a measurement is doubtful: flags for a step, and warnings for a whole run."""

from collections.abc import Mapping, Sequence

from labctl.analysis.density import fluid_of, is_dry, plug_doubts
from labctl.analysis.measures import PickedStep
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.trace import WAVES, Wave
from labctl.units import USUAL_VENTED

MEANINGS = {
    "ambiguous": "the pick may be on the wrong arrival or cycle",
    "no_arrival": "no arrival was found, so the pick is declined",
    "clipped": "the trace left the scope's range",
    "low_snr": "the arrival is little above the noise",
    "features_disagree": "first break, trough and peak do not tell the same story",
    "manual": "picked by a person",
    "anchor": "picked by a person, and guides the other steps",
    "rejected": "rejected by a person",
    "unsettled": "measured at the longest dwell, before the sample had settled",
    "cut_short": "measured on the operator's word, before the dwell was over",
    "off_path": "reached by another pressure path than the plan's",
    "incomplete": "the step was given up before all its waves were recorded",
    "repeats_differ": "the repeats that were stacked are not one waveform",
    "pressures_differ": "the waves were recorded at quite different pressures",
    "pore_missing": "no pore pressure was given, so it is taken as zero",
    "other_temperature": "the zero times were measured over 20 K away from this temperature",
    "before_zero_time": "the pick is earlier than the zero time, so there is no velocity",
    "impossible_velocity": "faster than any rock; check the length and the zero time",
    "impossible_moduli": "Vp/Vs is below 1.155, which needs a negative bulk modulus",
    "negative_poisson": "Vp/Vs is below 1.414, which is rare in rock",
    "short_path": "the sample is shorter than one wavelength",
    "slender": "the sample is too slender for a bulk wave, so Vp may read low",
    "not_in_moduli": "the moduli use the other shear wave alone, because it is the sure one",
    "temperature_assumed": "no temperature was measured or stated, so 20 C is assumed",
    "unsaturated": "Skempton's B had not reached the plan's least_b when the operator went on",
    "skempton_unresolved": "the rig cannot tell Skempton's B from its own plumbing",
    "permeability_unresolved": "the permeability is beyond what this test could resolve",
    "not_saturated": "Skempton's B had not reached the plan's value in the time allowed",
}
_WARNED = (
    *("ambiguous", "no_arrival", "unsettled", "short_path", "slender"),
    *("off_path", "incomplete", "other_temperature"),
    *("repeats_differ", "pressures_differ", "pore_missing"),
    *("before_zero_time", "impossible_velocity", "impossible_moduli"),
)

_FASTEST = 13_000.0
"""m/s. Beryllium, faster than any mineral that a plug is made of."""

Numbers = Mapping[str, float | None]


def step_flags(
    sample: Sample, calibration: Calibration | None, reading: PickedStep, values: Numbers
) -> list[str]:
    """The flags of one row. Each starts with its wave; one on the whole step goes to every wave."""
    flags, temperature = [], reading.record.conditions.temperature
    for wave in WAVES:
        if (pick := reading.picks.get(wave)) is None:
            continue
        words = list(pick.flags)
        for flag in reading.record.flags:
            owner, _, word = flag.rpartition(":")
            if owner == wave or owner not in WAVES:
                words.append(word)
        if (speed := values[f"v{wave}_m_s"]) is not None:
            drifted = bool(
                calibration and temperature and not calibration.covers(temperature, wave)
            )
            words += _geometry(sample, wave, speed, pick.frequency)
            words += _physics(reading, wave, speed, values) + ["other_temperature"] * drifted
        elif pick.time is not None and calibration and calibration.points(wave):
            words.append("before_zero_time")
        flags += [f"{wave}:{word}" for word in dict.fromkeys(words)]
    return flags


def _geometry(sample: Sample, wave: Wave, speed: float, frequency: float | None) -> list[str]:
    wavelength = speed / frequency if frequency else 0.0
    words = ["short_path"] if sample.length < wavelength else []
    narrowest = max(2 * wavelength, sample.length / 5)
    solid = wave == "p" and not sample.fluid_cell
    if solid and sample.diameter is not None and sample.diameter < narrowest:
        words.append("slender")
    return words


def _physics(reading: PickedStep, wave: Wave, speed: float, values: Numbers) -> list[str]:
    words = ["impossible_velocity"] if speed > _FASTEST else []
    if wave != "p" and wave not in reading.shear_waves():
        return [*words, "not_in_moduli"]
    if (ratio := values["vp_vs"]) is not None and ratio**2 < 2:
        words.append("impossible_moduli" if ratio**2 <= 4 / 3 else "negative_poisson")
    # Break, trough and peak part slowly as rock dulls the pulse. A third of a period apart,
    # one of them is on another lobe than in the calibration.
    frequency, length = reading.picks[wave].frequency, values["length_mm"]
    speeds = [v for kind in ("", "_trough", "_peak") if (v := values[f"v{wave}{kind}_m_s"])]
    if frequency and length:
        times = [length * 1e-3 / v for v in speeds]
        if (max(times) - min(times)) * frequency > 1 / 3:
            words.append("features_disagree")
    return words


def run_warnings(
    sample: Sample,
    calibration: Calibration | None,
    readings: Sequence[PickedStep],
    rows: Sequence[Mapping[str, object]],
) -> list[str]:
    """Sentences for the terminal and the report."""
    warnings = _calibration_warnings(calibration, readings) + plug_doubts(sample)
    if empty := [row["step"] for row in rows if row["density_kg_m3"] is None]:
        where = "" if len(empty) == len(rows) else f" at {step_list(empty)}"
        warnings.append(f"There are no moduli{where}, because {_no_density(sample)}.")
    if any(r.record.conditions.pore > USUAL_VENTED and is_dry(fluid_of(sample, r.record))
           for r in readings) and not empty and sample.density is None:  # fmt: skip
        warnings.append(
            "The pores were under pressure, but the sample file names no fluid, so the moduli use "
            "the dry density."
        )
    return warnings + _flag_warnings(rows)


def _flag_warnings(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """One sentence for each flag. A declined pick is not also called ambiguous."""
    flagged = [(row["step"], str(row["flags"]).split(";")) for row in rows]
    warnings = []
    for word in _WARNED:
        waves_at: dict[str, list[str]] = {}
        for wave in WAVES:
            if steps := [
                step
                for step, flags in flagged
                if f"{wave}:{word}" in flags
                and (word != "ambiguous" or f"{wave}:no_arrival" not in flags)
            ]:
                waves_at.setdefault(step_list(steps), []).append(wave.upper())
        if places := [f"{', '.join(waves)} at {steps}" for steps, waves in waves_at.items()]:
            warnings.append(f"{'; '.join(places)}: {MEANINGS[word]}.")
    return warnings


def _no_density(sample: Sample) -> str:
    sized = sample.diameter is not None or sample.submerged_mass is not None
    if sample.density is not None or (sized and sample.dry_mass is not None):
        return "the mass of the pore fluid is not known: it needs the porosity and a known fluid"
    return "the density is not known: give density, or diameter and dry_mass, in sample.toml"


def _calibration_warnings(
    calibration: Calibration | None, readings: Sequence[PickedStep]
) -> list[str]:
    warnings = [f"Calibration: {text}" for text in calibration.warnings] if calibration else []
    recorded = [wave for wave in WAVES if any(wave in reading.picks for reading in readings)]
    if missing := [w.upper() for w in recorded if not (calibration and calibration.points(w))]:
        warnings.append(
            f"There is no zero time for {', '.join(missing)}, and so no velocity. Give one with "
            "'labctl analyze --calibration' or '--zero-time'."
        )
    pressures = {point.confining for point in calibration.zero_times} if calibration else set()
    highest = max((reading.record.conditions.confining for reading in readings), default=0.0)
    if len(pressures) > 1 and highest > 1.1 * max(pressures):
        warnings.append(
            f"The zero times were measured up to {max(pressures) / 1e6:.3g} MPa, and are taken as "
            f"constant from there to {highest / 1e6:.3g} MPa."
        )
    return warnings


def step_list(numbers: Sequence[object], most: int = 8) -> str:
    """Such as "steps 1-4, 9"."""
    spans: list[list[int]] = []
    for number in (int(str(number)) for number in numbers):
        if spans and number == spans[-1][1] + 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    listed = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in spans[:most])
    return f"step{'s' * (len(numbers) > 1)} {listed}{' and others' * (len(spans) > most)}"
