"""A fluid change: pore volumes of the next fluid, pushed through against a back pressure.

The pump stays in pressure mode, with its flow capped at the rate of the flush. So if the outlet
blocks, or the computer dies, the inlet cannot rise past a pressure that keeps the margin.
"""

from labctl.bench.tasks import Task
from labctl.config.sample import Sample
from labctl.events import pressure_text
from labctl.safety import pore
from labctl.safety.commands import Outlet, Ramp, Report, SetLag
from labctl.safety.state import has_arrived
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.moves import Moves
from labctl.sweep.programme import Flush
from labctl.units import format_quantity

_PATIENCE = 900.0
_LEAST_SHARE = 0.01
"""Of the flow asked for. With less, the core counts as blocked."""


def volume_text(volume: float) -> str:
    return format_quantity(volume, "mL", "volume", 3)


class Flusher:
    """Carries out flushes. After a hold one goes on, and after a resume it begins again."""

    def __init__(self, context: RunContext, moves: Moves, sample: Sample) -> None:
        self._context, self._moves, self._sample = context, moves, sample
        self._item: Flush | None = None
        self._filled = False
        self._passed = 0.0

    def flush(self, item: Flush, wet: bool) -> None:
        """`wet` says that the pores already hold a fluid."""
        context, moves = self._context, self._moves
        if item != self._item:
            self._item, self._filled, self._passed = item, False, 0.0
        moves.prepare()
        if not wet:
            # Dry pores are first pressurised with the new fluid, not with what the pump held.
            self._fill(item)
        context.enter("ramping", f"to the conditions for {item.fluid}")
        moves.bring(item.goal, pores=True)
        self._fill(item)
        back = pressure_text(item.goal.pore)
        message = f"Set the back-pressure regulator to {back}, and open the core's outlet to it."
        context.send(Outlet(item.goal.pore))
        context.poll()  # So that it is on disk before the valve is turned.
        with context.meanwhile("waiting", "opening the outlet"):
            context.have_done(message, Task("open_outlet", value=item.goal.pore))
        context.enter("ramping", f"flushing {volume_text(item.volume)} of {item.fluid}")
        self._pump(item)
        moves.close_outlet("The flush is done. Close the core's outlet.")
        self._item = None

    def _fill(self, item: Flush) -> None:
        if not self._filled:
            self._moves.refills.fill_for_flush(item.fluid, item.volume)
            self._filled = True

    def _pump(self, item: Flush) -> None:
        context, moves = self._context, self._moves
        if context.envelope.axes["pore"].manual:
            amount, most = volume_text(item.volume), pressure_text(item.inlet.pore)
            context.have_done(
                f"Pump {amount} of {item.fluid} through the core, staying below {most}."
            )
            return
        while self._passed < item.volume:
            context.send(Ramp(item.inlet, pores=True, pore_flow=item.flow))
            self._follow(item)
            short = moves.short
            context.send(Ramp(None))
            context.wait(self._is_at_rest, _PATIENCE)
            if short == "pore":
                moves.refills.fill_for_flush(None, item.volume - self._passed)
            elif short is not None:
                moves.refills.refill(short, [])

    def _is_at_rest(self) -> bool:
        line = self._context.state.axes["pore"]
        return line.flow_cap is None and has_arrived(self._context.envelope, "pore", line)

    def _follow(self, item: Flush) -> None:
        context, began = self._context, self._context.now()
        start, before = context.state.axes["pore"].delivered, self._passed

        def over() -> bool:
            self._passed = before + context.state.axes["pore"].delivered - start
            return self._moves.short is not None or self._passed >= item.volume

        while True:
            mark = self._passed
            if context.wait(over, _PATIENCE):
                break
            if self._passed - mark < _LEAST_SHARE * item.flow * _PATIENCE:
                message = (
                    "next to nothing flows through the core: its outlet is shut, or it is too tight"
                )
                raise StepFailed(Report("stalled", "pore", message))
        self._note_lag(item, (self._passed - before) / max(context.now() - began, 1.0))

    def _note_lag(self, item: Flush, flow: float) -> None:
        """A new fluid may flow more slowly. A flow that a weep could account for shows nothing."""
        context, sample = self._context, self._sample
        flow -= context.envelope.leak_flow
        if flow > 0 and sample.volume is not None:
            reservoir = self._context.rig.config.vessel.downstream_compliance or 0.0
            lag = pore.lag_from_flush(sample.volume, sample.porosity, item.drive, flow, reservoir)
            context.send(SetLag(max(lag, context.state.core.shown_lag or 0.0)))
