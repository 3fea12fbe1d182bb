"""One step of a run, and its HDF5 file."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.store import hdf5
from labctl.trace import WAVES, Trace, Wave

FORMAT_VERSION = 1

DIMENSIONS = {
    "confining": "pressure",
    "pore": "pressure",
    "axial": "pressure",
    "temperature": "temperature",
}
"""Of each field of `Conditions`."""


@dataclass(frozen=True)
class Conditions:
    """The measured state of the sample, in pascals (gauge) and kelvin. None is "not measured"."""

    confining: float
    pore: float = 0.0
    temperature: float | None = None
    axial: float | None = None
    """Axial stress above confining."""

    @property
    def differential(self) -> float:
        return self.confining - self.pore


@dataclass(frozen=True)
class StepRecord:
    """Everything about a step but its waveforms."""

    number: int
    """From 1, in the order measured. Numbers may have gaps."""
    conditions: Conditions
    wave_conditions: Mapping[Wave, Conditions] = field(default_factory=dict)
    """The conditions under each trace, where they were read for each."""
    elapsed: float | None = None
    """Seconds since the run began, on the rig's clock."""
    recorded_at: str | None = None
    """UTC, as ISO 8601."""
    stage: str | None = None
    fluid: str | None = None
    """The pore fluid; None where it is the one that the sample file names."""
    flags: tuple[str, ...] = ()
    """Copied to the results, such as `step:unsettled`."""
    extra: Mapping[str, str | float] = field(default_factory=dict)
    """Further columns, carried into the results under these names."""
    channels: Mapping[str, float] = field(default_factory=dict)
    """What each read-only channel showed, by name, in SI. One that failed is left out."""

    def to_json(self) -> str:
        data = asdict(self)
        if not self.channels:  # so that release 0.1.0 can still open a run that has none
            del data["channels"]
        return json.dumps(data)

    @classmethod
    def from_json(cls, text: str | bytes) -> "StepRecord":
        data = json.loads(text)
        data["conditions"] = Conditions(**data["conditions"])
        data["wave_conditions"] = {w: Conditions(**c) for w, c in data["wave_conditions"].items()}
        data["flags"] = tuple(data["flags"])
        return cls(**data)


@dataclass(frozen=True)
class Step:
    record: StepRecord
    traces: Mapping[Wave, Trace]


def encode_step(step: Step) -> bytes:
    """Build the step's file in memory, because HDF5 can crash the process on a full disk."""
    with hdf5.memory_file() as file:
        hdf5.write_attributes(file, {"format_version": FORMAT_VERSION})
        write_step(file, step)
        return hdf5.image_of(file)


def write_step(place: Any, step: Step) -> None:
    hdf5.write_attributes(place, {"record": step.record.to_json(), "record_units": "Pa, K, s"})
    for wave, trace in step.traces.items():
        attributes: dict[str, str | float] = {
            "units": "V",
            "t0_s": float(trace.t0),
            "dt_s": float(trace.dt),
            "clipped": int(trace.clipped),
            "settings": json.dumps(dict(trace.settings)),
        }
        hdf5.write_attributes(hdf5.write_array(place, wave, trace.volts), attributes)


def decode_step(image: bytes, waves: tuple[Wave, ...] = WAVES) -> Step:
    """The step in a file's bytes, with those of `waves` that it has."""
    with hdf5.memory_file(image) as file:
        if (version := hdf5.read_attribute(file, "format_version", int)) > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer labctl")
        record = StepRecord.from_json(hdf5.read_attribute(file, "record", str))
        found = {wave: hdf5.read_array(file, wave) for wave in waves}
        return Step(record, {wave: _trace(*array) for wave, array in found.items() if array})


def _trace(dataset: Any, volts: NDArray[np.float64]) -> Trace:
    return Trace(
        volts=volts,
        t0=hdf5.read_attribute(dataset, "t0_s", float),
        dt=hdf5.read_attribute(dataset, "dt_s", float),
        clipped=bool(hdf5.read_attribute(dataset, "clipped", int)),
        settings=json.loads(hdf5.read_attribute(dataset, "settings", str)),
    )
