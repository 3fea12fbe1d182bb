"""Made-up input files for each field method, with known answers, to try the commands on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from labctl.atomic import replacing, write_atomic
from labctl.extras import require
from labctl.field.columns import write_numbers
from labctl.field.maps import grid_of, write_irap
from labctl.field.output import OutputFolder
from labctl.field.volume_writer import write_volume
from labctl.field.volumes import Positions
from labctl.rockphysics import Medium, ricker, synthetic_gather, zoeppritz
from labctl.rockphysics.checks import Array
from labctl.seismic.rays import FlatLayers, trace_ray
from labctl.seismic.synthetic import ricker_traces
from labctl.seismic.traces import TimeAxis

_COLUMNS, _ROWS, _BIN = 31, 25, 25.0
_ORIGIN, _TURN = 450_000 + 5_480_000j, np.exp(1j * np.radians(20))


def _survey() -> Positions:
    """A small 3D survey, turned by 20°."""
    j, i = np.divmod(np.arange(_COLUMNS * _ROWS), _COLUMNS)
    place = _ORIGIN + _BIN * (i + 0.5 + 1j * (j + 0.5)) * _TURN
    return Positions(j + 1, i + 1, place.real, place.imag)


def _plume(along: float = 8, across: float = 4) -> Array:
    """From 1 at an injector in the middle of the survey to 0 far from it."""
    at = _survey()
    return np.asarray(
        np.exp(-(((at.crossline - 16) / along) ** 2) - ((at.inline - 13) / across) ** 2)
    )


def _simulator(out: OutputFolder) -> None:
    """A CO2 flood in six layers. The plume runs along i in FLOOD, and along j in ACROSS."""
    resfo, at = require("resfo", "Writing a simulator's output"), _survey()
    thickness = np.repeat([2.0, 2.5, 2.5, 6.0, 6.0, 6.0], len(at))
    layer = np.repeat(np.arange(6), len(at))
    porosity = np.where(layer < 3, 0.27, 0.10) * np.random.default_rng(1).uniform(
        0.93, 1.07, layer.size
    )
    depth = 1420 + 0.8 * at.crossline + np.cumsum(thickness.reshape(6, -1), axis=0)
    active = np.tile(at.inline + at.crossline > 6, 6)
    x, y = np.meshgrid(_BIN * np.arange(_COLUMNS + 1), _BIN * np.arange(_ROWS + 1))
    axes = _ORIGIN + np.array([1000j, 0, 1000]) * _TURN

    def header(year: int) -> tuple[str, Array]:
        items = np.zeros(411, np.int32)
        items[[2, 8, 9, 10, 11, 14]] = 1, _COLUMNS, _ROWS, 6, active.sum(), 7
        items[64:67] = 1, 1, year
        return "INTEHEAD", items

    def cells(**arrays: Array) -> list[tuple[str, Array]]:
        return [
            (name, np.resize(x, layer.size)[active].astype(np.float32))
            for name, x in arrays.items()
        ]

    def step(number: int, year: int, plume: Array) -> list[tuple[str, Array]]:
        gas = 0.5 * np.tile(plume, 6) * 0.8**layer
        gas[gas < 0.01] = 0
        pressure = 150 + 40 * np.sqrt(plume)
        state = cells(PRESSURE=pressure, SWAT=0.5 - 0.4 * gas, SGAS=gas, RS=30 + 20 * gas)
        return [("SEQNUM", np.array([number], np.int32)), header(year), *state]

    volume = (active * porosity * thickness * _BIN**2).astype(np.float32)
    sizes = {"DX": np.array([_BIN]), "DY": np.array([_BIN]), "DZ": thickness}
    grid = cells(PORO=porosity, DEPTH=depth.ravel() - thickness / 2, **sizes)
    egrid = [
        ("MAPAXES", np.column_stack([axes.real, axes.imag]).astype(np.float32).ravel()),
        ("GRIDHEAD", np.pad(np.array([1, _COLUMNS, _ROWS, 6], np.int32), (0, 96))),
        ("COORD", np.stack([x, y, 0 * x, x, y, 0 * x + 2000], -1).astype(np.float32).ravel()),
    ]
    for case, plume in (("FLOOD", _plume()), ("ACROSS", _plume(4, 8))):
        files = {"INIT": [header(2000), ("PORV", volume), *grid], "EGRID": egrid}
        files["UNRST"] = step(0, 2000, 0 * plume) + step(24, 2002, plume)
        for ending, keywords in files.items():
            with replacing(out.file(f"{case}.{ending}")) as file:
                resfo.write(
                    file, [(name.ljust(8), x) for name, x in keywords], resfo.Format.UNFORMATTED
                )


def _timelapse(out: OutputFolder) -> None:
    """A plume brightens a reservoir at 600 ms, and delays what is below it by up to 2 ms.

    The monitor was also recorded 30% louder and 3 ms later.
    """
    draw, at, plume = np.random.default_rng(2), _survey(), _plume()
    axis, top = TimeAxis(0.0, 2e-3, 501), 0.6 + 6e-4 * (at.crossline - 16)
    level = np.append([0, 0.03], draw.uniform(-0.55, 0.37, 90))[:, None]
    sizes = np.append([-0.12, 0.12], draw.normal(0, 0.04, 90))[:, None]
    brighter = 1 + 0.6 * plume * (np.arange(len(level)) < 2)[:, None]
    later = top + level + 3e-3 + 2e-3 * plume * (level > 0)
    for name, times, each in (
        ("base", top + level, sizes + 0 * top),
        ("monitor", later, 1.3 * sizes * brighter),
    ):
        traces = ricker_traces(times, each, axis, 30) + draw.normal(0, 0.002, (len(at), axis.count))
        write_volume(out.file(f"{name}.sgy"), traces, axis, f"Made-up {name} survey.", at)
    write_irap(out.file("top.irap"), grid_of(at.x, at.y, at.crossline, at.inline), 1e3 * top)


def _vpvs(out: OutputFolder) -> None:
    """An interval of Vp/Vs 2.2, with a sand channel of 1.8 across it."""
    at = _survey()
    channel = np.exp(-(((at.inline - 13 - 5 * np.sin(at.crossline / 5)) / 3) ** 2))
    top, pp = 300 + 0.6 * at.crossline, 130 + 0.4 * at.inline
    ps = pp * (1 + 2.2 - 0.4 * channel) / 2
    times = {"pp-top": top, "pp-base": top + pp, "ps-top": 1.7 * top, "ps-base": 1.7 * top + ps}
    times["ps-base"][(at.inline < 4) & (at.crossline > 25)] = -999.25
    for name, time in times.items():
        rows = zip(at.inline, at.crossline, at.x, at.y, time, strict=True)
        lines = [f"{il} {xl} {x:.2f} {y:.2f} {t:.2f}\n" for il, xl, x, y, t in rows]
        write_atomic(out.file(f"{name}.txt"), "".join(["# inline crossline x y ms\n", *lines]))


def _psei(out: OutputFolder) -> None:
    """A line across a steam chamber in a 3 m bed: cold, heated, steamed, heated and cold."""
    states = {"cold": (1100, 2100), "heated": (880, 2100), "steamed": (880, 1890)}
    gathers = [
        synthetic_gather(
            Medium(vp=2400, vs=[1100, vs, 1100], density=[2100, density, 2100]),
            thickness=[30, 3, 30],
            angles=np.radians([10, 50]),
            frequency=125,
            wave="ps",
            dt=5e-4,
            duration=0.08,
        ).traces
        for vs, density in states.values()
    ]
    line = np.array(gathers)[np.repeat([0, 1, 2, 1, 0], 8)]
    line += np.random.default_rng(3).normal(0, 1e-5, line.shape)
    for index, name in enumerate(("near", "far")):
        axis = TimeAxis(0.0, 5e-4, line.shape[2])
        write_volume(out.file(f"{name}.sgy"), line[:, index], axis, f"Made-up {name} PS stack.")
    names = "vp (m/s),vs (m/s),density (kg/m3)\n"
    write_atomic(out.file("prior.csv"), f"thickness (m),{names}63,2400,1100,2100\n")
    rows = "".join(f"{name},2400,{vs},{density}\n" for name, (vs, density) in states.items())
    write_atomic(out.file("states.csv"), f"state,{names}{rows}")


def _vsp(out: OutputFolder) -> None:
    """Four layers. Between the surveys, CO2 slows the third from 3000 to 2850 m/s."""
    depth, axis = 7.5 * np.arange(1, 161), TimeAxis(0.0, 1e-3, 1000)
    tops, draw = np.array([0, 600, 1050, 1100, 5000]), np.random.default_rng(4)
    for name, speed, density in (("base", 3000, 2200), ("monitor", 2850, 2156)):
        vp = np.array([2200, 2800, speed, 3400])
        impedance = vp * [2150, 2300, density, 2400]
        at_tops = np.append(0, np.cumsum(np.diff(tops) / vp))
        down = np.interp(depth, tops, at_tops)[:, None]
        traces = ricker(axis.times - down, frequency=50)
        for index, size in enumerate(np.diff(impedance) / (impedance[1:] + impedance[:-1]), 1):
            up = ricker(axis.times - 2 * at_tops[index] + down, frequency=50)
            traces -= size * up * (depth < tops[index])[:, None]
        headers = {(41, "i4"): -10 * depth, (69, "i2"): np.full(depth.size, -10)}
        traces += draw.normal(0, 0.002, traces.shape)
        write_volume(out.file(f"{name}.sgy"), traces, axis, f"Made-up {name} VSP.", more=headers)


def _walkaway(out: OutputFolder) -> None:
    """Sources to 1000 m from a well with three receivers, over a reflector at 1000 m."""
    offset, depth = (x.ravel() for x in np.meshgrid(np.arange(50.0, 1001, 50), [500.0, 600, 700]))
    upper, lower = Medium(vp=2800, vs=1400, density=2300), Medium(vp=3200, vs=1850, density=2400)
    layers = FlatLayers(np.zeros(1), upper.vp[None], upper.vs[None])
    axis, direct = TimeAxis(0.0, 2e-3, 500), trace_ray(layers, offset, depth)
    pp, ps = (partial(trace_ray, layers, offset, depth, 1000)(wave) for wave in ("pp", "ps"))
    # Motion is down + i·radial, with Aki and Richards' signs.
    waves = (
        (direct, np.exp(1j * direct.arrival)),
        (pp, -np.exp(-1j * pp.arrival) * zoeppritz(upper, lower, angle=pp.incidence).pp.real),
        (ps, 1j * np.exp(-1j * ps.arrival) * zoeppritz(upper, lower, angle=ps.incidence).ps.real),
    )
    motion = np.sum(
        [
            (size * 1e3 / ray.spreading)[:, None]
            * ricker(axis.times - ray.time[:, None], frequency=40)
            for ray, size in waves
        ],
        axis=0,
    )
    tool = (depth / 70)[:, None]
    traces = np.stack([motion.real, motion.imag * np.cos(tool), motion.imag * np.sin(tool)], 1)
    headers = {(41, "i4"): -np.repeat(depth, 3), (73, "i4"): 100 * np.repeat(offset, 3)}
    headers[29, "i2"] = np.tile([12, 14, 13], depth.size)
    title = "Made-up walkaway VSP."
    write_volume(
        out.file("walkaway.sgy"), traces.reshape(-1, axis.count), axis, title, more=headers
    )
    model = {key: np.array([getattr(upper, key), getattr(lower, key)], int) for key in vars(upper)}
    names = ("thickness (m)", "vp (m/s)", "vs (m/s)", "density (kg/m3)")
    write_numbers(
        out.file("model.csv"),
        dict(zip(names, (np.array([1000, 500]), *model.values()), strict=True)),
    )


EXAMPLES: dict[str, Callable[[OutputFolder], None]] = {
    "simulator": _simulator,
    "timelapse": _timelapse,
    "vpvs": _vpvs,
    "psei": _psei,
    "vsp": _vsp,
    "walkaway": _walkaway,
}
