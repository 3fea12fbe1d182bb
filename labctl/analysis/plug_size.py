"""The plug's length and volume at each step, where its strains were measured."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labctl.analysis.run_channels import read_run
from labctl.analysis.strain import StressStrain, stress_strain
from labctl.analysis.uncertainty import Array, Input
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.store.step import StepRecord

_STRAIN_ERROR = 0.05
"""The relative sd of a measured strain: the sensor's gain, and the bedding-in of the ends."""
_LARGEST = 0.3


def strains_of(
    run: Path | None, sample: Sample, calibration: Calibration | None, records: Sequence[StepRecord]
) -> StressStrain | None:
    """None for a run without strain channels."""
    if run is None or not any(record.channels for record in records):
        return None
    log = stress_strain(
        read_run(run, records), sample, calibration.apparatus if calibration else ()
    )
    return log if log.strains or log.warnings else None


def at_steps(log: StressStrain, strain: str, records: Sequence[StepRecord]) -> Array:
    return log.at(strain, np.array([record.elapsed for record in records], dtype=np.float64))


def size_inputs(
    run: Path | None, sample: Sample, calibration: Calibration | None, records: Sequence[StepRecord]
) -> dict[str, Input]:
    """The shortening and the loss of volume. NaN leaves the matter to `length_correction`."""
    stated = "length_correction" in sample.model_fields_set
    log = None if stated else strains_of(run, sample, calibration, records)
    inputs = {}
    for name in ("axial_strain", "volumetric_strain"):
        values = np.full(len(records), np.nan)
        if log is not None and _shortens_under_load(log):
            values = at_steps(log, name, records)
            values[np.abs(values) > _LARGEST] = np.nan
        inputs[name] = Input(values, _STRAIN_ERROR * np.abs(values))
    return inputs


def _shortens_under_load(log: StressStrain) -> bool:
    """False for a log that counts compression as negative, which would lengthen the plug."""
    strain = log.strains.get("axial_strain", log.strains.get("volumetric_strain"))
    if strain is None:
        return False
    stress = log.differential + log.axial + 0 * strain
    return bool(np.isfinite(stress).any() and strain[np.nanargmax(stress)] > 0)
