"""The channels that a stored run has, and its readings against time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from labctl.config import toml
from labctl.config.channels import ChannelConfig, Channels
from labctl.quantities import STRAINS, Measurand, Quantity
from labctl.store.run import RIG
from labctl.store.series import LOG, TimeSeries, read_series
from labctl.store.step import DIMENSIONS, StepRecord

_STEADY = 0.2e6


@dataclass(frozen=True)
class StoredChannel:
    """What the values under one name are."""

    quantity: Quantity | None
    measures: Measurand | None = None


@dataclass(frozen=True)
class RunReadings:
    """Conditions and channels against time, and what each channel is."""

    series: TimeSeries
    channels: Mapping[str, StoredChannel]
    from_rig: bool
    """False for an import, whose strains have already been given their zero."""

    def measuring(self, measurand: Measurand) -> list[str]:
        return [
            name
            for name, channel in self.channels.items()
            if channel.measures == measurand and name in self.series.values
        ]


class _ChannelTables(BaseModel, defer_build=True):
    """All of a rig file that analysis needs. Its drivers need not be installed here."""

    channels: Channels = Field(default_factory=dict)


def described(channels: Mapping[str, ChannelConfig]) -> dict[str, StoredChannel]:
    return {name: StoredChannel(c.quantity, c.measures) for name, c in channels.items()}


def channels_of(run: Path) -> dict[str, StoredChannel]:
    """Those of the run's rig file, or the columns of its imported log that are not conditions."""
    if (run / RIG).is_file():
        return described(toml.load(run / RIG, _ChannelTables).channels)
    series = read_series(run) if (run / LOG).is_file() else None
    return {
        name: StoredChannel(quantity, next((strain for strain in STRAINS if strain == name), None))
        for name, quantity in (series.quantities if series else {}).items()
        if name not in DIMENSIONS
    }


def read_run(run: Path, records: Sequence[StepRecord]) -> RunReadings:
    """From the log or the telemetry; from the steps alone where a strain or load is not in it."""
    series, channels = read_series(run), channels_of(run)
    stored = {name for record in records for name in record.channels}
    strains = stored.intersection(
        n for n, channel in channels.items() if channel.measures in STRAINS
    )
    steps = series_of(records, channels)
    lacking = [name for name in DIMENSIONS if series and name not in series.values]
    loads = [
        steps.values[name] for name in lacking if name in steps.values and name != "temperature"
    ]
    unlogged_load = any(np.nanmax(load) - np.nanmin(load) > _STEADY for load in loads)
    if series is None or not strains <= series.values.keys() or (strains and unlogged_load):
        series = steps
    else:
        series = _with_conditions(series, steps, lacking)
    return RunReadings(series, channels, from_rig=(run / RIG).is_file())


def _with_conditions(series: TimeSeries, steps: TimeSeries, names: Sequence[str]) -> TimeSeries:
    """Add the conditions that only the steps have, such as a pressure that was read by hand."""
    values, quantities = dict(series.values), dict(series.quantities)
    for name in steps.values.keys() & names:
        known = np.isfinite(steps.values[name])
        values[name] = np.interp(series.seconds, steps.seconds[known], steps.values[name][known])
        quantities[name] = steps.quantities[name]
    return TimeSeries(series.seconds, values, quantities)


def series_of(records: Sequence[StepRecord], channels: Mapping[str, StoredChannel]) -> TimeSeries:
    """The steps as a log with one row each."""
    timed = all(record.elapsed is not None for record in records)
    seconds = [record.elapsed if timed else record.number for record in records]
    columns = {name: [getattr(r.conditions, name) for r in records] for name in DIMENSIONS}
    columns |= {name: [record.channels.get(name) for record in records] for name in channels}
    arrays = {name: np.array(column, dtype=np.float64) for name, column in columns.items()}
    values = {name: column for name, column in arrays.items() if np.isfinite(column).any()}
    quantities: dict[str, Quantity | None] = dict.fromkeys(values, "pressure")
    quantities["temperature"] = "temperature"
    quantities |= {name: channel.quantity for name, channel in channels.items()}
    order = np.argsort(times := np.array(seconds, dtype=np.float64), kind="stable")
    return TimeSeries(times[order], {name: v[order] for name, v in values.items()}, quantities)
