"""From picks to velocities, moduli and splitting, each with its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from labctl import rockphysics
from labctl.analysis.density import bulk_density, density_inputs
from labctl.analysis.plug_size import size_inputs
from labctl.analysis.uncertainty import Array, Estimate, Input, Values, propagate
from labctl.config.calibration import FEATURES, Calibration, Feature
from labctl.config.sample import Sample
from labctl.picking import Delay, Pick
from labctl.store.step import StepRecord
from labctl.trace import WAVES, Wave

SHEAR: tuple[Wave, ...] = ("s1", "s2")
_STRAIN_ERROR = 0.3
"""The relative sd of the shortening under load, which rests on one elastic modulus."""
FOOT_SHARE = 0.8**0.5
"""Of the picker's doubt about where a pulse's foot begins, the part that is alike on a sample and
on the bare heads. The two correlate at 0.9 on virtual rock; 0.8 leaves room for real rock."""


@dataclass(frozen=True)
class PickedStep:
    """What was picked at one step."""

    record: StepRecord
    picks: Mapping[Wave, Pick]
    delay: Delay | None = None
    """Of S2 after S1, by correlation, on the records' own time axes."""

    def shear_waves(self) -> list[Wave]:
        """The shear waves behind the moduli: both, unless only one of them is sure."""
        picked = [w for w in SHEAR if w in self.picks and self.picks[w].time is not None]
        return [w for w in picked if self.picks[w].sure] or picked


def feature_time(pick: Pick | None, feature: Feature) -> tuple[float | None, float | None]:
    """The time of a feature and its sd."""
    if pick is None:
        return None, None
    return {
        "break": (pick.time, pick.sd),
        "trough": (pick.trough, pick.trough_sd),
        "peak": (pick.peak, pick.peak_sd),
    }[feature]


def measure(
    sample: Sample,
    calibration: Calibration | None,
    readings: Sequence[PickedStep],
    run: Path | None = None,
) -> tuple[dict[str, Estimate], list[str]]:
    """Every derived column, in the unit that its name gives, and warnings about the fluids."""
    records = [reading.record for reading in readings]
    inputs, notes = density_inputs(sample, records)
    inputs |= size_inputs(run, sample, calibration, records)
    for wave in WAVES:
        inputs |= _time_inputs(wave, calibration, readings)
    delays = [reading.delay for reading in readings]
    inputs |= {
        "delay": Input(
            _array([d and d.delay for d in delays]), _array([d and d.sd for d in delays]), False
        ),
        "p foot": Input(0.0, 1.0),
        "s foot": Input(0.0, 1.0),
        "differential": Input([record.conditions.differential for record in records]),
        "axial": Input([record.conditions.axial or 0.0 for record in records]),
        "strain_scale": Input(1.0, _STRAIN_ERROR * (sample.length_correction != "none")),
    }
    return propagate(partial(_model, sample), inputs, len(readings)), notes


def _array(values: Sequence[object]) -> Array:
    return np.array(values, dtype=np.float64)


def _time_inputs(
    wave: Wave, calibration: Calibration | None, readings: Sequence[PickedStep]
) -> dict[str, Input]:
    """A wave's picks and zero times. The two "foot" inputs scale an error that both have."""
    picks = [reading.picks.get(wave) for reading in readings]
    states = [r.record.wave_conditions.get(wave, r.record.conditions) for r in readings]
    confining, kelvin = [s.confining for s in states], [s.temperature for s in states]
    common = np.nan_to_num(_array([pick and pick.sd_shared for pick in picks]))
    in_zero = calibration.foot_sd(wave, confining, kelvin) if calibration else 0.0
    # A person does not repeat the picker's error, nor do the picks that follow a person's anchor.
    flags = [pick.flags if pick else () for pick in picks]
    automatic = _array(["manual" not in f for f in flags]) * all("anchor" not in f for f in flags)
    in_pick = FOOT_SHARE * common * automatic * (in_zero > 0)
    inputs = {
        f"{wave} foot in pick": Input(in_pick),
        f"{wave} foot in zero": Input(in_zero),
        f"{wave} onset error": Input(0.0, _without(common, in_pick)),
        f"{wave} in moduli": Input([wave in reading.shear_waves() for reading in readings]),
    }
    for feature in FEATURES:
        time, sd = _array([feature_time(pick, feature) for pick in picks]).reshape(-1, 2).T
        known = calibration.zero_time(wave, feature, confining, kelvin) if calibration else None
        zero, zero_sd = known or (np.nan, 0.0)
        if feature == "break":
            sd, zero_sd = _without(sd, common), _without(zero_sd, in_zero)
        inputs[f"{wave} {feature}"] = Input(time, sd, shared=False)
        inputs[f"{wave} {feature} zero"] = Input(zero, zero_sd)
    return inputs


def _without(sd: ArrayLike, part: ArrayLike) -> Array:
    return np.asarray(np.sqrt(np.maximum(np.square(sd) - np.square(part), 0)))


def _with_onset_errors(x: Values) -> Values:
    moved = dict(x)
    for wave in WAVES:
        foot, first = x[f"{wave[0]} foot"], f"{wave} break"
        moved[first] = x[first] + x[f"{wave} onset error"] + foot * x[f"{wave} foot in pick"]
        moved[f"{first} zero"] = x[f"{first} zero"] + foot * x[f"{wave} foot in zero"]
    return moved


def _model(sample: Sample, x: Values) -> dict[str, Array]:
    x = _with_onset_errors(x)
    out: dict[str, Array] = {}
    travel: dict[tuple[Wave, Feature], Array] = {}
    for feature in FEATURES:
        for wave in WAVES:
            time = x[f"{wave} {feature}"]
            through_rock = time - x[f"{wave} {feature} zero"]
            travel[wave, feature] = np.where(through_rock > 0, through_rock, np.nan)
            out[f"t{wave}{_suffix(feature)}_us"] = time * 1e6

    density = bulk_density(sample, x)
    vs_per_length = _mean(
        [np.where(x[f"{w} in moduli"] > 0, 1 / travel[w, "break"], np.nan) for w in SHEAR]
    )
    unloaded = x["length"] / travel["p", "break"], x["length"] * vs_per_length
    along, in_volume = _strains(sample, x, *unloaded, density)
    along, in_volume = (
        np.where(np.isfinite(x[name]), x[name], estimated)
        for name, estimated in (("axial_strain", along), ("volumetric_strain", in_volume))
    )
    length = x["length"] * (1 - along)
    density = density / (1 - in_volume)

    for wave in WAVES:
        speeds = {feature: length / travel[wave, feature] for feature in FEATURES}
        out |= {f"v{wave}{_suffix(feature)}_m_s": speed for feature, speed in speeds.items()}
        out[f"v{wave}_mean_m_s"] = (speeds["break"] + speeds["trough"] + speeds["peak"]) / 3
    vp, vs = out["vp_m_s"], length * vs_per_length
    elastic = rockphysics.moduli(vp=vp, vs=vs, density=density)
    ratio = vp / vs
    return out | _splitting(x, travel["s1", "break"], travel["s2", "break"]) | {
        "vs_m_s": vs,
        "bulk_gpa": elastic.bulk / 1e9,
        "shear_gpa": elastic.shear / 1e9,
        "lambda_gpa": elastic.lame / 1e9,
        "young_gpa": elastic.young / 1e9,
        "poisson": _poisson(ratio),
        "vp_vs": ratio,
        "length_mm": length * 1e3,
        "density_kg_m3": density,
    }  # fmt: skip


def _suffix(feature: Feature) -> str:
    return "" if feature == "break" else f"_{feature}"


def _poisson(vp_vs: Array) -> Array:
    """From the velocities alone, so that it is known where the density is not."""
    return (vp_vs**2 - 2) / (2 * (vp_vs**2 - 1))


def _mean(values: Sequence[Array]) -> Array:
    """Of those that are known."""
    return np.asarray(np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0))


def _strains(
    sample: Sample, x: Values, vp: Array, vs: Array, density: Array
) -> tuple[Array, Array]:
    """Shortening and loss of volume of an isotropic elastic plug; zero with no usable modulus."""
    if sample.length_correction == "none":
        return np.zeros_like(vp), np.zeros_like(vp)
    bulk = np.full_like(vp, sample.static_bulk_modulus or np.nan)
    if sample.length_correction == "dynamic":
        bulk = np.asarray(rockphysics.moduli(vp=vp, vs=vs, density=density).bulk)
    poisson = np.clip(np.nan_to_num(_poisson(vp / vs), nan=0.25), 0.0, 0.45)
    along = (x["differential"] + x["axial"] / (1 - 2 * poisson)) / (3 * bulk)
    in_volume = (x["differential"] + x["axial"] / 3) / bulk
    usable = (bulk > 0) & (np.abs(along) < 0.2)
    scale = x["strain_scale"]
    return np.where(usable, along * scale, 0.0), np.where(usable, in_volume * scale, 0.0)


def _splitting(x: Values, s1: Array, s2: Array) -> dict[str, Array]:
    """The delay by correlation where there is one, and otherwise the difference of the picks."""
    correlated = x["delay"] - (x["s2 break zero"] - x["s1 break zero"])
    delay = np.where(np.isfinite(correlated + s1 + s2), correlated, s2 - s1)
    middle = (s1 + s2) / 2
    fast, slow = middle - np.abs(delay) / 2, middle + np.abs(delay) / 2
    return {
        "shear_delay_us": delay * 1e6,
        "splitting": 1 - fast / slow,
        "thomsen_gamma": ((slow / fast) ** 2 - 1) / 2,
    }
