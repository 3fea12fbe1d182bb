"""Measuring a tray of plugs on the bench top: one run of one step for each, with no pressure.

No pump or heater is ever commanded, and a rig that is under pressure is refused.
"""

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from drivers.roles import Operator
from labctl import assembly
from labctl.analysis import Results, analyze, load_results
from labctl.bench.rig import Rig
from labctl.campaign.tray_table import TrayPlug, read_tray
from labctl.config import toml
from labctl.config.rig import load_rig
from labctl.config.sample import load_sample
from labctl.errors import InputError
from labctl.report.campaign import check_folder
from labctl.store.run import CALIBRATION, RIG, SAMPLE, STEPS, RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace, Wave

RUNS, REPLACED = "runs", ".replaced"
_NO_PRESSURE = 0.5e6
"""Pa. A pump's sensor may read this much with nothing on it."""


class Tray:
    """The plugs of a table, and the rig that measures them. Use it from one thread at a time."""

    def __init__(self, table: Path, rig: Path, out: Path) -> None:
        self.plugs, self.warnings = read_tray(table)
        self.config, self._rig_text = load_rig(rig), toml.read_text(rig)
        self.out = out
        check_folder(out)
        if self.config.scope.manual:
            raise InputError(f"{rig}: a tray needs a scope that labctl can read by itself")
        self.calibration = assembly.zero_times(self.config)
        if self.calibration is None:
            raise InputError(f"{rig}: gives no zero times; measure them with 'labctl calibrate'")
        self._connection = ExitStack()
        self._rig: Rig | None = None
        self._mounted: TrayPlug | None = None
        for plug in filter(self.is_done, self.plugs):
            if load_sample(self.run_of(plug) / SAMPLE) != plug.sample:
                self.warnings.append(
                    f"{self.run_of(plug) / SAMPLE} differs from the table, and is what counts. "
                    "Edit it, or record that plug again."
                )

    def run_of(self, plug: TrayPlug) -> Path:
        return self.out / RUNS / plug.folder

    def is_done(self, plug: TrayPlug) -> bool:
        return any((self.run_of(plug) / STEPS).glob("*.h5"))

    @property
    def runs(self) -> list[Path]:
        """Those of the plugs that have been recorded."""
        return [self.run_of(plug) for plug in self.plugs if self.is_done(plug)]

    def results(self, plug: TrayPlug) -> Results:
        return load_results(self.run_of(plug))

    def connect(self, plug: TrayPlug, operator: Operator | None = None) -> Rig:
        """The rig, with `plug` between the heads. A simulated plug is changed by reconnecting."""
        if self._rig is not None and (self.config.virtual is None or plug is self._mounted):
            return self._rig
        self.close()
        longest = max(self.plugs, key=lambda each: each.sample.length)
        sample = (longest if self.config.virtual is None else plug).sample
        with ExitStack() as stack:
            rig = stack.enter_context(assembly.open_rig(self.config, sample, operator=operator))
            _require_no_pressure(rig)
            self._rig, self._mounted, self._connection = rig, plug, stack.pop_all()
        return rig

    def live_waves(self, rig: Rig) -> Sequence[Wave]:
        """All of them, unless a person works the switch: then the one that it is on."""
        if rig.switch is not None and rig.switch.manual:
            return [next((w for w in rig.waves if w == rig.switch.selected()), rig.waves[0])]
        return rig.waves

    def record(self, plug: TrayPlug, operator: Operator | None = None) -> Results:
        """Store the plug's run, then analyse it. An earlier run of it is moved aside, not lost."""
        rig = self.connect(plug, operator)
        _require_no_pressure(rig)
        live = self.live_waves(rig)
        traces = {w: rig.acquire(w) for w in sorted(rig.waves, key=lambda w: w not in live)}
        rig.rest()
        self._store(plug, traces)
        return analyze(self.run_of(plug))

    def _store(self, plug: TrayPlug, traces: Mapping[Wave, Trace]) -> None:
        assert self.calibration is not None
        files = {RIG: self._rig_text, SAMPLE: plug.text, CALIBRATION: self.calibration.to_toml()}
        target = self.run_of(plug)
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        shutil.rmtree(draft, ignore_errors=True)
        run = RunDirectory.create(draft, files)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        conditions = Conditions(0.0, temperature=self.config.temperature)
        run.write_step(Step(StepRecord(1, conditions, recorded_at=now), traces))
        if target.exists():
            (self.out / REPLACED).mkdir(exist_ok=True)
            places = (self.out / REPLACED / f"{plug.folder}-{number}" for number in count(1))
            target.rename(next(place for place in places if not place.exists()))
        draft.rename(target)

    def close(self) -> None:
        """Turn the pulser off, and let go of the rig."""
        self._rig = self._mounted = None
        self._connection.close()


def _require_no_pressure(rig: Rig) -> None:
    pumps = {**rig.pumps, **({"axial": rig.axial_pump} if rig.axial_pump else {})}
    for name, pump in pumps.items():
        if not pump.manual and (pressure := pump.status().pressure) > _NO_PRESSURE:
            raise InputError(
                f"the {name} pump reads {pressure / 1e6:.3g} MPa, and a tray is measured with no "
                "pressure; bring the rig down with 'labctl unload'"
            )
