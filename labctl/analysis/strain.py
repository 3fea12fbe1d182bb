"""The plug's own strains, from its sensors' readings less what the apparatus adds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from labctl.analysis.run_channels import RunReadings
from labctl.analysis.uncertainty import Array
from labctl.config.apparatus import ApparatusEffect
from labctl.config.sample import Sample
from labctl.quantities import STRAINS, Measurand
from labctl.store.series import TimeSeries

UNLOADED = 0.5e6
"""Pa. A plug under less stress than this has the size that was measured on the bench."""


@dataclass(frozen=True)
class StressStrain:
    """Stresses in Pa and strains as fractions, against time. Compression is positive."""

    seconds: Array
    differential: Array
    pore: Array
    axial: Array
    """Above confining pressure."""
    strains: Mapping[str, Array]
    """Those of `STRAINS` that are known, with NaN for a gap."""
    slope_sds: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """By strain and load: the sd of the apparatus's correction, in strain for each pascal."""
    warnings: Sequence[str] = ()

    def at(self, strain: str, seconds: Array) -> Array:
        if strain not in self.strains:
            return np.full(len(seconds), np.nan)
        return TimeSeries(self.seconds, self.strains, {}).at(strain, seconds)


def noise_of(values: Array) -> float:
    """The sd of a smooth signal's scatter, from its second differences."""
    bends = np.diff(values[np.isfinite(values)], 2)
    return float(np.median(np.abs(bends)) / 0.6745 / math.sqrt(6)) if len(bends) > 50 else 0.0


def without_spikes(values: Array) -> Array:
    """NaN in place of each lone reading that stands far out from two neighbours that agree."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 50:
        return values
    steps = np.diff(values[rows])
    before, after = steps[:-1], steps[1:]
    least = np.minimum(np.abs(before), np.abs(after))
    large = max(10 * float(np.percentile(np.abs(steps), 95)), 0.01 * float(np.ptp(values[rows])))
    spikes = (before * after < 0) & (least > large) & (np.abs(before + after) < 0.2 * least)
    return np.where(np.isin(np.arange(len(values)), rows[1:-1][spikes]), np.nan, values)


def loads_of(series: TimeSeries, sample: Sample) -> dict[str, Array]:
    """Confining and pore pressure, and the axial stress and force. One not logged is zero."""
    loads = {}
    for name in ("confining", "pore", "axial"):
        values = without_spikes(series.values.get(name, np.zeros(len(series.seconds))))
        loads[name] = TimeSeries(series.seconds, {name: values}, {}).at(name, series.seconds)
        loads[name] = np.where(np.isfinite(values), values, loads[name])
    area = math.nan if sample.diameter is None else math.pi * sample.diameter**2 / 4
    return loads | {"force": loads["axial"] * area}


def gauge_length(strain: Measurand, quantity: str | None, sample: Sample) -> float:
    """What a channel reads for a strain of 1. NaN if the sample file lacks that size."""
    if quantity != "length":
        return 1.0
    return sample.length if strain == "axial_strain" else sample.diameter or math.nan


def stress_strain(
    readings: RunReadings, sample: Sample, apparatus: Sequence[ApparatusEffect]
) -> StressStrain:
    """Several channels of one strain are averaged, as gauges on opposite sides of a plug are."""
    series, loads = readings.series, loads_of(readings.series, sample)
    differential = loads["confining"] - loads["pore"]
    strains: dict[str, Array] = {}
    sds: dict[tuple[str, str], float] = {}
    warnings: list[str] = []
    for strain in STRAINS:
        each = []
        for name in (names := readings.measuring(strain)):
            quantity = readings.channels[name].quantity
            if math.isnan(size := gauge_length(strain, quantity, sample)):
                warnings.append(f"{name} is a length, so it needs the sample's diameter.")
                continue
            values = without_spikes(series.values[name])
            own = [e for e in apparatus if (e.channel, e.quantity) == (name, quantity)]
            for effect in own:
                if effect.load == "axial" and sample.diameter is None:
                    warnings.append(f"Correcting {name} for axial load needs the diameter.")
                    continue
                values = values - effect.slope * loads[effect.load.replace("axial", "force")]
                area = math.pi * (sample.diameter or 0) ** 2 / 4 if effect.load == "axial" else 1
                sd = effect.slope_sd * area / size / len(names)
                sds[strain, effect.load] = sds.get((strain, effect.load), 0.0) + sd
            warnings += _uncorrected(name, own, loads) if readings.from_rig else []
            zero_is_given = not readings.from_rig and quantity == "strain"
            each.append(_tared(name, values, differential, loads, zero_is_given, warnings) / size)
        if each:
            strains[strain] = np.mean(each, axis=0)
    _complete(strains, sds)
    pore, axial = loads["pore"], loads["axial"]
    return StressStrain(series.seconds, differential, pore, axial, strains, sds, warnings)


def _uncorrected(
    name: str, own: Sequence[ApparatusEffect], loads: Mapping[str, Array]
) -> list[str]:
    applied = [load for load in ("confining", "axial") if (loads[load] > 2 * UNLOADED).any()]
    if missing := [load for load in applied if all(effect.load != load for effect in own)]:
        return [
            f"{name} is not corrected for what {' and '.join(missing)} load does to the apparatus,"
            " so moduli may read low; see 'labctl calibrate --apparatus'."
        ]
    return []


def _tared(
    name: str,
    values: Array,
    differential: Array,
    loads: Mapping[str, Array],
    zero_is_given: bool,
    warnings: list[str],
) -> Array:
    """Counted from the first reading, unless that is under load and the lab has set the zero."""
    rows = np.flatnonzero(np.isfinite(values + differential + loads["axial"]))
    if not len(rows):
        return values
    stress = max(differential[rows[0]], loads["axial"][rows[0]])
    if stress > UNLOADED:
        if zero_is_given:
            return values
        warnings.append(f"{name} counts from its first reading, at {stress / 1e6:.3g} MPa.")
    return np.asarray(values - values[rows[0]])


def _complete(strains: dict[str, Array], sds: dict[tuple[str, str], float]) -> None:
    """Any two strains give the third: volumetric = axial + 2 radial."""
    weights = dict(zip(STRAINS, (1.0, 2.0, -1.0), strict=True))
    if len(strains) != 2:
        return
    [lacking] = [name for name in STRAINS if name not in strains]
    shares = {
        name: -weight / weights[lacking] for name, weight in weights.items() if name != lacking
    }
    strains[lacking] = np.sum([share * strains[name] for name, share in shares.items()], axis=0)
    for load in ("confining", "axial"):
        parts = (share * sds.get((name, load), 0.0) for name, share in shares.items())
        sds[lacking, load] = math.hypot(*parts)
