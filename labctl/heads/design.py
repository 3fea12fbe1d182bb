"""A head's design file, read into the objects of `transducer_sim`."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from labctl.config import toml
from labctl.errors import InputError, suggestion
from labctl.heads import design_tables as tables
from transducer_sim import (
    Burst,
    Cable,
    Circuit,
    DesignError,
    Electronics,
    HalfSpace,
    Head,
    Layer,
    Material,
    Piezo,
    Spike,
    Square,
    Tuning,
)
from transducer_sim.materials import Stock, find
from transducer_sim.media import WAVES, Medium, Wave
from transducer_sim.signals import Drive

__all__ = ["Design", "bundled_designs", "load_design"]

_BUNDLED = resources.files("labctl") / "templates" / "heads"


@dataclass(frozen=True)
class Design:
    """A head at its working `temperature`, the sample between it and its twin, and its drive."""

    name: str
    head: Head
    sample: Layer | None
    drive: Drive
    temperature: float | None
    quiet_time: float | None
    materials: Mapping[str, Stock]
    """The file's own materials, at room temperature."""


class DesignFile(tables.DesignTables):
    """The tables, which are valid only if they make a head."""

    _design: Design = PrivateAttr()

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        self._design = _build(self)
        return self

    def design(self, default_name: str) -> Design:
        return replace(self._design, name=self.name or default_name)


def bundled_designs() -> list[str]:
    """The names of the example designs that come with labctl."""
    names = (entry.name for entry in _BUNDLED.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def design_text(source: Path | str) -> str:
    """The text of a design file, or of a bundled design if no file has that name."""
    path, bundled = Path(source), bundled_designs()
    if not path.is_file() and str(source).lower() in bundled:
        return (_BUNDLED / f"{str(source).lower()}.toml").read_text(encoding="utf-8")
    if not path.exists() and not path.suffix:
        hint = suggestion(path.name, bundled) or f"; those are {', '.join(bundled)}"
        raise InputError(f"{source}: no such file or bundled design{hint}")
    return toml.read_text(path)


def load_design(source: Path | str) -> Design:
    """Read a design file, or a bundled design by its name."""
    return toml.loads(design_text(source), DesignFile, str(source)).design(Path(source).stem)


@contextmanager
def _at(*place: int | str) -> Iterator[None]:
    """Give a `DesignError` the place in the file that caused it."""
    try:
        yield
    except DesignError as error:
        details: Any = {"type": "value_error", "loc": place, "input": None, "ctx": {"error": error}}
        raise ValidationError.from_exception_data("design", [details]) from None


def _build(file: tables.DesignTables) -> Design:
    own: dict[str, Stock] = {}
    for name, entry in file.material.items():
        own[name] = _own_stock(name, entry, own)
    layers = tuple(_layer(table, own, "layer", index) for index, table in enumerate(file.layer))
    backing = _end("backing", file.backing, file.backing_impedance, own)
    load = _end("load", file.load, file.load_impedance, own)
    wiring = file.electronics
    cable = Cable(**dict(wiring.cable)) if wiring.cable else None
    electronics = Electronics(
        wiring.source_impedance, wiring.receiver_impedance, wiring.receiver_capacitance, cable
    )
    with _at():
        head = Head(file.diameter, layers, backing, load, electronics)
    if file.temperature is not None:
        with _at("temperature"):
            head = head.at(file.temperature)
    sample = None
    if file.sample_length:
        with _at("sample_length"):
            if not isinstance(head.load, Material):
                raise DesignError('a sample needs a material, such as load = "sandstone"')
        sample = Layer(head.load, file.sample_length)
    drive = _drive(file.drive, head)
    return Design(file.name, head, sample, drive, file.temperature, file.quiet_time, own)


def _given(table: toml.Table, keys: Mapping[str, object]) -> dict[str, Any]:
    return {key: value for key, value in table if key in keys and value is not None}


def _stock(table: tables.MediumTable, own: Mapping[str, Stock], *place: int | str) -> Stock | None:
    with _at(*place):
        return None if table.material is None else find(table.material, own)


def _material(table: tables.MediumTable, base: Material | None) -> Material:
    """`base` with the table's values in place of its own."""
    values = _given(table, tables.MediumTable.model_fields)
    values.pop("material", None)
    if "measured_at" in values:
        values["frequency"] = values.pop("measured_at")
    if "q" in values:
        values = dict.fromkeys(("qp", "qs"), values.pop("q")) | values
    if base is not None:
        return replace(base, **values)
    if "density" not in values or not (values.get("vp") or values.get("vs")):
        raise DesignError("name a material, or give its density and vp or vs")
    return Material(**values)


def _piezo(wave: Wave, table: tables.CutTable | None, base: Piezo | None) -> Piezo:
    values = _given(table, tables.CutTable.model_fields) if table else {}
    if base is not None:
        return replace(base, **values)
    missing = [key for key in ("coupling", "permittivity") if key not in values]
    if missing:
        raise DesignError(
            f"give its {' and '.join(missing)}, or a material that is piezoelectric for"
            f" {wave.upper()}"
        )
    return Piezo(wave, **values)


def _own_stock(name: str, table: tables.OwnMaterialTable, own: Mapping[str, Stock]) -> Stock:
    base = _stock(table, own, "material", name, "material")

    def changed(material: Material | None) -> Material:
        return replace(_material(table, material), name=name, source=table.source)

    with _at("material", name):
        plain = changed(base.plain if base else None)
    cuts = {}
    for wave, given in zip(WAVES, (table.piezo_p, table.piezo_s), strict=True):
        cut, piezo = base.cuts[wave] if base and wave in base.cuts else (plain, None)
        if given or piezo:
            with _at("material", name, f"piezo_{wave}"):
                cuts[wave] = changed(cut), _piezo(wave, given, piezo)
    return Stock(plain, cuts)


def _circuit(table: tables.CircuitTable) -> Circuit:
    return Circuit(**_given(table, tables.CircuitTable.model_fields))


def _layer(table: tables.LayerTable, own: Mapping[str, Stock], *place: int | str) -> Layer:
    stock, given = _stock(table, own, *place, "material"), table.piezo
    base, piezo = stock.plain if stock else None, None
    if stock and given and given.wave in stock.cuts:
        base, piezo = stock.cuts[given.wave]
    with _at(*place):
        material = _material(table, base)
    if given is None:
        return Layer(material, table.thickness or 0.0, name=table.name)
    with _at(*place, "piezo"):
        piezo = replace(
            _piezo(given.wave, given, piezo),
            terminal=given.terminal
            if isinstance(given.terminal, str)
            else _circuit(given.terminal),
            tuning=tuple(Tuning(part.connection, _circuit(part)) for part in given.tuning),
        )
        if not material.speed(given.wave):
            raise DesignError(f"a crystal for {given.wave.upper()} needs v{given.wave}")
    thickness = table.thickness or material.half_wavelength(given.wave, table.frequency or 0.0)
    return Layer(material, thickness, piezo, table.name)


def _end(
    key: str,
    table: tables.EndTable | None,
    impedance: tables.ImpedanceTable | None,
    own: Mapping[str, Stock],
) -> Medium:
    with _at(key):
        if table is None and impedance is not None:
            return HalfSpace(impedance.p, impedance.s)
        if table is None:
            raise DesignError(
                f'is missing: name a material, such as "air", or give {key}_impedance'
            )
        if impedance is not None:
            raise DesignError(f"give {key} or {key}_impedance, not both")
        stock = _stock(table, own, key)
        return _material(table, stock.plain if stock else None)


def _drive(table: tables.DriveTable, head: Head) -> Drive:
    """A square's width and a burst's frequency suit the crystals, unless they are given."""
    values = {key: value for key, value in table if value is not None and key != "shape"}
    frequency = math.prod(map(head.resonance, head.waves)) ** (1 / len(head.waves))
    if table.shape == "square":
        return Square(**{"width": 0.5 / frequency} | values)
    if table.shape == "burst":
        return Burst(**{"frequency": frequency} | values)
    return Spike(**values)
