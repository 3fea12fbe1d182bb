"""The engine's side of the watch: it asks for a state, and waits until the sample is there."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from labctl.control.controls import Controls
from labctl.control.limits import Goal
from labctl.control.mover import Move
from labctl.control.refill import Refills
from labctl.events import Note, temperature_text
from labctl.units import ROOM_TEMPERATURE


class Pilot:
    """Moves the sample from state to state, with a refill wherever a stroke would run out."""

    def __init__(self, controls: Controls, refills: Refills) -> None:
        self._controls, self._refills = controls, refills
        self.level: float | None = None
        """The differential pressure that the last move aimed at."""
        self.planned = math.inf
        """On a resume, that of the last finished step: an overshoot is not built upon."""
        self.move: Move | None = None

    def bring(self, goal: Goal, pores: bool, ahead: Iterable[Goal] = ()) -> None:
        """Pressure first and then heat, or cool first, so that hot fluid is never let down."""
        controls = self._controls
        self.prepare()
        self._refills.provide(self.present(), [goal, *ahead], pores)
        now, wanted = controls.temperature, goal.temperature
        if wanted is not None and now is not None and wanted < now - self._near:
            self._reach(replace(self.present(), temperature=wanted), pores)
        self._reach(replace(goal, temperature=None), pores)
        if wanted is not None:
            self._reach(goal, pores)

    def unload(self, pores: bool) -> None:
        controls, watch = self._controls, self._controls.watch
        self.prepare()
        pore = watch.lines.get("pore")
        pores = pores or controls.pressure("pore") > controls.envelope.vented
        pores = pores or (pore is not None and pore.engaged)
        self._cool(pores)
        self._reach(Goal(), pores)
        driven: list[str] = [name for name, line in watch.lines.items() if line.engaged]
        if watch.oven is not None and watch.oven.on and watch.oven.by_hand:
            watch.oven.off()
        elif watch.oven is not None and watch.oven.on:
            driven.append("heater")
        with controls.orders.still_current():
            watch.stop(driven)
        controls.look()

    @property
    def _near(self) -> float:
        return self._controls.envelope.temperature_tolerance

    def prepare(self) -> None:
        controls = self._controls
        self._refills.finish_interrupted()
        controls.look()
        controls.orders.wait(lambda: all(line.fresh for line in controls.watch.lines.values()))
        if self.level is None:
            self.level = max(min(self.present().differential, self.planned), 0.0)

    def present(self) -> Goal:
        lines = self._controls.watch.lines
        at = {name: ln.setpoint if ln.arrived else ln.pressure for name, ln in lines.items()}
        return Goal(at.get("confining", 0.0), at.get("pore", 0.0), self._controls.temperature)

    def _cool(self, pores: bool) -> None:
        controls, oven = self._controls, self._controls.watch.oven
        if oven is None:
            return
        safe, watch = controls.rig.config.control.unload_temperature, controls.watch
        if oven.by_hand:
            oven.read()
        elif not oven.fresh and any(source == "heater" for _, source in watch.alarms):
            self._cool_unread(safe)
            return
        else:
            controls.orders.wait(lambda: oven.status is not None)
        hot = (oven.temperature or ROOM_TEMPERATURE) > safe + self._near
        # The heater goes on ramping down while the pressures do: a cut would cool the fluid faster
        # than a pump might follow. After a fault it stays cut, and the vessel takes its own time.
        cold = min(ROOM_TEMPERATURE, safe) if oven.on and (hot or not oven.by_hand) else None

        def cool() -> bool:
            told = cold is None or oven.setpoint == cold or watch.heat_is_cut
            return told and (not hot or (oven.temperature or ROOM_TEMPERATURE) <= safe)

        if not cool():
            controls.enter("unloading", "cooling" if hot else "")
            self._reach(replace(self.present(), temperature=cold), pores, until=cool)
            controls.enter("unloading", "")

    def _cool_unread(self, safe: float) -> None:
        asked = (
            "The heater cannot be read. Switch it off at its supply, and type the vessel's "
            f"temperature once it is below {temperature_text(safe)}."
        )
        with self._controls.meanwhile("unloading", "cooling"):
            while self._controls.desk.read(asked, "temperature") > safe + self._near:
                pass

    def _reach(self, goal: Goal, pores: bool, until: Callable[[], bool] | None = None) -> None:
        controls, oven = self._controls, self._controls.watch.oven
        assert self.level is not None
        if goal.temperature is not None and oven is not None and oven.setpoint != goal.temperature:
            controls.watch.core.forget_lag()
        while True:
            move = self.move = Move(goal=goal, level=self.level, pores=pores)
            controls.ask(move)
            if oven is not None and oven.by_hand and (goal.temperature is not None or until):
                self._heat_by_hand(goal.temperature, until)
            self._await(move, until)
            if move.short is None:
                break
            self._refills.refill(move.short, self.present(), [goal])
        self.level = goal.differential if until is None else self.level

    def _await(self, move: Move, until: Callable[[], bool] | None) -> None:
        def over() -> bool:
            return move.short is not None or (until() if until else move.arrived)

        self._controls.orders.wait(lambda: over() or move.lagging)
        if not over():
            self._controls.emit(Note(text="The ramp waits for the core's pore pressure to follow."))
            self._controls.orders.wait(over)

    def _heat_by_hand(self, temperature: float | None, until: Callable[[], bool] | None) -> None:
        oven = self._controls.watch.oven
        assert oven is not None
        if temperature is not None:
            oven.command(temperature)
        oven.read()
        while not (until() if until else oven.arrived):
            away = abs((temperature or ROOM_TEMPERATURE) - (oven.temperature or ROOM_TEMPERATURE))
            self._controls.orders.sleep(
                min(max(away / self._controls.envelope.temperature_rate, 60), 900)
            )
            oven.read()
