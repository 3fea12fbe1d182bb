"""One step of a run, and its HDF5 file."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.store import hdf5, images
from labctl.store.images import FileContent
from labctl.trace import WAVES, Trace, Wave

FORMAT_VERSION = 1
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError)
"""What reading a damaged step may raise."""
_MOST_OUTLINES = 2000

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
    test: Mapping[str, str | float] = field(default_factory=dict)
    """The flow test that led up to this step: its `kind`, and where in the telemetry it lies."""

    def to_json(self) -> str:
        # Left out when empty, so that release 0.1.0 can still open a run that has neither.
        empty = [name for name in ("channels", "test") if not getattr(self, name)]
        return json.dumps({key: value for key, value in asdict(self).items() if key not in empty})

    @classmethod
    def from_json(cls, text: str | bytes) -> "StepRecord":
        data = json.loads(text)
        data["conditions"] = Conditions(**data["conditions"])
        data["wave_conditions"] = {w: Conditions(**c) for w, c in data["wave_conditions"].items()}
        data["flags"] = tuple(data["flags"])
        return cls(**data)


@dataclass(frozen=True)
class Step:
    """A step's record and its waveforms."""

    record: StepRecord
    traces: Mapping[Wave, Trace]


def encode_step(step: Step) -> bytes:
    """The bytes of the step's file."""
    attributes, arrays = _content(step)
    return images.image(FileContent({"format_version": FORMAT_VERSION, **attributes}, arrays))


def write_step(place: Any, step: Step) -> None:
    images.write_content(place, _content(step))


def _content(step: Step) -> FileContent:
    def attributes(trace: Trace) -> images.Attributes:
        return {
            "units": trace.unit,
            "t0_s": float(trace.t0),
            "dt_s": float(trace.dt),
            "clipped": int(trace.clipped),
            "settings": images.padded(json.dumps(dict(trace.settings))),
        }

    return FileContent(
        {"record": images.padded(step.record.to_json()), "record_units": "Pa, K, s"},
        {wave: (trace.volts, attributes(trace)) for wave, trace in step.traces.items()},
    )


def decode_step(image: bytes, waves: tuple[Wave, ...] = WAVES) -> Step:
    """The step in a file's bytes, with those of `waves` that it has."""
    record, stored = _outline(image, waves)
    traces = {wave: stored[wave].trace(image) for wave in waves if wave in stored}
    return Step(StepRecord.from_json(record), traces)


class _StoredWave(NamedTuple):
    """A wave in a step's file."""

    samples: slice | NDArray[np.float64]
    """Where they lie in the file's bytes. If the file was repacked, the values themselves."""
    t0: float
    dt: float
    clipped: bool
    settings: bytes

    def trace(self, image: bytes) -> Trace:
        volts = self.samples
        if isinstance(volts, slice):
            volts = np.frombuffer(memoryview(image)[volts], "<f8").astype(np.float64)
        return Trace(volts, self.t0, self.dt, self.clipped, json.loads(self.settings))


_Outline = tuple[bytes, dict[Wave, _StoredWave]]
_outlines: dict[bytes, _Outline] = {}
"""By a digest of the file. One analysis reads a step many times, and HDF5 is slow to open it."""


def _outline(image: bytes, waves: tuple[Wave, ...]) -> _Outline:
    """The record's JSON, and at least those of `waves` that the file has."""
    digest = hashlib.sha256(image).digest()
    if known := _outlines.get(digest):
        return known
    try:
        outline = _read_outline(image, WAVES)
    except DAMAGE:
        return _read_outline(image, waves)  # The damage may be in a wave that is not wanted.
    if all(isinstance(wave.samples, slice) for wave in outline[1].values()):
        if len(_outlines) >= _MOST_OUTLINES:
            _outlines.clear()
        _outlines[digest] = outline
    return outline


def _read_outline(image: bytes, waves: tuple[Wave, ...]) -> _Outline:
    with hdf5.memory_file(image) as file:
        if (version := hdf5.read_attribute(file, "format_version", int)) > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer labctl")
        datasets = {wave: hdf5.open_array(file, wave) for wave in waves}
        stored = {
            wave: _StoredWave(
                hdf5.extent(dataset, len(image)) or hdf5.read_array(dataset),
                t0=hdf5.read_attribute(dataset, "t0_s", float),
                dt=hdf5.read_attribute(dataset, "dt_s", float),
                clipped=bool(hdf5.read_attribute(dataset, "clipped", int)),
                settings=hdf5.read_attribute(dataset, "settings", str),
            )
            for wave, dataset in datasets.items()
            if dataset is not None
        }
        return hdf5.read_attribute(file, "record", str), stored
