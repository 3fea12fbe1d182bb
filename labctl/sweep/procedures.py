"""What a stage's `type` adds to each of its steps, as data: a flow test, or a user's own code."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Any

from labctl.config.plan import STEP_TYPES, Stage
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.errors import InputError, suggestion
from labctl.rockphysics.viscosity import named_viscosity
from labctl.safety.limits import Envelope, Goal
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE

ENTRY_POINTS = "labctl.steps"
SHORTEST_SPELL = 120.0
"""For how long a flow test first holds each of its states."""
_USUAL_DRIVE = {"skempton": 2e6, "steady_flow": 1e6, "pressure_decay": 1e6}
_USUAL_FLOW = 4e-6 / 60
_LOW = 0.25
"""The lower rate of a steady flow, as a share of the higher."""


@dataclass(frozen=True, kw_only=True)
class FlowTest:
    """A test with the pumps. It lowers differential pressure by `drive`, and never raises it."""

    kind: str
    drive: float
    within: float
    """No new try is begun after this long."""
    flow: float = 0.0
    viscosity: float | None = None
    least_b: float | None = None

    @property
    def title(self) -> str:
        return "Skempton's B" if self.kind == "skempton" else self.kind.replace("_", " ")

    def states(self, goal: Goal) -> list[Goal]:
        """Those of one try, in order."""
        raised = replace(goal, pore=goal.pore + self.drive)
        if self.kind == "skempton":
            eased = replace(goal, confining=goal.confining - self.drive)
            return [goal, *[eased, goal, raised, goal] * 2]
        if self.kind == "pressure_decay":
            return [goal, raised]
        low = replace(goal, pore=goal.pore + _LOW * self.drive)
        return [low, raised, low]

    @property
    def flows(self) -> tuple[float, ...]:
        """The caps on a steady flow, one for each of its states."""
        return _LOW * self.flow, self.flow, _LOW * self.flow


@dataclass(frozen=True, kw_only=True)
class UserStep:
    """A step type from another package."""

    kind: str
    options: str
    """As JSON, so that two plans can be compared."""

    @property
    def title(self) -> str:
        return self.kind

    def function(self) -> Callable[..., Any]:
        installed = entry_points(group=ENTRY_POINTS)
        if self.kind not in installed.names:
            known = [*STEP_TYPES, *sorted(installed.names)]
            hint = suggestion(self.kind, known) or f"; the types are {', '.join(known)}"
            raise InputError(f"type: '{self.kind}' is not a step type{hint}")
        try:
            found: Callable[..., Any] = installed[self.kind].load()
        except Exception as error:
            raise InputError(f"type: '{self.kind}' cannot be loaded: {error!r}") from None
        return found


Procedure = FlowTest | UserStep


def user_step(stage: Stage) -> UserStep:
    """Refused unless the type is installed and takes the stage's options."""
    step = UserStep(kind=str(stage.type), options=json.dumps(stage.options, default=str))
    try:
        inspect.signature(step.function()).bind(None, **stage.options)
    except TypeError as error:
        raise InputError(f"options of '{step.kind}': {error}") from None
    return step


def check_rig_for(stage: Stage, rig: RigConfig, sample: Sample, fluid: str) -> None:
    """Refuse a flow test that could give no answer on this rig, or with this sample."""
    kind, pump = stage.type, rig.pore_pump
    if pump is None or pump.manual or rig.confining_pump is None or rig.confining_pump.manual:
        raise InputError(f"{kind} needs confining and pore pumps that labctl can drive and read")
    if kind == "skempton":
        return
    if sample.diameter is None:
        raise InputError("permeability needs the sample's diameter")
    if kind == "pressure_decay" and not (
        rig.vessel.downstream_compliance and downstream_gauge(rig)
    ):
        raise InputError(
            "pressure_decay needs a closed reservoir at the core's far end: give the rig file"
            ' vessel.downstream_compliance, and a channel that measures = "downstream"'
        )
    if stage.viscosity is None:
        try:
            for temperature in stage.temperature or (ROOM_TEMPERATURE,):
                named_viscosity(fluid, ROOM_PRESSURE, temperature)
        except InputError as error:
            raise InputError(f'{error}: state it, like viscosity = "5 cP"') from None


def downstream_gauge(rig: RigConfig) -> str | None:
    """The channel that logs the pressure at the core's far end, if there is one."""
    for name, channel in rig.channels.items():
        if channel.measures == "downstream" and not rig.sensors[channel.sensor].manual:
            return name
    return None


def room_to_drive(goal: Goal, envelope: Envelope) -> float:
    """By how much pore pressure could rise from `goal`."""
    return min(
        goal.differential - envelope.margin_at(goal.confining), envelope.highest("pore") - goal.pore
    )


def flow_test(stage: Stage, goal: Goal, envelope: Envelope) -> FlowTest:
    kind, flow = str(stage.type), 0.0
    if kind == "steady_flow":
        flow = stage.flow if "flow" in stage.model_fields_set else _USUAL_FLOW
        flow = min(flow, envelope.axes["pore"].max_flow)
    return FlowTest(
        kind=kind,
        drive=stage.drive or min(_USUAL_DRIVE[kind], room_to_drive(goal, envelope) / 2),
        within=stage.within,
        flow=flow,
        viscosity=stage.viscosity,
        least_b=stage.least_b,
    )
