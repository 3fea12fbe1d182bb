"""What a user's own step type is given to work the rig with. It holds no instrument."""

import json
import math
import numbers
from collections.abc import Mapping
from dataclasses import replace

from labctl.control.prompts import Interrupted
from labctl.errors import InputError
from labctl.events import Note, Reading, pressure_text
from labctl.safety.commands import Report
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.moves import Moves
from labctl.sweep.procedures import UserStep
from labctl.sweep.programme import Measure

_MOST_COLUMNS = 100


class StepBench:
    """The rig, for one step of a user's type. Everything is in SI.

    A hold, a stop or an alarm raises out of any call, and the step later begins again.
    """

    def __init__(self, context: RunContext, moves: Moves, step: Measure, pores: bool) -> None:
        self._context, self._moves, self._step, self._pores = context, moves, step, pores
        self._goal = step.goal
        self.confining, self.pore = step.goal.confining, step.goal.pore
        self.axial, self.temperature = step.goal.axial, step.goal.temperature
        """These four are the step's conditions, as the plan gives them."""

    def go_to(
        self,
        *,
        confining: float | None = None,
        pore: float | None = None,
        axial: float | None = None,
        temperature: float | None = None,
    ) -> None:
        """Ramp there, and keep what is left out. Raises `InputError` past any limit."""
        given = {"confining": confining, "pore": pore, "axial": axial, "temperature": temperature}
        goal = replace(self._goal, **{k: float(v) for k, v in given.items() if v is not None})
        self._context.envelope.check(goal)
        if goal.pore > 0 and not self._pores:
            raise InputError("pore pressure can only be moved once the plan has applied some")
        if goal.pore < self._step.pore_floor - 1:
            floor = pressure_text(self._step.pore_floor)
            raise InputError(f"pore pressure would fall below the plan's pore_floor of {floor}")
        if goal.temperature is not None and self.temperature is None:
            raise InputError("the heater can only be moved once the plan has set a temperature")
        self._context.enter("ramping", self._step.stage)
        self._moves.bring(goal, self._pores)
        self._goal = goal

    def wait(self, seconds: float) -> None:
        """Keep the present conditions for this long."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"cannot wait for {seconds} s")
        context, end = self._context, self._context.now() + seconds
        while context.wait(lambda: self._moves.short, end - context.now()):
            self._moves.bring(self._goal, self._pores)

    def read(self) -> Reading:
        """A fresh reading of the pumps, the heater and every channel."""
        return self._context.reading()

    def ask(self, instruction: str) -> None:
        """Have the operator do something, and wait until they confirm it."""
        with self._context.meanwhile("waiting", "for the operator"):
            self._context.have_done(str(instruction))

    def note(self, text: str) -> None:
        """Add a line to the run's log."""
        self._context.emit(Note(text=str(text)))


def run_user_step(step: UserStep, bench: StepBench) -> dict[str, str | float]:
    """The columns that it returns. If it fails, the rig is held and the alarm names it."""
    try:
        return _columns(step.function()(bench, **json.loads(step.options)))
    except (Interrupted, StepFailed):
        raise
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        message = f"the step type '{step.kind}' failed: {cause}"
        raise StepFailed(Report("internal", "runner", message)) from None


def _columns(returned: object) -> dict[str, str | float]:
    if returned is None:
        return {}
    if not isinstance(returned, Mapping) or len(returned) > _MOST_COLUMNS:
        raise InputError(f"it should return None, or a dict of up to {_MOST_COLUMNS} columns")
    columns: dict[str, str | float] = {}
    for name, value in returned.items():
        if isinstance(value, str):
            columns[str(name)] = value
        elif isinstance(value, numbers.Real):
            columns |= {str(name): float(value)} if math.isfinite(value) else {}
        elif value is not None:
            raise InputError(f"its column '{name}' is neither text nor a number")
    return columns
