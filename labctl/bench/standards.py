"""The calibration of a virtual bench, measured as on a real one: on standards, with no sample.

Nothing watches the pumps or the heater here, so the rig must be virtual.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drivers.roles import Pump
from labctl.analysis.apparatus import measure_apparatus
from labctl.analysis.holds import PUMP
from labctl.analysis.run_channels import RunReadings, described
from labctl.analysis.zero_times import MATERIALS, Standard, calibrate
from labctl.bench.acquisition import quiet_time
from labctl.bench.channels import read_channels
from labctl.bench.rig import Rig
from labctl.bench.tasks import Mount
from labctl.config.calibration import Calibration
from labctl.config.channels import circle_area
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.quantities import STRAINS
from labctl.store.series import TimeSeries
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Wave
from labctl.units import ROOM_TEMPERATURE
from transducer_sim import Head

_PRESSURES = (0.0, 2e6, 5e6, 9e6, 16e6)
_DWELL = 600.0
_FLOW = 10e-6 / 60
_MATERIAL = "acrylic"
_STEEL = Mount(50.8e-3, "steel")
_DIAMETER = 25.4e-3
_HEATING_STEP = 45.0
_SOAK = 3600.0
_READINGS = 30


def mounts_for(head: Head, frequencies: Mapping[Wave, float], cycles: int) -> list[Mount]:
    """Face to face, unless the heads are so thin that crosstalk, P and S would run together."""
    quiet = quiet_time(cycles, min(frequencies.values()))
    onsets = sorted([0.0, *(2 * head.delay(kind) for kind in head.waves)])
    if all(later - earlier > quiet for earlier, later in pairwise(onsets)):
        return [Mount()]
    shortest = round(max(MATERIALS[_MATERIAL][0] * quiet, 0.01), 3)
    return [Mount(shortest, _MATERIAL), Mount(3 * shortest, _MATERIAL)]


def measure_bench(
    config: RigConfig,
    mounts: list[Mount],
    mounted: Callable[[Mount], AbstractContextManager[Rig]],
    fluid: str,
) -> Calibration:
    """Zero times, and the apparatus's share of strains and volumes. `mounted` opens the rig.

    `fluid` is what the pore lines are filled with.
    """
    recorded = []
    for mount in mounts:
        with mounted(mount) as rig:
            recorded.append(Standard(mount.length, list(climb(rig))))
    calibration = calibrate(recorded)
    strained = any(channel.measures in STRAINS for channel in config.channels.values())
    metered = config.pore_pump is not None and not config.pore_pump.manual
    if config.confining_pump is None or not (strained or metered):
        return calibration
    with mounted(replace(_STEEL, fluid=fluid)) as rig:
        readings = RunReadings(_load_in_turn(rig), described(config.channels), from_rig=True)
    steel = Sample.model_construct(
        name="steel", length=_STEEL.length, diameter=_DIAMETER, fluid=fluid
    )
    effects, _ = measure_apparatus(readings, steel, _STEEL.material)
    return calibration.model_copy(update={"apparatus": tuple(effects)})


def _ready(pump: Pump, limit: float) -> float:
    """Give the pump its limits, and return the highest pressure that it may be set to."""
    trip = min(1.1 * limit, pump.rating.max_pressure or 1e12)
    pump.take_control()
    pump.set_limits(trip, min(pump.rating.max_flow or _FLOW, _FLOW))
    return min(limit, 0.99 * trip)


def climb(rig: Rig) -> Iterator[Step]:
    """Record at pressures up to the rig's limit, and then at temperatures up to it."""
    pump, heater, pressures = rig.pumps.get("confining"), rig.heater, [0.0]
    if pump is not None:
        top = _ready(pump, rig.config.limits.confining or 0.0)
        pressures = [*(pressure for pressure in _PRESSURES if pressure < 0.9 * top), top]

    def record(number: int) -> Step:
        state = Conditions(
            pump.status().pressure if pump else 0.0,
            temperature=heater.status().temperature if heater else None,
        )
        return Step(StepRecord(number, state), {wave: rig.acquire(wave) for wave in rig.waves})

    for number, pressure in enumerate(pressures, 1):
        if pump is not None:
            pump.set_pressure(pressure)
            rig.clock.sleep(_DWELL)
        yield record(number)
    if heater is None or (limit := rig.config.limits.temperature) is None:
        return
    hottest = min(limit, rig.config.heads.max_temperature or limit) - 1
    count = math.ceil((hottest - ROOM_TEMPERATURE - 20) / _HEATING_STEP)
    heater.set_limit(limit)
    for level in range(1, count + 1):
        heater.set_temperature(ROOM_TEMPERATURE + (hottest - ROOM_TEMPERATURE) * level / count)
        rig.clock.sleep(_SOAK)
        yield record(len(pressures) + level)


def _load_in_turn(rig: Rig) -> TimeSeries:
    """Readings on the steel standard while each load goes up and comes back, one at a time."""
    config, pumps, ram, area = rig.config, rig.pumps, rig.config.ram, circle_area(_DIAMETER)
    top = min(_ready(pumps["confining"], config.limits.confining or 0.0), 30e6)
    base = {"confining": 0.6 * top}
    moves = [{"confining": top}]
    if "pore" in pumps and not pumps["pore"].manual:
        highest = min(_ready(pumps["pore"], config.limits.pore or 0.0), 0.5 * top)
        base["pore"] = 0.3 * highest
        moves.append({"pore": highest})
    if ram is not None:
        most = _ready(pumps["axial"], ram.pressure(ram.max_stress(area), top, area))
        load = min(ram.stress(most, base["confining"], area), 60e6)
        moves += [{"axial": share * load} for share in (0.4, 0.8)]
    rows = []
    there_and_back = [each for away in (*moves, moves[0]) for each in (away, {})]
    for move in [{}, *there_and_back]:
        wanted = base | move
        for line, pump in pumps.items():
            pressure = wanted.get(line, 0.0)
            if line == "axial" and ram is not None:
                pressure = ram.pressure(pressure, wanted["confining"], area) * bool(pressure)
                pump.set_pressure(pressure)
            elif line in wanted:
                pump.set_pressure(pressure)
            rig.clock.sleep(_DWELL / 2)
        for _ in range(_READINGS if "pore" in base else 3):
            rig.clock.sleep(2.0)
            setpoints = {f"{line}_setpoint": wanted.get(line, 0.0) for line in pumps}
            rows.append(_reading(rig, area, "axial" in move) | setpoints)
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return TimeSeries(columns.pop("time"), columns, {})


def _reading(rig: Rig, area: float, loaded: bool) -> dict[str, float]:
    """A gauge or load cell stands in for its pump, as it does in a run."""
    config = rig.config
    statuses = {line: pump.status() for line, pump in rig.pumps.items()}
    row = read_channels(rig.sensors, config.sensors, config.channels).values
    loads = {line: status.pressure for line, status in statuses.items()}
    force = None
    for name, channel in config.channels.items():
        if channel.measures in loads and name in row:
            if channel.quantity == "force":
                force = row[name]
            else:
                loads[channel.measures] = row[name]
    if config.ram is not None:
        by_ram = config.ram.stress(loads["axial"], loads["confining"], area)
        loads["axial"] = (by_ram if force is None else force / area) * loaded
    if "pore" in statuses and (volume := statuses["pore"].volume) is not None:
        row[PUMP] = volume
    return row | loads | {"time": rig.clock.monotonic()}
