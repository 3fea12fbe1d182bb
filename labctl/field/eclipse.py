"""The output of Eclipse and OPM Flow: a grid's INIT and EGRID files, and its restart steps."""

import datetime
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.extras import require
from labctl.rockphysics.checks import Array, caution, located
from labctl.units import PSI, to_si

ENDINGS = (".init", ".unrst", ".egrid", ".data", ".finit", ".funrst", ".fegrid")
_FOOT = 0.3048
_LENGTHS = {"METRES": 1.0, "METERS": 1.0, "FEET": _FOOT, "CM": 0.01}
_DENSITIES = {"water": ("WAT_DEN", "DENW"), "oil": ("OIL_DEN", "DENO"), "gas": ("GAS_DEN", "DENG")}
_PHASE_BITS = {"oil": 1, "water": 2, "gas": 4}
_SATURATIONS = {"water": "SWAT", "gas": "SGAS"}
_ROUNDING = 2e-3
"""How far outside 0 to 1 a simulator's saturations may stray."""


@dataclass(frozen=True)
class UnitSystem:
    """The SI value of a simulator's units."""

    pressure: float
    length: float
    gas_oil_ratio: float
    density: float
    temperature: str


_UNIT_SYSTEMS = {
    1: UnitSystem(1e5, 1.0, 1.0, 1.0, "C"),
    2: UnitSystem(PSI, _FOOT, 1e3 * _FOOT**3 / 0.158987294928, 0.45359237 / _FOOT**3, "F"),
}


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A simulator's active cells, in SI, and where its columns lie."""

    shape: tuple[int, int, int]
    """The numbers of cells along i, j and k."""
    active: Array
    """The number of each active cell among all, with i running fastest."""
    porosity: Array
    pore_volume: Array
    thickness: Array
    depth: Array | None
    """Of each active cell's centre."""
    x: Array
    y: Array
    """Of every column, in the map's own unit."""

    def place(self, cell: int) -> str:
        k, j, i = np.unravel_index(self.active[cell], self.shape[::-1])
        return f"cell i {i + 1}, j {j + 1}, k {k + 1}"


@dataclass(frozen=True, eq=False)
class ReportStep:
    """The active cells at one time, in SI. Saturations and densities go by phase."""

    name: str
    pressure: Array
    saturations: dict[str, Array]
    densities: dict[str, Array]
    gas_oil_ratio: Array | None
    temperature: Array | None


class Keywords:
    """One section of a file. An array is read when it is asked for."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.entries: dict[str, Any] = {}
        self.refined = False

    def find(self, name: str, count: int | None = None) -> Array | None:
        if name not in self.entries:
            return None
        values = np.asarray(self.entries[name].read_array())
        if count is None:
            return values
        if values.size != count or values.dtype.kind not in "fi":
            raise InputError(f"{self.place}: {name} has {values.size} values for {count} cells")
        if not np.isfinite(values).all():
            raise InputError(f"{self.place}: {name} holds a value that is not a number")
        return values.astype(float)

    def need(self, name: str, count: int | None = None) -> Array:
        if (values := self.find(name, count)) is None:
            raise InputError(f"{self.place}: the keyword {name} is missing")
        return values

    @property
    def header(self) -> Array:
        if (header := self.need("INTEHEAD")).size < 67:
            raise InputError(f"{self.place}: INTEHEAD has only {header.size} items")
        return header

    @property
    def units(self) -> UnitSystem:
        if (code := int(self.header[2])) not in _UNIT_SYSTEMS:
            cause = f"has unknown units: INTEHEAD says {code}, where 1 is metric and 2 is field"
            raise InputError(f"{self.place}: {cause}")
        return _UNIT_SYSTEMS[code]

    @property
    def shape(self) -> tuple[int, int, int]:
        nx, ny, nz = map(int, self.header[8:11])
        return nx, ny, nz

    @property
    def date(self) -> str:
        day, month, year = map(int, self.header[64:67])
        try:
            return datetime.date(year, month, day).isoformat()
        except ValueError:
            return "undated"


@contextmanager
def _sections(path: Path) -> Iterator[list[Keywords]]:
    """A file's keywords, with a new section at each SEQNUM. Local grids are passed over."""
    resfo = require("resfo", "Reading a simulator's output")
    formatted = path.suffix.lower().startswith(".f")
    form = resfo.Format.FORMATTED if formatted else resfo.Format.UNFORMATTED
    sections, local = [Keywords(str(path))], False
    with path.open("r" if formatted else "rb") as file:
        try:
            for entry in resfo.lazy_read(file, form):
                name = entry.read_keyword().strip()
                if not formatted and file.tell() > path.stat().st_size:
                    raise InputError(f"{path}: is cut off in the keyword {name}")
                if name == "SEQNUM":
                    sections.append(Keywords(f"{path}, step {entry.read_array()[0]}"))
                local = name == "LGR" or (local and name not in ("ENDLGR", "SEQNUM"))
                sections[-1].refined |= local
                if not local:
                    sections[-1].entries.setdefault(name, entry)
            yield sections
        except InputError:
            raise
        except (resfo.ResfoParsingError, ValueError, IndexError, io.UnsupportedOperation) as error:
            cause = str(error).split("(b")[0].strip()[:100]
            raise InputError(f"{path}: is cut off, or is not a simulator's file: {cause}") from None


def case_files(case: Path, ending: str) -> list[Path]:
    """A case's files with an ending that fits this pattern, in any letter case."""
    stem = case.stem if case.suffix.lower() in ENDINGS else case.name
    beside = sorted(case.parent.iterdir()) if case.parent.is_dir() else []
    return [
        each for each in beside if each.stem == stem and Path(each.suffix.upper()).match(ending)
    ]


def _case_file(case: Path, kind: str) -> Path | None:
    return next(iter(case_files(case, f".{kind}") + case_files(case, f".F{kind}")), None)


def read_grid(case: Path) -> CellGrid:
    """From the case's INIT file, with its columns placed by the EGRID file if there is one."""
    if (path := _case_file(case, "INIT")) is None:
        raise InputError(f"{case}: there is no .INIT file of this name")
    with _sections(path) as (init, *_):
        (nx, ny, nz), metres = init.shape, init.units.length
        flags = init.find("LOGIHEAD")
        if flags is not None and flags.size > 14 and flags[14]:
            raise InputError(f"{path}: is a dual-porosity model, which labctl cannot map")
        caution(init.refined, "local grid refinements are left out; their host cells are used")
        volumes = init.need("PORV", nx * ny * nz)
        if not (active := np.flatnonzero(volumes > 0)).size:
            raise InputError(f"{path}: no cell has any pore volume")
        porosity, thickness = (init.need(name, active.size) for name in ("PORO", "DZ"))
        if (thickness < 0).any():
            raise InputError(f"{path}: DZ holds a negative thickness")
        depth, net = init.find("DEPTH", active.size), init.find("NTG", active.size)
        if net is not None:
            caution(net < 0.999, "NTG is below 1, but each cell is taken to be all reservoir rock")
        depth = None if depth is None else depth * metres
        if egrid := _case_file(case, "EGRID"):
            x, y = _pillar_centres(egrid, (nx, ny, nz), active, depth, metres)
        else:
            sizes = [init.need(name, active.size) * metres for name in ("DX", "DY")]
            x, y = summed_centres((nx, ny), active, sizes)
    return CellGrid(
        (nx, ny, nz), active, porosity, volumes[active], thickness * metres, depth, x, y
    )


def _mean_by(groups: Array, values: Array, count: int) -> Array:
    """The mean of each group. An empty group takes the mean of all."""
    members = np.bincount(groups, minlength=count)
    means = np.bincount(groups, values, count) / np.maximum(members, 1)
    return np.where(members > 0, means, values.mean())


def summed_centres(
    shape: tuple[int, int], active: Array, sizes: Sequence[Array]
) -> Sequence[Array]:
    """The columns' x and y from the grid's corner, by adding up the cells' widths."""
    indices = active % shape[0], active // shape[0] % shape[1]
    widths = map(_mean_by, indices, sizes, shape)
    return [each.ravel() for each in np.meshgrid(*(np.cumsum(w) - w / 2 for w in widths))]


def _pillar_centres(
    path: Path, shape: tuple[int, int, int], active: Array, depth: Array | None, metres: float
) -> tuple[Array, Array]:
    """Each column's place on the map: amid its four pillars, at the mean depth of its cells."""
    nx, ny, _ = shape
    with _sections(path) as (grid, *_):
        if (stated := tuple(map(int, grid.need("GRIDHEAD")[1:4]))) != shape:
            raise InputError(f"{path}: its grid of {stated} is not the INIT file's {shape}")
        pillars = grid.need("COORD", 6 * (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1, 6)
        axes, units = grid.find("MAPAXES"), grid.find("MAPUNITS")
    mean = (pillars[1:, 1:] + pillars[1:, :-1] + pillars[:-1, 1:] + pillars[:-1, :-1]) / 4
    x0, y0, z0, x1, y1, z1 = mean.reshape(-1, 6).T
    level = (
        (z0 + z1) / 2 if depth is None else _mean_by(active % (nx * ny), depth, nx * ny) / metres
    )
    share = np.divide(level - z0, z1 - z0, out=np.zeros_like(z0), where=z1 != z0)
    x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
    if axes is None or axes.size != 6:
        return x, y
    north, origin, east = axes[::2].astype(float) + 1j * axes[1::2].astype(float)
    if origin in (north, east):
        return x, y
    name = "" if units is None else np.strings.strip(units.astype(str))[0].upper()
    if name and name not in _LENGTHS:
        raise InputError(f"{path}: has unknown units: MAPUNITS is '{name}'")
    along, up = ((point - origin) / abs(point - origin) for point in (east, north))
    place = origin + (x * along + y * up) * metres / _LENGTHS.get(name, metres)
    return place.real, place.imag


def read_steps(case: Path, grid: CellGrid, wanted: Sequence[str] | None) -> list[ReportStep]:
    """Two report steps, each by its number or its date. By default, the first and the last."""
    if (path := _case_file(case, "UNRST")) is None:
        raise InputError(f"{case}: there is no .UNRST file of this name; run the case with UNIFOUT")
    with _sections(path) as (_, *sections):
        steps = {int(each.need("SEQNUM")[0]): each for each in sections}
        if not wanted and len(steps) < 2:
            raise InputError(f"{path}: a change needs two report steps, and it has {len(steps)}")
        with located(path):
            numbers = (
                [_choose(steps, word) for word in wanted] if wanted else [min(steps), max(steps)]
            )
        return [_read_step(steps[number], number, grid) for number in numbers]


def _choose(steps: dict[int, Keywords], word: str) -> int:
    for number, step in steps.items():
        if word.strip() in (str(number), step.date):
            return number
    names = [f"{number} ({step.date})" for number, step in steps.items()]
    listing = ", ".join(names if len(names) <= 8 else [*names[:4], "...", *names[-3:]])
    raise InputError(f"has no report step '{word[:40]}'; it has {listing or 'none'}")


def _read_step(step: Keywords, number: int, grid: CellGrid) -> ReportStep:
    units, count = step.units, grid.active.size
    if step.shape != grid.shape:
        raise InputError(
            f"{step.place}: its grid of {step.shape} is not the INIT file's {grid.shape}"
        )

    def optional(names: Sequence[str], convert: Callable[[Array], Array]) -> Array | None:
        name = next((name for name in names if name in step.entries), None)
        return convert(step.need(name, count)) if name else None

    densities = {k: optional(v, lambda x: x * units.density) for k, v in _DENSITIES.items()}
    return ReportStep(
        name=f"step {number} ({step.date})",
        pressure=step.need("PRESSURE", count) * units.pressure,
        saturations=_saturations(step, grid),
        densities={phase: x for phase, x in densities.items() if x is not None},
        gas_oil_ratio=optional(["RS"], lambda x: np.maximum(x, 0) * units.gas_oil_ratio),
        temperature=optional(["TEMP"], lambda x: to_si(x, units.temperature, "temperature")),
    )


def _saturations(step: Keywords, grid: CellGrid) -> dict[str, Array]:
    """Of the phases that there is any of. Oil is the remainder, or gas in a model with no oil."""
    bits = int(step.header[14]) if 1 <= step.header[14] <= 7 else 7
    if step.header.size > 94 and step.header[94] in (300, 500):
        bits = 7  # A compositional run keeps something else in that item.
    phases = [phase for phase, bit in _PHASE_BITS.items() if bits & bit]
    rest = next(phase for phase in ("oil", "gas", "water") if phase in phases)
    found = {
        phase: step.need(name, grid.active.size)
        for phase, name in _SATURATIONS.items()
        if phase != rest and (phase in phases or name in step.entries)
    }
    found[rest] = 1 - sum(found.values(), np.zeros(grid.active.size))
    for phase, share in found.items():
        if (bad := share < -_ROUNDING).any():
            cell = int(bad.argmax())
            cause = f"the saturation of {phase} comes to {share[cell]:.4g}"
            raise InputError(f"{step.place}, {grid.place(cell)}: {cause}")
    found = {phase: np.where(share > 1e-6, share, 0) for phase, share in found.items()}
    total = sum(found.values())
    return {phase: share / total for phase, share in found.items() if share.any()}
