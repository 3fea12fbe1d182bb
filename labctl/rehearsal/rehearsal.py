"""A controller on a virtual rig, through the real drivers, with the rig's truth in reach."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from drivers.errors import LinkError
from labctl import assembly
from labctl.bench.surroundings import RigSurroundings
from labctl.bench.tasks import Task
from labctl.config.rig import parse_rig
from labctl.config.virtual import FaultConfig
from labctl.control.prompts import Interrupted, OperatorPrompts
from labctl.events import Alarm, Event
from labctl.store.run import PLAN, RIG, SAMPLE, RunDirectory
from labctl.sweep import load_setup
from labctl.sweep.controller import Controller
from labctl.sweep.job import Job
from labctl.sweep.progress import RunProgress
from labctl.virtual.lab import Lab
from labctl.virtual.truth import Truth
from labctl.virtual.vessel import Vessel

Kind = TypeVar("Kind", bound=Event)

_COMMANDS = (
    *("take_control", "set_limits", "set_pressure", "set_flow", "refill", "stop", "zero"),
    *("set_limit", "set_temperature", "off"),
)


class _Tapped:
    """Passes calls to a driver, and lets the rehearsal count them or cut them off."""

    def __init__(self, driver: Any, name: str, rehearsal: "Rehearsal") -> None:
        self._driver, self._name, self._rehearsal = driver, name, rehearsal

    def __getattr__(self, method: str) -> Any:
        found, rehearsal = getattr(self._driver, method), self._rehearsal
        if not callable(found):
            return found

        def call(*arguments: Any) -> Any:
            if rehearsal.dead:
                raise LinkError("the computer is dead")
            result = found(*arguments)
            if method in _COMMANDS:
                rehearsal.note_command(self._name, method, arguments)
            return result

        return call


class _Watched(RigSurroundings):
    """The lab's own, with a word to the rehearsal at each stored step."""

    def __init__(self, rehearsal: "Rehearsal") -> None:
        self._rehearsal, self.answers_prompts = rehearsal, rehearsal.lab.answers_prompts

    def perform(self, task: Task) -> None:
        if self._rehearsal.dead:
            raise Interrupted
        self._rehearsal.lab.perform(task)

    def before_write(self, path: Path) -> None:
        self._rehearsal.lab.before_write(path)

    def write_truth(self, run: Path, step: int | None = None) -> None:
        if step is not None and self._rehearsal.after_step is not None:
            self._rehearsal.after_step(step)


class Rehearsal:
    """The rig outlives each controller, so one can die and the next resume."""

    def __init__(self, folder: Path, rig: str, sample: str, plan: str) -> None:
        texts = {RIG: rig, SAMPLE: sample, PLAN: plan}
        self.run = RunDirectory.create(folder / "run", texts)
        self.setup = load_setup(*(self.run.path / name for name in texts))
        self._stack = ExitStack()
        lab = self._stack.enter_context(assembly.open_lab(parse_rig(rig), self.setup.sample))
        assert isinstance(lab, Lab)
        self.lab, self.clock = lab, lab.clock
        self.events: list[Event] = []
        self.commands: list[tuple[str, str, tuple[Any, ...]]] = []
        """Each call that a pump or the heater took: its name, the method and the arguments."""
        self.dies_after: int | None = None
        """The number of those after which the computer dies."""
        self.dead = False
        self.after_step: Callable[[int], object] | None = None
        self.after_command: Callable[[], object] | None = None
        self.current: Controller | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.close()

    def note_command(self, name: str, method: str, arguments: tuple[Any, ...]) -> None:
        self.commands.append((name, method, arguments))
        if self.after_command is not None:
            self.after_command()
        if len(self.commands) == self.dies_after:
            self.kill()

    def kill(self) -> None:
        """From now on the controller reaches no instrument, turns no valve and latches nothing."""
        self.dead = True
        if self.current is not None:
            self.current.abandon()

    @contextmanager
    def controller(self, plan: bool = True, hold: bool = False) -> Iterator[Controller]:
        """A started controller. Time stands still for the caller, except while it waits."""
        setup, prompts, self.dead = self.setup, OperatorPrompts(), False
        progress = RunProgress.of(self.run, setup.programme)
        job = Job(
            sample=setup.sample,
            programme=setup.programme if plan else None,
            run=self.run,
            progress=progress,
            resumed=progress.origin is not None,
            analyse=False,
            idles=False,
        )
        with assembly.connect(setup.rig, self.lab, setup.sample.length, prompts) as rig:
            tapped: Any = {name: _Tapped(pump, name, self) for name, pump in rig.pumps.items()}
            heater: Any = rig.heater and _Tapped(rig.heater, "heater", self)
            rig.pumps, rig.heater, rig.surroundings = tapped, heater, _Watched(self)
            self.rig = rig
            self.current = controller = Controller(rig, prompts, job)
            controller.subscribe(self.events.append)
            with self.clock.participant():
                controller.start(hold)
                try:
                    yield controller
                finally:
                    self._close(controller)

    def _close(self, controller: Controller) -> None:
        closing = threading.Thread(target=controller.close)
        closing.start()
        while closing.is_alive():
            closing.join(0.002)
            if closing.is_alive():
                self.clock.sleep(0.05)

    def until(self, done: Callable[[], object], seconds: float = 1e6, every: float = 5.0) -> bool:
        """Let bench time pass until `done()`, or for `seconds`."""
        deadline = self.clock.now() + seconds
        while not done() and (left := deadline - self.clock.now()) > 1e-6:
            self.clock.sleep(min(every, left))
        return bool(done())

    def until_halted(self, controller: Controller, seconds: float = 1e6) -> bool:
        """Until the run is over, an alarm sounds, or the computer dies."""
        every = max(20.0, 2 * self.setup.rig.control.watch_period)
        return self.until(
            lambda: controller.wait(0) or controller.status.alarms or self.dead, seconds, every
        )

    def inject(self, kind: str, on: str | None = None, **more: str) -> None:
        """Begin a fault now. It is written as in a rig file."""
        self.lab.inject(FaultConfig.model_validate({"kind": kind, "on": on, **more}))

    def truth(self) -> Truth:
        """The vessel as it really is, with its extremes so far."""
        return self.lab.truth()

    @property
    def vessel(self) -> Vessel:
        with self.lab.touching() as world:
            return world.vessel

    def running(self) -> set[str]:
        """The pumps whose motors turn, and "heater" if that is set to heat."""
        vessel = self.vessel
        motors = {axis for axis, pump in vessel.hydraulics.cylinders.items() if pump.running}
        return motors | ({"heater"} if vessel.is_heated else set())

    def seen(self, kind: type[Kind]) -> list[Kind]:
        """The events of one kind so far, from every controller."""
        if self.current is not None:
            self.current.flush()
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def faults(self) -> list[str]:
        """The name of each alarm so far."""
        return [alarm.fault for alarm in self.seen(Alarm)]


@contextmanager
def rehearse(rig: str, sample: str, plan: str) -> Iterator[Rehearsal]:
    """A rehearsal of the three files, given as their text, in a temporary folder."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Rehearsal(Path(folder), rig, sample, plan) as rehearsal,
    ):
        yield rehearsal
