"""Opening a controller: for a new run, a resumed one, the demo, or a bench worked by hand."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from drivers.errors import InstrumentError
from labctl import assembly
from labctl.bench.locks import holding
from labctl.bench.rig import Rig
from labctl.bench.surroundings import TRUTH
from labctl.bench.tasks import Mount
from labctl.config import toml
from labctl.config.calibration import Calibration, load_calibration
from labctl.config.notifications import without_secrets
from labctl.config.plan import load_plan
from labctl.config.rig import RigConfig, load_rig, parse_rig
from labctl.config.sample import Sample, load_sample
from labctl.control.prompts import OperatorPrompts
from labctl.errors import InputError
from labctl.events import Event, Note, Remounted, pressure_text
from labctl.store.run import CALIBRATION, PLAN, RIG, SAMPLE, STEPS, RunDirectory, require_unused
from labctl.sweep.controller import Controller
from labctl.sweep.files import Setup, sample_source, setup_from_texts, templates
from labctl.sweep.forecast import foresee
from labctl.sweep.job import Job
from labctl.sweep.mounting import OtherSample, last_mounted, note_mounted, other_than
from labctl.sweep.programme import Programme, expand
from labctl.sweep.progress import RunProgress, check_plan_fits

_LOCK = ".lock"
_PACED_RUN = 45.0
"""Real seconds of waiting in a paced run."""
_PACED_BENCH = 30.0
_MOST_MINIMUM = 0.35e6
_MOST_OFFSET = 0.7e6


class _Opening:
    """Collects what a controller holds, and lets all of it go if that is never made."""

    def __init__(self, config: RigConfig, stack: ExitStack) -> None:
        self._config, self._stack, self._prompts = config, stack, OperatorPrompts()
        self._speed: float | None = None
        self.rig: Rig

    def pace(self, programme: Programme | None, sample: Sample | None) -> None:
        """Slow a clock whose waits would cost nothing, so that a person can follow it."""
        if self._config.speed is None:
            self._speed = _PACED_BENCH
            if programme is not None and sample is not None:
                foreseen = foresee(programme, self._config, sample)
                likely = foreseen.duration + 0.1 * (foreseen.longest - foreseen.duration)
                self._speed = max(likely / _PACED_RUN, _PACED_BENCH)

    def connect(
        self,
        sample: Sample | None,
        resume: bool,
        mount: Mount | None = None,
        signals: bool = True,
    ) -> None:
        config, enter = self._config, self._stack.enter_context
        self.rig = enter(
            assembly.open_rig(
                config,
                sample,
                resume=resume,
                operator=self._prompts,
                speed=self._speed,
                mount=mount,
                signals=signals,
            )
        )

    def check_pumps(self) -> None:
        """A pump goes straight to its lowest set-point when it is started."""
        for axis, pump in self.rig.pumps.items():
            if (least := pump.rating.min_pressure) > _MOST_MINIMUM:
                raise InputError(
                    f"{self._config.path or RIG}: the {axis} pump cannot be set below "
                    f"{pressure_text(least)}: lower its minimum pressure at the keypad"
                )

    def pressure(self) -> float:
        """The highest that a pump shows, unless that could be a gauge's offset."""
        read = [0.0]
        for pump in self.rig.pumps.values():
            with suppress(InstrumentError):
                read.append(0.0 if pump.manual else pump.status().pressure)
        return max(read) if max(read) > max(self._config.limits.vented, _MOST_OFFSET) else 0.0

    def create(
        self, out: Path, texts: Mapping[str, str], calibration: Calibration | None
    ) -> RunDirectory:
        """The folder appears whole or not at all, so a killed start can be resumed or redone."""
        files = {**texts, **({CALIBRATION: calibration.to_toml()} if calibration else {})}
        files[RIG] = without_secrets(files[RIG])
        require_unused(out)
        draft = out if out.exists() else out.with_name(f".{out.name}.{os.getpid()}.tmp")
        try:
            RunDirectory.create(draft, files)
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(out))) from None
        self._config.leave_origin(draft)
        if draft != out:
            draft.rename(out)
        return RunDirectory(out)

    def controller(self, job: Job) -> Controller:
        if job.run is not None:
            # With patience, since a process that only looks in takes the lock for a moment.
            refusal = f"{job.run.path}: another labctl process is driving this run"
            self._stack.enter_context(holding(job.run.path / _LOCK, refusal, patience=1.0))
            for litter in (job.run.path / STEPS).glob("*.tmp"):
                litter.unlink()
        controller = Controller(self.rig, self._prompts, job)
        controller.holds(self._stack.pop_all())
        return controller


@contextmanager
def _opening(config: RigConfig) -> Iterator[_Opening]:
    with ExitStack() as stack:
        yield _Opening(config, stack)


def is_driven(run: Path) -> bool:
    """Whether some process is driving this run now."""
    if not (run / _LOCK).exists():
        return False
    try:
        with FileLock(run / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def open_run(
    setup: Setup,
    out: Path,
    *,
    paced: bool = False,
    truth: bool = False,
    mount: Mount | None = None,
    instruction: str | None = None,
) -> Controller:
    """Connect, check the plan against the pumps' own ratings, and make the run's folder.

    With `mount` the run is of the heads themselves, so it has no zero times and no analysis.
    With `truth`, a virtual rig adds each step's true velocities to truth.csv.
    """
    require_unused(out)
    with _opening(setup.rig) as opening:
        if paced:
            opening.pace(setup.programme, setup.sample)
        opening.connect(setup.sample, resume=False, mount=mount)
        job = Job(
            sample=setup.sample,
            programme=setup.programme,
            analyse=mount is None,
            instruction=instruction,
        )
        opening.check_pumps()
        other = last_mounted(setup.rig)
        if other is not None and other.sample != setup.sample.name and (held := opening.pressure()):
            raise InputError(
                f"{out}: the rig still holds {other.text}, at {pressure_text(held)}: "
                "unload it first"
            )
        setup.programme.check(job.envelope(opening.rig), setup.plan_name)
        calibration = None if mount else assembly.zero_times(setup.rig, setup.sample)
        run = opening.create(out, {**setup.texts, **({TRUTH: ""} if truth else {})}, calibration)
        note_mounted(setup.rig, setup.sample, out)
        return opening.controller(replace(job, run=run, calibration=calibration))


def open_demo(out: Path, seed: int = 0, paced: bool = False) -> Controller:
    """The sweep that `labctl init` writes, on a virtual rig of its own, with truth.csv."""
    return open_run(setup_from_texts(templates(seed)), out, paced=paced, truth=True)


def _stored_calibration(run: Path) -> Calibration | None:
    return load_calibration(run / CALIBRATION) if (run / CALIBRATION).exists() else None


def is_complete(run: Path) -> bool:
    """Nothing is left to measure: the plan was carried out, or the run never had one."""
    directory = RunDirectory.open(run)
    return not (run / PLAN).exists() or RunProgress.of(directory, None).completed


def position_of(run: Path, programme: Programme) -> int:
    """The first item of the programme that the run has yet to do."""
    return RunProgress.of(RunDirectory.open(run), programme).position


def open_resume(run: Path, *, paced: bool = False, remounted: bool = False) -> Controller:
    """Adopt the rig as it is now, and go on from the first step that is not stored.

    Raises `OtherSample` if another sample has been on the rig since, unless the operator has
    confirmed that this one is `remounted`.
    """
    directory = RunDirectory.open(run)
    if not (run / PLAN).exists():
        raise InputError(f"{run}: has no plan, so there is nothing to resume")
    config, sample = load_rig(run / RIG), load_sample(run / SAMPLE)
    programme = expand(load_plan(run / PLAN), config, sample, str(run / PLAN))
    if is_driven(run):
        raise InputError(f"{run}: another labctl process is driving this run")
    progress = RunProgress.of(directory, programme)
    if not progress.completed:
        check_plan_fits(directory, programme)
    events: list[Event] = [Note(text=text, warning=True) for text in progress.warnings]
    with _opening(config) as opening:
        other = None if progress.completed else other_than(config, run)
        if paced:
            opening.pace(programme, sample)
        opening.connect(sample, resume=other is None or not remounted)
        opening.check_pumps()
        if other is not None and (held := opening.pressure()):
            raise InputError(
                f"{run}: the rig now holds {other.text}, at {pressure_text(held)}. "
                f"Unload that and mount '{sample.name}' again before resuming"
            )
        if other is not None and not remounted:
            raise OtherSample(run, sample, other)
        job = Job(
            sample=sample,
            calibration=_stored_calibration(run),
            programme=programme,
            run=directory,
            progress=progress,
            resumed=not progress.completed,
            opening_events=(*events, *([Remounted(after=other.text)] if other else [])),
        )
        programme.check(job.envelope(opening.rig), str(run / PLAN))
        if not progress.completed:
            note_mounted(config, sample, run)
        return opening.controller(job)


def open_bench(
    rig: Path | None,
    sample: Path | None = None,
    out: Path | None = None,
    *,
    sample_text: str | None = None,
    paced: bool = False,
    mount: Mount | None = None,
    single: bool = False,
    instruction: str | None = None,
) -> Controller:
    """A rig with no plan. Measurements go into `out`, which may be an earlier run of this kind.

    With no `rig`, it is a fresh virtual one. With `single`, it measures once and ends.
    """
    rig_text = templates()[RIG] if rig is None else toml.read_text(rig)
    config = parse_rig(rig_text) if rig is None else load_rig(rig)
    text = sample_source(sample, sample_text)
    plug = None if text is None else toml.loads(text, Sample, str(sample or SAMPLE))
    earlier = None if out is None else _earlier_bench_run(out, plug)
    with _opening(config) as opening:
        if paced or rig is None:
            opening.pace(None, None)
        opening.connect(plug, resume=earlier is not None, mount=mount)
        opening.check_pumps()
        job = Job(sample=plug, analyse=mount is None, single=single, instruction=instruction)
        if earlier is not None:
            progress, calibration = RunProgress.of(earlier, None), _stored_calibration(earlier.path)
            job = replace(job, run=earlier, progress=progress, calibration=calibration)
        elif out is not None and text is not None:
            calibration = None if mount else assembly.zero_times(config)
            run = opening.create(out, {RIG: rig_text, SAMPLE: text}, calibration)
            job = replace(job, run=run, calibration=calibration)
        else:
            job = replace(job, calibration=assembly.zero_times(config))
        controller = opening.controller(job)
    # Opening a bench to look at a rig changes no sample. Loading a vented rig may.
    other = last_mounted(config)
    if plug is not None and (other is None or other.sample != plug.name):
        controller.before_first_move = partial(note_mounted, config, plug, out)
    return controller


def open_unloading(rig: Path, sample: Path | None) -> Controller:
    """Only the pumps and the heater are opened, so a dead scope cannot stand in the way."""
    config, plug = load_rig(rig), None if sample is None else load_sample(sample)
    with _opening(config) as opening:
        opening.connect(plug, resume=True, signals=False)
        return opening.controller(Job(sample=plug, unload=True))


def _earlier_bench_run(out: Path, sample: Sample | None) -> RunDirectory | None:
    if sample is None:
        raise InputError(f"{out}: a run needs a sample")
    if not (out / STEPS).is_dir() or (out / PLAN).exists() or not (out / RIG).exists():
        require_unused(out)
        return None
    if load_sample(out / SAMPLE) != sample:
        raise InputError(f"{out}: is a run of another sample; name a new one")
    return RunDirectory(out)
