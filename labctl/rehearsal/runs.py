"""Whole runs on the virtual rig: settling, a stalled scope and a full disk."""

import time
from dataclasses import dataclass

from labctl.events import Note, StepStarted
from labctl.rehearsal.files import bench_files
from labctl.rehearsal.rehearsal import rehearse

TIGHT_PLAN = """
dwell = "2 min to 4 h"
unload = false
[settle]
interval = "1 min"
[[stage]]
confining = "14 MPa"
pore = ["2 MPa", "12 MPa"]
"""


@dataclass(frozen=True)
class Settled:
    """How long a run took, and how near to equilibrium it measured."""

    bench_time: float
    dwells: list[float]
    forecast_error: float
    """The worst share by which the time left was wrong, from the third step on."""
    error: float
    """The worst share by which a wave, as it was recorded, differed from equilibrium."""


def settle(rig: str, sample: str, plan: str) -> Settled:
    with rehearse(rig, sample, plan) as rehearsal:
        errors: list[float] = []

        def compare(number: int) -> None:
            truth = rehearsal.truth()
            errors.extend(abs(shot / truth.settled[wave] - 1) for wave, shot in truth.shots.items())

        rehearsal.after_step = compare
        with rehearsal.controller() as controller:
            rehearsal.until_halted(controller)
        finished = controller.wait(0)
        assert finished and finished.outcome == "completed", finished
        records = map(rehearsal.run.read_record, rehearsal.run.step_numbers())
        started = rehearsal.seen(StepStarted)[2:]
        wrong = max((abs(s.time_left / (finished.time - s.time) - 1) for s in started), default=0.0)
        dwells = [float(record.extra["dwell_s"]) for record in records]
        return Settled(finished.time, dwells, wrong, max(errors))


def settle_tight(dwell: str | None = None) -> Settled:
    plan = TIGHT_PLAN if dwell is None else TIGHT_PLAN.replace("2 min to 4 h", dwell)
    tight = {"control": {"watch_period": "60 s"}, "virtual": {"rock": {"preset": "tight"}}}
    return settle(*bench_files(plan, tight, {"permeability": "20 nD"}))


def answer_in_a_stalled_transfer(
    kind: str, period: float, stall: float, **more: str
) -> float | None:
    """The real seconds until the alarm, or None if the scope had given up before it came."""
    changes = {
        "scope": {"timeout": f"{stall} s"},
        "control": {"watch_period": f"{period} s", "confining_rate": "600 MPa/min"},
        "confining_pump": {"max_flow": "50 mL/min"},
        "virtual": {"speed": 1, "faults": [{"kind": "stalled_transfer"}]},
    }
    files = bench_files('dwell = "0 s"\n[[stage]]\nconfining = "2 MPa"', changes)
    with rehearse(*files) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: controller.status.state == "measuring", 60, 0.02)
        rehearsal.clock.sleep(0.5)
        rehearsal.inject(kind, **more)
        began = time.monotonic()
        answered = rehearsal.until(lambda: controller.alarms, 60, 0.005)
        taken = time.monotonic() - began
        gave_up = any("TCPIP" in note.text for note in rehearsal.seen(Note))
        return taken if answered and not gave_up else None


def fill_the_disk() -> tuple[bool, bool]:
    """Whether the rig is then held where it was, and whether the steps so far can be read."""
    files = bench_files(
        'dwell = "1 min"\n[[stage]]\nconfining = "5 to 20 MPa by 5"\npore = "2 MPa"'
    )
    with rehearse(*files) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: len(rehearsal.run.step_numbers()) == 2)
        rehearsal.inject("full_disk")
        rehearsal.until_halted(controller)
        rehearsal.clock.sleep(300)
        told = [found.fault for found in controller.alarms] == ["disk_full"]
        held = (
            controller.status.state == "held" and abs(rehearsal.truth().confining - 15e6) < 0.05e6
        )
        steps = map(rehearsal.run.read_step, rehearsal.run.step_numbers())
        return told and held, [len(step.traces) for step in steps] == [1, 1]
