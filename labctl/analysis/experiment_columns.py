"""Result columns and flags from the sensors, the pumps and the temperature."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labctl.analysis.additions import Addition, Draft
from labctl.analysis.density import fluid_of, rests_on_temperature
from labctl.analysis.flow_columns import flow_columns
from labctl.analysis.plug_size import at_steps, strains_of
from labctl.analysis.run_channels import channels_of
from labctl.analysis.uncertainty import Estimate
from labctl.quantities import STRAINS, column_name, to_column
from labctl.store.step import StepRecord
from labctl.trace import WAVES

_RAMP = 0.1e6
"""Pa. Waves recorded further apart than this are each given their own pressures."""


def experiment_columns(draft: Draft) -> Addition:
    records = [reading.record for reading in draft.readings]
    parts = [
        _ramp_columns(records),
        _channel_columns(draft, records),
        *flow_columns(draft),
        _fluid_cell(draft),
        _assumed_temperature(draft),
    ]
    flags: dict[int, list[str]] = {}
    for part in parts:
        for index, words in part.flags.items():
            flags.setdefault(index, []).extend(words)
    return Addition(
        measured={name: column for part in parts for name, column in part.measured.items()},
        plain={name: column for part in parts for name, column in part.plain.items()},
        flags=flags,
        warnings=[warning for part in parts for warning in part.warnings],
    )


def _ramp_columns(records: Sequence[StepRecord]) -> Addition:
    """Such as `differential_s1_mpa`: the pressure under each trace of a step taken on the move."""
    columns: dict[str, Any] = {}
    for name in ("confining", "pore", "differential", "axial"):
        under = [
            [getattr(record.wave_conditions.get(wave), name, None) for record in records]
            for wave in WAVES
        ]
        values = np.array(under, dtype=np.float64).reshape(len(WAVES), -1)
        if (np.fmax.reduce(values) - np.fmin.reduce(values) > _RAMP).any():
            for wave, row in zip(WAVES, values, strict=True):
                if np.isfinite(row).any():
                    columns[f"{name}_{wave}_mpa"] = _rounded(row / 1e6)
    return Addition(plain=columns)


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.8g}") for value in values]


def _channel_columns(draft: Draft, records: Sequence[StepRecord]) -> Addition:
    """Each channel as it read, and the plug's own strains."""
    if draft.run is None or not any(record.channels for record in records):
        return Addition()
    columns: dict[str, Any] = {}
    for name, channel in channels_of(draft.run).items():
        values = np.array([record.channels.get(name) for record in records], dtype=np.float64)
        kind = channel.quantity
        column = column_name(name, kind) if kind else name
        taken = bool(draft.rows) and column in draft.rows[0]
        if np.isfinite(values).any():
            columns[f"{column} (channel)" if taken else column] = _rounded(
                to_column(values, kind) if kind else values
            )
    if (log := strains_of(draft.run, draft.sample, draft.calibration, records)) is None:
        return Addition(plain=columns)
    for strain in STRAINS:
        if strain in log.strains:
            values = to_column(at_steps(log, strain, records), "strain")
            columns[column_name(strain, "strain")] = _rounded(values)
    return Addition(plain=columns, warnings=log.warnings)


def _fluid_cell(draft: Draft) -> Addition:
    """A fluid bears no shear, so its bulk modulus is density times Vp squared."""
    if not draft.sample.fluid_cell:
        return Addition()
    speed, density = draft.estimates["vp_m_s"], draft.estimates["density_kg_m3"]
    bulk = density.value * speed.value**2 / 1e9
    sd, shared = (
        bulk * np.hypot(2 * of_speed / speed.value, of_density / density.value)
        for of_speed, of_density in ((speed.sd, density.sd), (speed.shared_sd, density.shared_sd))
    )
    return Addition(measured={"bulk_gpa": Estimate(bulk, sd, shared)})


def _assumed_temperature(draft: Draft) -> Addition:
    """Flag each row whose density or zero times were worked out for a room at 20 °C."""
    calibration = draft.calibration
    flags = {}
    for index, reading in enumerate(draft.readings):
        if reading.record.conditions.temperature is not None:
            continue
        by_heads = calibration is not None and len(calibration.temperatures) > 1
        if by_heads or rests_on_temperature(draft.sample, fluid_of(draft.sample, reading.record)):
            flags[index] = [f"{wave}:temperature_assumed" for wave in reading.picks]
    warning = (
        f"{len(flags)} of {len(draft.readings)} steps have no temperature, so 20 C is assumed."
        " State it in the rig or plan file, or with 'labctl import --temperature'."
    )
    return Addition(flags=flags, warnings=[warning] * bool(flags))
