"""Result columns from the pore pump: pore volume, porosity, Skempton's B and permeability."""

from collections.abc import Sequence

import numpy as np

from labctl.analysis import pore_volume
from labctl.analysis.additions import Addition, Draft
from labctl.analysis.density import fluid_of, is_dry, plug_properties
from labctl.analysis.flow_results import is_resolved, result_of
from labctl.analysis.holds import PUMP
from labctl.analysis.uncertainty import Array, Estimate
from labctl.config.apparatus import PORE_PUMP, ApparatusEffect
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.store.series import TimeSeries, read_series
from labctl.store.step import StepRecord
from labctl.units import USUAL_VENTED

FLOW_TESTS = ("steady_flow", "pressure_decay")
_TUBING_MATTERS = 10.0
"""mD. A plug this permeable resists flow little more than a metre of narrow tubing does."""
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
        try:
            found = result_of(series, record, draft.sample, apparatus)
        except InputError as error:
            found = None
            notes.append(f"Step {record.number} has no {what}: {error}.")
        if found is None or not is_resolved(what, found):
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
        if what == "skempton" and not any(e.channel == PORE_PUMP for e in apparatus):
            notes.append("Skempton's B needs the plumbing's share: 'labctl calibrate --apparatus'.")
        if what == "permeability" and value[index] > _TUBING_MATTERS and "gauge" not in record.test:
            notes.append(
                "No gauge is at the core's far end, so the tubing's resistance counts as the"
                f" core's, and permeabilities above {_TUBING_MATTERS:g} mD may read low."
            )
    column = "permeability_md" if what == "permeability" else "skempton_b"
    return Addition(
        {column: _estimate(value, sd)} if tested else {},
        flags=flags,
        warnings=list(dict.fromkeys(notes)),
    )
