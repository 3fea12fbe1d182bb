"""Results step by step while a run goes on. The final analysis sees the whole sweep."""

from labctl.analysis.measures import PickedStep
from labctl.analysis.pickers import hints_of
from labctl.analysis.picks import split
from labctl.analysis.results import PressurePath, Row, tabulate
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.picking import LivePicker, Pick
from labctl.store.step import Step
from labctl.trace import Wave


class LiveAnalysis:
    """Turns each new step into a row of results."""

    def __init__(self, sample: Sample, calibration: Calibration | None) -> None:
        self._sample, self._calibration = sample, calibration
        zero_times = calibration.typical_times() if calibration else None
        self._picker = LivePicker(sample.length, zero_times, hints=hints_of(sample))
        self._path = PressurePath()
        self.picks: dict[Wave, Pick] = {}
        """Of the latest step."""

    def add(self, step: Step) -> Row:
        """Pick the next step and return its row."""
        self.picks = self._picker.add(step.traces)
        reading = PickedStep(step.record, self.picks, split(step.traces, self.picks))
        rows, _, _ = tabulate(self._sample, self._calibration, [reading], self._path)
        return rows[0]
