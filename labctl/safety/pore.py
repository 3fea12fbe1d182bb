"""Bounds on the pore pressure inside the core. The pump's is known; in tight rock the core lags.

The bounds follow the pump through two first-order lags in series, which together are slower than
diffusion along a plug drained at one end. Their time constant is the one that the user stated,
the one that the travel time or a flush has shown, or else that of very tight rock.

The flow at the pump never shortens that time constant, since a weep or a change in the room's
temperature can hide the core's own flow. It can only hold the upper bound up for longer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from labctl.safety.limits import Envelope, Span

MILLIDARCY = 9.869233e-16
ASSUMED_PERMEABILITY = 2e-5 * MILLIDARCY
"""For a plug drained at one end. With both ends drained, it covers rock of a quarter of this."""

AXIAL_SHARE = 0.5
"""Of a change in axial stress, the most that undrained pores take. Elastic rock takes a third."""
THERMAL_PRESSURE = 0.5e6
"""Pa/K, of water that cannot leave the pores."""

_WATER_VISCOSITY = 1e-3
_WATER_COMPRESSIBILITY = 4.5e-10
_FRAME_COMPRESSIBILITY = 5e-11
_USUAL_POROSITY = 0.2
_BY_HAND = 30.0
_SECOND_LAG = 0.25
"""As a share of the first."""
_PLAY = 0.01e6
"""Confining pressure must move by more than this to count, so that noise does not add up."""

_ML_PER_MIN = 1e-6 / 60
_NO_FLOW = 5e-4 * _ML_PER_MIN
"""The room's temperature alone can move this much in and out of a pump."""
_MOST_DRIFT = 0.01 * _ML_PER_MIN
_DIED_AWAY = 0.05
_STILL_SLOWING = 0.02
_LEAST_WINDOW = 10.0
_STEADY_AFTER = 900.0

_PROMPT_SHARE = 0.8
_LATER = 4.0
_SIGNIFICANT = 10.0
_ROOM_DRIFT = 0.1e-9 / 60
"""The most by which the room's temperature is taken to move a travel time, per second."""


class Drainage(NamedTuple):
    """The flow at the pore pump since both pumps came to rest, window by window."""

    since: float
    window_began: float
    delivered: float
    first: float | None = None
    flow: float | None = None
    """Out of the core, in the latest window."""
    slowing: bool = True


class CoreState(NamedTuple):
    """Where the pore pressure inside the core may be."""

    near: Span = Span(0.0, 0.0)
    """After the first lag."""
    bounds: Span = Span(0.0, 0.0)
    """After the second."""
    unconfirmed: float = 0.0
    """The highest pump pressure since fluid was last seen to have stopped coming back."""
    confining: float | None = None
    """The stress for which the squeeze has been counted. None until the rig has been adopted."""
    shown_lag: float | None = None
    drainage: Drainage | None = None
    was_loaded: bool = False
    """The pores have held pressure since the rig was last vented."""
    told_slow: bool = False
    """The log has said why ramps wait."""

    @property
    def highest(self) -> float:
        return max(self.bounds.high, self.unconfirmed)


def lag_of_plug(
    length: float, porosity: float | None, permeability: float, reservoir: float = 0.0
) -> float:
    """By how long the far end of a water-filled plug trails a steady ramp at the near end.

    That is L²/2D, with the diffusivity D = k/(ηS) and the storage S of pores and frame. A
    `reservoir` at the far end adds its compliance, given per unit of the plug's cross-section.
    """
    stored = length * _storage(porosity) / 2 + reservoir
    return length * _WATER_VISCOSITY * stored / permeability


def lag_from_flush(
    volume: float, porosity: float | None, drive: float, flow: float, reservoir: float = 0.0
) -> float:
    """The same lag for a plug of this bulk volume, through which `drive` has pushed `flow`.

    Darcy's law gives k/η = qL/(AΔp), for whatever fluid it was. `reservoir` is a compliance.
    """
    return (volume * _storage(porosity) / 2 + reservoir) * drive / flow


def _storage(porosity: float | None) -> float:
    return (porosity or _USUAL_POROSITY) * _WATER_COMPRESSIBILITY + _FRAME_COMPRESSIBILITY


def lag_from_travel_times(shifts: Sequence[tuple[float, float]], noise: float) -> float | None:
    """A time constant that the core cannot exceed, from its answer to a step in pore pressure.

    `shifts` are the times since the step, each with the change in travel time, counted positive
    in the direction that the step should give. Diffusion goes at first with the root of time, so
    an unfinished change at least doubles when the time is four times as long. One that grows by
    less than a quarter was already all but complete. None if there is no such pair yet.
    """
    time, shift = shifts[-1]
    if not is_significant(time, shift, noise):
        return None
    for earlier, part in shifts:
        if earlier * _LATER <= time and _PROMPT_SHARE * shift <= part <= shift / _PROMPT_SHARE:
            return earlier
    return None


def is_significant(time: float, shift: float, noise: float) -> bool:
    """Neither noise nor the room's temperature could have made this change in travel time."""
    return shift > _SIGNIFICANT * (noise + _ROOM_DRIFT * time)


def known_lag(envelope: Envelope, core: CoreState) -> float | None:
    """The time constant as stated or shown. With a hand pump, a person sets the pace."""
    lag = core.shown_lag if envelope.stated_lag is None else envelope.stated_lag
    return max(lag or 0.0, _BY_HAND) if envelope.by_hand else lag


def lag_of(envelope: Envelope, core: CoreState) -> float:
    lag = known_lag(envelope, core)
    return envelope.assumed_lag if lag is None else lag


def adopted(core: CoreState, confining: float, low: float, high: float) -> CoreState:
    span = Span(low, high)
    return core._replace(near=span, bounds=span, unconfirmed=high, confining=confining)


def followed(
    core: CoreState, lag: float, passed: float, pump: Span, confining: float, squeezes: bool
) -> CoreState:
    """The bounds once the pump has been within `pump` for the time `passed`.

    If the core `squeezes`, a change in confining pressure counts in full until it has drained.
    """
    counted = confining if core.confining is None else core.confining
    reference = min(max(counted, confining - _PLAY), confining + _PLAY)
    squeeze = reference - counted if squeezes else 0.0
    steps = passed / lag if lag else math.inf
    near_high, high = _upper(core.near.high, core.bounds.high, pump.high, squeeze, steps)
    near_low, low = _upper(-core.near.low, -core.bounds.low, -pump.low, -squeeze, steps)
    return core._replace(
        near=Span(-near_low, near_high), bounds=Span(-low, high), confining=reference
    )


def _upper(
    near: float, far: float, pump: float, squeeze: float, steps: float
) -> tuple[float, float]:
    """Both stages of an upper bound after `steps` time constants. It rises at once."""
    slow, quick = math.exp(-steps), math.exp(-steps / _SECOND_LAG)
    near_excess, far_excess = max(near - pump, 0.0), max(far - pump, 0.0)
    far_excess = far_excess * quick + near_excess * (slow - quick) / (1 - _SECOND_LAG)
    # The squeeze came no later than evenly through the interval, so some of it has drained.
    left = max(squeeze, 0.0) * min(1.0, (1 + _SECOND_LAG) / steps if steps else 1.0)
    return pump + near_excess * slow + left, pump + far_excess + left


def watched(core: CoreState, time: float, pump: float, delivered: float | None) -> CoreState:
    """Take in the flow at the pore pump. `delivered` is None while either pump is moving."""
    drainage = None if delivered is None else _metered(core.drainage, time, delivered)
    unconfirmed = pump if _has_drained(drainage) else max(core.unconfirmed, pump)
    return core._replace(drainage=drainage, unconfirmed=unconfirmed)


def _metered(drainage: Drainage | None, time: float, delivered: float) -> Drainage:
    if drainage is None:
        return Drainage(time, time, delivered)
    window = time - drainage.window_began
    if window < max(_LEAST_WINDOW, (time - drainage.since) / 4):
        return drainage
    flow, before = (drainage.delivered - delivered) / window, drainage.flow
    slowing = before is None or abs(flow) < (1 - _STILL_SLOWING) * abs(before)
    first = flow if drainage.first is None else drainage.first
    return Drainage(drainage.since, time, delivered, first, flow, slowing)


def _has_died(flow: float, first: float | None) -> bool:
    return flow <= max(_NO_FLOW, _DIED_AWAY * abs(first or 0.0))


def _is_steady(drainage: Drainage) -> bool:
    return not drainage.slowing and drainage.window_began - drainage.since >= _STEADY_AFTER


def _has_drained(drainage: Drainage | None) -> bool:
    """No more comes back than a small, steady flow that is not the core's."""
    if drainage is None or drainage.flow is None:
        return False
    drift = _is_steady(drainage) and drainage.flow <= _MOST_DRIFT
    return drift or _has_died(drainage.flow, drainage.first)


def is_stuck(core: CoreState) -> bool:
    """Fluid keeps coming back, and is not slowing."""
    drainage = core.drainage
    return drainage is not None and _is_steady(drainage) and not _has_drained(drainage)


def is_draining(core: CoreState) -> bool:
    """The flow, either way, is still dying down from what it was when the pumps came to rest."""
    drainage = core.drainage
    if drainage is None or drainage.flow is None:
        return True
    return drainage.slowing and not _has_died(abs(drainage.flow), drainage.first)
