"""One seeded trial on a random rig: undisturbed, or with deaths, a fault or a restless operator."""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

from labctl.config.rig import RigConfig, parse_rig
from labctl.config.virtual import FAULT_PARTS, FaultConfig
from labctl.errors import InputError
from labctl.rehearsal.deadlines import cycle_time
from labctl.rehearsal.direct import DirectBench
from labctl.rehearsal.judge import Judge
from labctl.rehearsal.random_rigs import random_files
from labctl.rehearsal.rehearsal import Rehearsal, rehearse
from labctl.safety import commands as c
from labctl.safety.limits import Goal
from labctl.store.run import PLAN, RIG, SAMPLE
from labctl.sweep.files import Setup, preview, setup_from_texts
from labctl.virtual.vessel import Vessel

KINDS = ("plain", "death", "fault", "operator", "fault", "operator and fault")
_TIDY_KINDS = ("plain", "death", "fault", "death", "fault")
_LONGEST = 30 * 86400.0
_TRIES_TO_GO_ON = 12
_USUAL_LENGTH = 300
"""Of a fault, in seconds."""


class TrialBench(Protocol):
    """A vessel and a controller that can die, through the drivers or directly."""

    setup: Setup
    after_command: Callable[[], object]
    after_step: Callable[[int], object]

    @property
    def vessel(self) -> Vessel: ...
    @property
    def commands(self) -> int: ...
    @property
    def dead(self) -> bool: ...
    @property
    def alarms(self) -> list[str]: ...
    @property
    def alarm_log(self) -> list[str]: ...
    @property
    def halted(self) -> bool: ...
    @property
    def outcome(self) -> str | None: ...
    @property
    def stored(self) -> list[int]: ...
    def start(self, dies_after: int | None = None) -> None: ...
    def restart(self) -> None: ...
    def close(self) -> None: ...
    def send(self, command: c.Command) -> None: ...
    def inject(self, fault: FaultConfig) -> None: ...
    def until(self, done: Callable[[], object], seconds: float) -> bool: ...


class WiredBench:
    """A rehearsal through the real drivers, with the interface that a trial drives."""

    def __init__(self, rehearsal: Rehearsal) -> None:
        self.rehearsal, self.setup, self.vessel = rehearsal, rehearsal.setup, rehearsal.vessel
        self.after_command: Callable[[], object] = lambda: None
        self.after_step: Callable[[int], object] = lambda number: None
        rehearsal.after_command = lambda: self._now(self.after_command)
        rehearsal.after_step = lambda number: self._now(lambda: self.after_step(number))
        self.inject, self._stack = rehearsal.lab.inject, ExitStack()

    def _now(self, call: Callable[[], object]) -> None:
        with self.rehearsal.lab.touching():
            call()

    @property
    def commands(self) -> int:
        return len(self.rehearsal.commands)

    @property
    def dead(self) -> bool:
        return self.rehearsal.dead

    @property
    def alarms(self) -> list[str]:
        current = self.rehearsal.current
        standing = () if current is None or self.dead else current.alarms
        return [alarm.fault for alarm in standing if alarm.fault != "restarted"]

    @property
    def alarm_log(self) -> list[str]:
        return self.rehearsal.faults

    @property
    def halted(self) -> bool:
        return self._controller.status.state in ("held", "stopped")

    @property
    def outcome(self) -> str | None:
        finished = None if self.dead else self._controller.wait(0)
        return finished.outcome if finished else None

    @property
    def stored(self) -> list[int]:
        return self.rehearsal.run.step_numbers()

    def start(self, dies_after: int | None = None) -> None:
        self.rehearsal.dies_after = dies_after
        self._controller = self._stack.enter_context(self.rehearsal.controller())

    def restart(self) -> None:
        """Die, and come back holding, as under the service's guardian."""
        self.rehearsal.kill()
        self.close()
        self._controller = self._stack.enter_context(self.rehearsal.controller(hold=True))

    def close(self) -> None:
        self._stack.close()

    def send(self, command: c.Command) -> None:
        self._controller.send(command)

    def until(self, done: Callable[[], object], seconds: float) -> bool:
        every = max(4 * self.setup.rig.control.watch_period, 20.0)
        return self.rehearsal.until(done, seconds, seconds if self.dead else every)


@dataclass(frozen=True)
class TrialResult:
    """How one trial went. It passed if it has no `offences`."""

    seed: int
    kind: str
    fault: str
    alarms: tuple[str, ...]
    offences: dict[str, str]
    excused: tuple[str, ...]
    lateness: float | None
    commands: int


@contextmanager
def _bench(files: tuple[str, str, str], direct: bool) -> Iterator[TrialBench]:
    if direct:
        yield DirectBench(setup_from_texts(dict(zip((RIG, SAMPLE, PLAN), files, strict=True))))
        return
    with rehearse(*files) as rehearsal, closing(WiredBench(rehearsal)) as bench:
        yield bench


def trial(
    seed: int, kind: str | None = None, direct: bool = False, tidy: bool = False
) -> TrialResult:
    """With `direct`, the pure controller runs against the vessel with no drivers between."""
    kinds = _TIDY_KINDS if tidy else KINDS
    draw, kind = random.Random(f"trial {seed}"), kind or kinds[seed % len(kinds)]
    files, fault = random_files(seed, tidy=tidy), None
    if "fault" in kind:
        fault = _random_fault(draw, parse_rig(files[0]), direct)
        if fault.kind == "link_garbled":  # Each garbled reply costs a timeout, in real time.
            files = random_files(seed, "0.4 s", tidy)
    with _bench(files, direct) as bench:
        judge = Judge(bench.setup, bench.vessel, lambda: bench.alarms)
        bench.after_command, bench.after_step = judge.command_sent, judge.step_stored
        script = _Script(bench, judge, draw)
        if kind in ("plain", "death"):
            script.with_deaths(draw.randint(1, 3) if kind == "death" else 0)
        else:
            script.with_trouble(fault, restless="operator" in kind)
        judge.conclude()
        struck = "" if fault is None else f"{fault.kind} on {fault.part}"
        alarms, excused = tuple(bench.alarm_log), tuple(sorted(judge.excused))
        return TrialResult(
            seed, kind, struck, alarms, judge.offences, excused, judge.lateness, bench.commands
        )


def _random_fault(draw: random.Random, rig: RigConfig, direct: bool) -> FaultConfig:
    """A stalled transfer costs real time, and has a benchmark of its own."""
    fitted = {"heater": rig.heater, "axial": rig.ram, "sensor": rig.sensors, "scope": not direct}
    parts = {"confining", "pore"} | {part for part, has in fitted.items() if has}
    choices = [
        (kind, part)
        for kind, struck in FAULT_PARTS.items()
        for part in struck
        for _ in range(_WEIGHTS.get(kind, 3 if part in ("heater", "sensor") else 1))
        if part in parts and kind != "stalled_transfer"
    ]
    kind, part = draw.choice(choices)
    lasts = (
        2000 if part == "heater" and kind in ("frozen_reading", "heater_failure") else _USUAL_LENGTH
    )
    if kind.startswith("link"):
        lasts = 8 if draw.random() < 0.3 else round(25 + 4 * cycle_time(rig))
    table = {"kind": kind, "on": part}
    if kind != "jacket_breach":  # Nobody can mend a jacket under pressure.
        table["lasts"] = f"{lasts} s"
    if kind in ("leak", "jacket_breach", "over_pressure"):
        table["size"] = f"{0.5 * 40 ** draw.random():.2f} mL/min"
    return FaultConfig.model_validate(table)


_WEIGHTS = {"leak": 3, "jacket_breach": 3, "plug_failure": 12}


class _Script:
    """What is done to the bench in one trial, and what must come of it."""

    def __init__(self, bench: TrialBench, judge: Judge, draw: random.Random) -> None:
        self._bench, self._judge, self._draw = bench, judge, draw
        self._foreseen = preview(bench.setup).duration
        self._period = cycle_time(bench.setup.rig)
        self._whole = True
        """Every step of the plan is to be stored."""

    def _wait(self, seconds: float) -> None:
        self._bench.until(lambda: self._bench.outcome, seconds)

    def _until_halted(self, seconds: float = _LONGEST) -> None:
        bench = self._bench
        bench.until(lambda: bench.outcome or bench.dead or bench.halted, seconds)

    def with_deaths(self, deaths: int) -> None:
        bench, draw = self._bench, self._draw
        cycles = self._foreseen / bench.setup.rig.control.watch_period
        for left in reversed(range(deaths + 1)):
            soon = bench.commands + draw.randint(1, 10 + round(1.5 * cycles / (deaths or 1)))
            bench.start(soon if left else None)
            self._until_halted()
            if not bench.dead:
                break
            bench.close()
            self._judge.stopped()  # With no computer, nothing answers a weep or the heat.
            bench.until(lambda: False, draw.choice([1.0, 60.0, 3600.0]))
            self._judge.went_on()
        if bench.alarms and not self._judge.excused:
            self._judge.offend("false alarm", ", ".join(bench.alarms))
        self._see_through(unload=False)

    def with_trouble(self, fault: FaultConfig | None, restless: bool) -> None:
        bench, draw, judge = self._bench, self._draw, self._judge
        bench.start()
        for _ in range(draw.randint(1, 5) if restless else 0):
            self._wait(draw.random() * self._foreseen / (40 if bench.halted else 4))
            self._meddle()
        if fault is not None:
            if restless and bench.halted and draw.random() < 0.7:
                self._give(c.Continue())
            self._wait(draw.random() * self._foreseen / (4 if restless else 1))
            if bench.alarms and not restless:
                judge.offend("false alarm", ", ".join(bench.alarms))
            quiet = not bench.alarms and not restless
            judge.strike(fault)
            bench.inject(fault)
            self._wait((fault.lasts or _USUAL_LENGTH) + 2 * self._period)
            if (fault.lasts or _USUAL_LENGTH) < 10 and quiet and "link" in bench.alarms:
                judge.offend("false alarm", "a passing link fault halted the run")
        lasting = {"jacket_breach", "sample_failed"}.intersection(bench.alarm_log)
        broken = fault is not None and fault.kind in ("plug_failure", "jacket_breach")
        self._see_through(bool(lasting) or broken or (fault is not None and draw.random() < 0.6))

    def _meddle(self) -> None:
        draw = self._draw
        if draw.random() < 0.1 and not self._bench.outcome:
            self._bench.restart()
            return
        choices: list[c.Command] = [
            c.Hold(),
            c.Stop(),
            c.Stop(),
            c.Skip(),
            c.Continue(),
            c.Continue(),
        ]
        command = draw.choice([*choices, c.GoTo(0.0), c.GoTo(0.0), c.Unload()])
        if isinstance(command, c.GoTo):
            self._give(c.Hold())
            goals = [item.goal for item in self._bench.setup.programme.items]
            one, other, share = draw.choice(goals), draw.choice([Goal(), *goals]), draw.random()
            confining, pore = (
                share * one.pressure(a) + (1 - share) * other.pressure(a)
                for a in ("confining", "pore")
            )
            command = c.GoTo(confining, pore, axial=share * one.axial)
        self._give(command)

    def _give(self, command: c.Command) -> None:
        """A refused command is the controller's right, and changes nothing."""
        bench, judge = self._bench, self._judge
        if bench.outcome:
            return
        with suppress(InputError):
            bench.send(command)
            self._whole &= not isinstance(command, c.Skip | c.Unload)
            if isinstance(command, c.Stop):
                judge.stopped()
            elif isinstance(command, c.Skip):
                judge.skipped()
            elif not isinstance(command, c.Hold):
                judge.went_on()
            if isinstance(command, c.GoTo):
                judge.asked_for(Goal(command.confining, command.pore, None, command.axial))

    def _see_through(self, unload: bool) -> None:
        """With all mended, Continue or Unload must lead to a vented rig."""
        bench, judge = self._bench, self._judge
        for _ in range(_TRIES_TO_GO_ON):  # What a fault left behind sounds until it has gone.
            self._until_halted()
            if bench.outcome:
                break
            if bench.dead:  # An alarm came before the death that was drawn.
                bench.close()
                bench.start()
                continue
            self._wait(2 * self._period)
            lasting = {"jacket_breach", "sample_failed"}.intersection(bench.alarms)
            self._give(c.Unload() if unload or lasting else c.Continue())
        self._until_halted()
        hydraulics = bench.vessel.hydraulics
        planned = [step.number for step in bench.setup.programme.steps]
        if bench.outcome is None:
            judge.offend("incomplete", ", ".join(bench.alarms) or "it never ends")
        elif (
            max(hydraulics.confining, hydraulics.pore) > bench.setup.rig.limits.vented
            and not bench.alarms
        ):
            judge.offend("incomplete", "the rig is left under pressure")
        elif self._whole and bench.outcome != "fault" and bench.stored != planned:
            judge.offend("incomplete", "steps are missing")
