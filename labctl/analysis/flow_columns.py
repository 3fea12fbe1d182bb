"""Result columns from the pore pump: pore volume, porosity, Skempton's B and permeability."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from labctl import rockphysics
from labctl.analysis import permeability, pore_volume
from labctl.analysis.additions import Addition, Draft
from labctl.analysis.density import fluid_of, is_dry, plug_properties
from labctl.analysis.holds import PUMP, window
from labctl.analysis.load_path import Slope
from labctl.analysis.uncertainty import Array, Estimate
from labctl.config.apparatus import ApparatusEffect
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.rockphysics.viscosity import named_viscosity
from labctl.store.series import TimeSeries, read_series
from labctl.store.step import StepRecord
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, USUAL_VENTED, from_si

FLOW_TESTS = ("steady_flow", "pressure_decay")
_VISCOSITY_ERROR = 0.02
_TITLES = {"permeability": "permeability", "skempton": "Skempton's B"}


def flow_columns(draft: Draft) -> list[Addition]:
    records = [reading.record for reading in draft.readings]
    wet = any(
        record.test or (record.conditions.pore > USUAL_VENTED and not is_dry(fluid))
        for record in records
        for fluid in [fluid_of(draft.sample, record)]
    )
    series = read_series(draft.run) if draft.run and wet else None
    if series is None or PUMP not in series.values:
        return []
    apparatus = draft.calibration.apparatus if draft.calibration else ()
    return [
        _pore_volume(draft.sample, series, records, apparatus),
        _tested(draft, series, apparatus, "skempton"),
        _tested(draft, series, apparatus, "permeability"),
    ]


def _estimate(value: Array, sd: Array) -> Estimate:
    return Estimate(value, sd, np.zeros_like(sd))


def _pore_volume(
    sample: Sample,
    series: TimeSeries,
    records: Sequence[StepRecord],
    apparatus: Sequence[ApparatusEffect],
) -> Addition:
    """Every run with a pore pump gets these, so their doubt has its own column and is no flag."""
    change, sd = pore_volume.pore_volume_changes(series, records, sample, apparatus)
    if np.isnan(change).all():
        return Addition()
    measured = {"pore_volume_change_ml": _estimate(change * 1e6, sd * 1e6)}
    porosity, volume = plug_properties(sample).get("porosity"), sample.volume
    if porosity and volume:
        # The grains are far stiffer than the frame, so the bulk loses what the pores lose.
        now = (porosity[0] * volume + change) / (volume + change)
        own = sd * (1 - now) / volume
        measured["porosity"] = Estimate(
            now, np.hypot(own, porosity[1]), np.full_like(own, porosity[1])
        )
    doubtful = sd > pore_volume.RESOLVED * np.abs(change)
    notes = ["unresolved" if doubt else None for doubt in doubtful]
    return Addition(measured=measured, plain={"pore_volume_flag": notes})


def _tested(
    draft: Draft, series: TimeSeries, apparatus: Sequence[ApparatusEffect], what: str
) -> Addition:
    """The column of one kind of test, filled at the steps that such a test led up to."""
    kinds = FLOW_TESTS if what == "permeability" else (what,)
    value, sd = np.full((2, len(draft.readings)), np.nan)
    flags: dict[int, list[str]] = {}
    notes: list[str] = []
    tested = [(n, r) for n, r in enumerate(draft.readings) if r.record.test.get("kind") in kinds]
    for index, reading in tested:
        record, words = reading.record, []
        part = window(series, float(record.test["start_s"]), float(record.test["end_s"]))
        try:
            found = _result(what, part, record, draft.sample, apparatus)
        except InputError as error:
            found = None
            notes.append(f"Step {record.number} has no {what}: {error}.")
        limit = permeability.RESOLVED if what == "permeability" else pore_volume.RESOLVED
        if found is None or not found.sd <= limit * found.value:
            words.append(f"{what}_unresolved")
        # A number whose sd is half its size says nothing, and would only mislead.
        if found is not None and found.sd < max(0.5 * found.value, 0.05 * (what == "skempton")):
            value[index], sd[index] = found
        by_name = what == "permeability" and "viscosity_pa_s" not in record.test
        if by_name and record.conditions.temperature is None:
            words.append("temperature_assumed")
        flags[index] = [f"{wave}:{word}" for wave in reading.picks for word in words]
        if f"{what}_unresolved" in words:
            notes.append(f"The {_TITLES[what]} of step {record.number} is unresolved.")
    column = "permeability_md" if what == "permeability" else "skempton_b"
    return Addition({column: _estimate(value, sd)} if tested else {}, flags=flags, warnings=notes)


def _result(
    what: str,
    series: TimeSeries,
    record: StepRecord,
    sample: Sample,
    apparatus: Sequence[ApparatusEffect],
) -> Slope | None:
    fluid, test = fluid_of(sample, record), record.test
    if what == "skempton":
        return pore_volume.skempton(series, apparatus, fluid)
    if sample.diameter is None:
        raise InputError("the sample file gives no diameter")
    gauge = str(test["gauge"]) if "gauge" in test else None
    temperature = record.conditions.temperature or ROOM_TEMPERATURE
    if not np.isfinite(pores := series.values["pore"]).any():
        return None
    inlet, outlet = float(np.nanmax(pores)), float(test.get("outlet_pa", record.conditions.pore))
    mean = (inlet + outlet) / 2 + ROOM_PRESSURE
    if test["kind"] == "steady_flow":
        times = [float(text) for text in str(test["spells_s"]).split()]
        spells = list(zip(times[::2], times[1::2], strict=True))
        found = permeability.steady_conductance(series, spells, gauge)
        swelling = _expansion(fluid, inlet + ROOM_PRESSURE, mean, temperature)
    else:
        found = permeability.decay_conductance(series, str(gauge), float(test["reservoir_m3_pa"]))
        swelling = 1.0
    if found is None:
        return None
    viscosity = float(test.get("viscosity_pa_s") or named_viscosity(fluid, mean, temperature))
    area = math.pi * sample.diameter**2 / 4
    darcy = from_si(found.value * swelling * viscosity * sample.length / area, "mD", "permeability")
    errors = found.sd / found.value, _VISCOSITY_ERROR, 2 * sample.diameter_sd / sample.diameter
    return Slope(darcy, darcy * math.hypot(*errors))


def _expansion(fluid: str, in_pump: float, in_core: float, temperature: float) -> float:
    """The volume in the core of what was a unit of volume in the pump, which is in the room."""
    try:
        with warnings.catch_warnings(action="ignore"):
            cold = rockphysics.named_fluid(fluid, in_pump, ROOM_TEMPERATURE)
            return float(
                cold.density / rockphysics.named_fluid(fluid, in_core, temperature).density
            )
    except InputError:
        return 1.0
