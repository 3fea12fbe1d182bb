"""From the rig, sample and plan files to the envelope that the controller keeps to."""

import math
from collections.abc import Mapping
from dataclasses import replace

from drivers.roles import PumpRating
from labctl.config.channels import circle_area
from labctl.config.instruments import PumpConfig
from labctl.config.plan import Plan
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample, SampleLimits
from labctl.safety import pore
from labctl.safety.limits import AXES, Axis, AxisLimits, ChannelLimits, Envelope, Limit, RamLimits

_USUAL_PORES = 10e-6
_USUAL_LENGTH = 0.05
_USUAL_DIAMETER = 0.0254
_PORE_COMPRESSIBILITY = 1e-9
_RAM_COMPLIANCE = 0.2e-12
_TUBING = 10e-6
_LEAST_TOLERANCE = 0.01e6
_WILD = 2e6


def _weakest(limits: Mapping[str, float | None]) -> Limit:
    stated = [Limit(value, of) for of, value in limits.items() if value is not None]
    return min(stated, default=Limit(), key=lambda limit: limit.value)


def _slowest(*rates: float | None) -> float:
    return min(rate for rate in rates if rate is not None)


def _lag(rig: RigConfig, sample: Sample | None, permeability: float) -> float:
    length, porosity = (sample.length, sample.porosity) if sample else (_USUAL_LENGTH, None)
    area = circle_area((sample and sample.diameter) or _USUAL_DIAMETER)
    reservoir = (rig.vessel.downstream_compliance or 0.0) / area
    return pore.lag_of_plug(length, porosity, permeability, reservoir)


def stated_lag(rig: RigConfig, sample: Sample | None, plan: Plan | None) -> float | None:
    """The plan's `pore_lag`, or the lag that follows from the sample's permeability."""
    if plan is not None and plan.pore_lag is not None:
        return plan.pore_lag
    if sample is None or sample.permeability is None:
        return None
    return _lag(rig, sample, sample.permeability)


def envelope_of(
    rig: RigConfig,
    sample: Sample | None = None,
    plan: Plan | None = None,
    ratings: Mapping[str, PumpRating] | None = None,
) -> Envelope:
    """`ratings` are what the pumps themselves say; without them, the rig file's models tell."""
    own = sample.limits if sample else SampleLimits.model_construct()
    vessel, control = rig.limits, rig.control
    ram = _ram(rig, sample)
    axes = {
        axis: _axis(rig, sample, plan, axis, (ratings or {}).get(axis), ram)
        for axis in AXES
        if getattr(rig, f"{axis}_pump") is not None
    }
    # A line whose pump is at its lowest set-point counts as vented.
    lowest = max((axes[a].min_pressure for a in axes if a != "axial"), default=0.0)
    vented = max(vessel.vented, lowest + 2 * control.pressure_tolerance if lowest else 0.0)
    if "pore" in axes and axes["pore"].limit.value < vented:  # Noise must not pass for an excess.
        axes["pore"] = replace(axes["pore"], limit=axes["pore"].limit._replace(value=vented))
    return Envelope(
        axes=axes,
        ram=ram,
        channels={
            name: ChannelLimits(
                quantity=channel.quantity,
                measures=channel.measures,
                accuracy=channel.accuracy,
                low=-math.inf if channel.min is None else channel.min,
                high=math.inf if channel.max is None else channel.max,
            )
            for name, channel in rig.channels.items()
            if not rig.sensors[channel.sensor].manual
        },
        heater=None if rig.heater is None else "manual" if rig.heater.manual else "automatic",
        differential=_weakest({"the rig": vessel.differential, "the sample": own.differential}),
        temperature=_weakest(
            {
                "the rig": vessel.temperature,
                "the heads": rig.heads.max_temperature,
                "the sample": own.temperature,
            }
        ),
        margin=vessel.margin,
        vented=vented,
        overshoot=vessel.overshoot,
        tolerance=control.pressure_tolerance,
        gauge_error=vessel.gauge_accuracy[0],
        gauge_error_share=vessel.gauge_accuracy[1],
        temperature_tolerance=control.temperature_tolerance,
        temperature_rate=_slowest(
            control.temperature_rate,
            plan.temperature_rate if plan else None,
            _followable_heating(rig),
        ),
        unload_temperature=control.unload_temperature,
        leak_flow=control.leak_flow,
        period=control.watch_period,
        stated_lag=stated_lag(rig, sample, plan),
        assumed_lag=_lag(rig, sample, pore.ASSUMED_PERMEABILITY),
        plug_length=sample.length if sample else _USUAL_LENGTH,
    )


def _followable_heating(rig: RigConfig) -> float | None:
    """The rate of heating whose expansion takes half of what the confining pump may draw back."""
    swelling = rig.vessel.volume * rig.vessel.expansion
    pump = rig.confining_pump
    return pump.max_flow / (2 * swelling) if pump and not pump.manual and swelling else None


def _ram(rig: RigConfig, sample: Sample | None) -> RamLimits | None:
    """With no diameter the plug's stress is unknown, so the ram can only be let down."""
    if rig.ram is None:
        return None
    diameter = sample.diameter if sample else None
    area = circle_area(diameter or _USUAL_DIAMETER)
    limit = _weakest(
        {
            "the frame": rig.ram.max_stress(area),
            "the sample": sample.limits.axial if sample else None,
            "a sample with no diameter": None if diameter else 0.0,
        }
    )
    return RamLimits(
        gain=area / rig.ram.area,
        backing=rig.ram.rod_area / rig.ram.area,
        limit=limit,
        seating=rig.ram.seating,
        plug_area=area,
    )


def _axis(
    rig: RigConfig,
    sample: Sample | None,
    plan: Plan | None,
    axis: Axis,
    rating: PumpRating | None,
    ram: RamLimits | None,
) -> AxisLimits:
    pump: PumpConfig = getattr(rig, f"{axis}_pump")
    rating, control, vessel = rating or rig.pump_rating(axis), rig.control, rig.vessel
    own = sample.limits if sample else SampleLimits.model_construct()
    pores = (sample.pore_volume if sample else None) or _USUAL_PORES
    tolerance, expansion = control.pressure_tolerance, 0.0
    if axis == "axial":
        assert rig.ram is not None and ram is not None
        bearable = rig.ram.max_force / rig.ram.area + ram.backing * (rig.limits.confining or 0.0)
        limits = {"the frame": bearable}
        up = down = _slowest(rig.ram.rate, getattr(plan, "axial_rate", None)) * ram.gain
        tolerance = max(tolerance * ram.gain, _LEAST_TOLERANCE)
        compliance, gas = _RAM_COMPLIANCE, rig.ram.area * rig.ram.travel + _TUBING
    else:
        bearable = getattr(rig.limits, axis) or math.inf
        limits = {"the rig": bearable, "the heads": rig.heads.max_pressure or math.inf}
        limits["the sample"] = math.inf if getattr(own, axis) is None else getattr(own, axis)
        up = _slowest(getattr(control, f"{axis}_rate"), getattr(plan, f"{axis}_rate", None))
        down = _slowest(up, own.unload_rate) if axis == "confining" else up
        compliance, gas = vessel.compliance, vessel.volume
        expansion = vessel.volume * vessel.expansion
        if axis == "pore":
            compliance = vessel.pore_compliance + pores * _PORE_COMPRESSIBILITY
            gas, expansion = 3 * pores + _TUBING, pores * vessel.expansion
    rated = rating.max_pressure or math.inf
    return AxisLimits(
        limit=_weakest(limits | {f"the {axis} pump": rated}),
        plausible=min(1.25 * rated, 1.5 * bearable + _WILD, 1e9),
        tolerance=tolerance,
        rate_up=up,
        rate_down=down,
        max_flow=1.0 if pump.manual else min(pump.max_flow, rating.max_flow or math.inf),
        rated_pressure=rated,
        min_pressure=rating.min_pressure,
        capacity=rating.volume,
        compliance=compliance,
        expansion=expansion,
        gas=gas,
        manual=pump.manual,
    )
