"""A fluid change: pore volumes of the next fluid, pushed through against a back pressure.

The pump stays in pressure mode, with its flow capped at the rate of the flush. So if the outlet
blocks, or the computer dies, the inlet cannot rise past a pressure that keeps the margin.
"""

from labctl.bench.tasks import Task
from labctl.control.controls import Controls
from labctl.control.faults import Fault, alarm
from labctl.control.mover import Move
from labctl.control.pilot import Pilot
from labctl.control.programme import Flush
from labctl.control.refill import Refills
from labctl.events import pressure_text
from labctl.units import format_quantity

_PATIENCE = 900.0
_LEAST_SHARE = 0.01
"""Of the flow asked for. With less, the core counts as blocked."""


def volume_text(volume: float) -> str:
    return format_quantity(volume, "mL", "volume", 3)


class Flusher:
    def __init__(self, controls: Controls, pilot: Pilot, refills: Refills, cut_off: bool) -> None:
        """`cut_off` says that an earlier process may have ended within the first flush to come."""
        self._controls, self._pilot, self._refills = controls, pilot, refills
        self._item: Flush | None = None
        self._filled = False
        self._passed = 0.0
        self._outlet_open = cut_off

    def flush(self, item: Flush) -> None:
        """After a hold it goes on from where it was. After a resume it begins again."""
        controls, core = self._controls, self._controls.watch.core
        if item is not self._item:
            self._item, self._filled, self._passed = item, False, 0.0
        if self._outlet_open:
            self._close_outlet("The flush was interrupted. Close the core's outlet, if it is open.")
        if not core.wet:
            # Dry pores are first pressurised with the new fluid, not with what the pump held.
            self._pilot.prepare()
            self._fill(item)
        controls.enter("ramping", f"to the conditions for {item.fluid}")
        self._pilot.bring(item.goal, pores=True)
        self._fill(item)
        back = pressure_text(item.goal.pore)
        said = f"Set the back-pressure regulator to {back}, and open the core's outlet to it."
        try:
            controls.watch.back_pressure, self._outlet_open = item.goal.pore, True
            with controls.meanwhile("waiting", "opening the outlet"):
                controls.have_done(said, Task("open_outlet", value=item.goal.pore))
            controls.enter("ramping", f"flushing {volume_text(item.volume)} of {item.fluid}")
            self._pump(item)
            core.wet = True
            core.forget_lag()
            self._close_outlet("The flush is done. Close the core's outlet.")
        finally:
            controls.watch.back_pressure = None

    def _close_outlet(self, said: str) -> None:
        with self._controls.meanwhile("waiting", "closing the outlet"):
            self._controls.have_done(said, Task("close_outlet"))
        self._outlet_open = False

    def _fill(self, item: Flush) -> None:
        if not self._filled:
            self._refills.fill_for_flush(self._pilot.present(), item.fluid)
            self._filled = True

    def _pump(self, item: Flush) -> None:
        controls, line = self._controls, self._controls.watch.lines["pore"]
        if line.by_hand:
            most = pressure_text(item.inlet.pore)
            amount = f"{volume_text(item.volume)} of {item.fluid}"
            controls.have_done(f"Pump {amount} through the core, staying below {most}.")
            return
        while self._passed < item.volume:
            move = Move(
                goal=item.inlet,
                level=item.goal.differential,
                pores=True,
                pore_flow=item.flow,
                back_pressure=item.goal.pore,
            )
            controls.ask(move)
            self._follow(item, move)
            controls.ask(None)
            controls.orders.wait(lambda: line.flow_cap is None and line.arrived, _PATIENCE)
            if move.short == "pore":
                self._refills.fill_for_flush(item.goal, None)
            elif move.short is not None:
                self._refills.refill(move.short, item.goal, [])

    def _follow(self, item: Flush, move: Move) -> None:
        controls, line = self._controls, self._controls.watch.lines["pore"]
        start, before = line.delivered, self._passed

        def over() -> bool:
            self._passed = before + line.delivered - start
            return move.short is not None or self._passed >= item.volume

        while True:
            mark = self._passed
            if controls.orders.wait(over, _PATIENCE):
                return
            if self._passed - mark < _LEAST_SHARE * item.flow * _PATIENCE:
                said = (
                    "next to nothing flows through the core: its outlet is shut, or it is too tight"
                )
                raise Fault(alarm("stalled", "pore", said))
