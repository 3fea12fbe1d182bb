"""What commissioning finds, and the folder in which it is kept."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import labctl
from drivers.assumptions import Assumption, Observing
from drivers.errors import InstrumentError
from labctl.atomic import write_atomic
from labctl.bench.check import Finding, failure

FORMAT_VERSION = 1
WIRE_LOG, REPORT, TEST = "wire.jsonl", "commissioning.json", "test_replay.py"
_REPLAY_TEST = f'''"""The drivers still send these bytes, and read these replies the same way."""

from pathlib import Path

import drivers


def test_the_wire_log_replays():
    assert drivers.replay(Path(__file__).with_name("{WIRE_LOG}")) > 0
'''


@dataclass(frozen=True)
class AssumptionResult:
    """How one of a driver's assumptions has fared. `found` is None if it could not be seen."""

    subject: str
    name: str
    status: Literal["confirmed", "contradicted", "not seen"]
    text: str
    assumed: Any
    found: Any

    @classmethod
    def of(cls, subject: str, name: str, assumption: Assumption, found: Any) -> Self:
        if found is None:
            return cls(subject, name, "not seen", assumption.text, assumption.value, None)
        held = found == assumption.value
        status: Literal["confirmed", "contradicted"] = "confirmed" if held else "contradicted"
        return cls(subject, name, status, assumption.text, assumption.value, found)


@dataclass(frozen=True)
class Suggestion:
    """A value for the rig file, as it would be typed there."""

    key: str
    value: str
    why: str


@dataclass(frozen=True)
class Measurement:
    """A figure for the report. Its unit is in its name."""

    subject: str
    name: str
    value: float


Result = Finding | AssumptionResult | Suggestion | Measurement


class Observations:
    """What drivers have seen of their assumptions. Some show only for a time, as under pressure."""

    def __init__(self, instruments: Mapping[str, Any], add: Callable[[Result], None]) -> None:
        self._add = add
        self._drivers = {
            name: driver
            for name, driver in instruments.items()
            if not driver.manual and isinstance(driver, Observing)
        }
        self.results: dict[tuple[str, str], AssumptionResult] = {}

    def look(self) -> None:
        """Ask each driver. One that fails is reported at once, and not asked again."""
        for subject, driver in tuple(self._drivers.items()):
            try:
                seen = driver.observe()
            except InstrumentError as error:
                self._add(failure(subject, error))
                del self._drivers[subject]
                continue
            for name in driver.assumptions:
                self.note(subject, name, seen.get(name))

    def note(self, subject: str, name: str, found: Any) -> None:
        """The first sighting stands: a later one may show only what a driver has since set."""
        known = self.results.get((subject, name))
        assumption = subject in self._drivers and self._drivers[subject].assumptions.get(name)
        if assumption and (known is None or known.found is None):
            self.results[subject, name] = AssumptionResult.of(subject, name, assumption, found)


@dataclass
class Bundle:
    """The folder to send with a report. Its wire log replays with no instrument."""

    folder: Path
    results: list[Result] = field(default_factory=list)
    complete: bool = False

    @property
    def failed(self) -> list[str]:
        found = (r for r in self.results if isinstance(r, Finding) and r.status == "failed")
        return list(dict.fromkeys(finding.subject for finding in found))

    def as_data(self) -> dict[str, Any]:
        def listed(kind: type[Result]) -> list[dict[str, Any]]:
            return [asdict(result) for result in self.results if isinstance(result, kind)]

        return {
            "format_version": FORMAT_VERSION,
            "labctl": labctl.__version__,
            "ok": self.complete and not self.failed,
            "findings": listed(Finding),
            "assumptions": listed(AssumptionResult),
            "measurements": listed(Measurement),
            "suggestions": listed(Suggestion),
        }

    def save(self) -> None:
        write_atomic(self.folder / REPORT, json.dumps(self.as_data(), indent=1) + "\n")
        write_atomic(self.folder / TEST, _REPLAY_TEST)
