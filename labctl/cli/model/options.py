"""What the sub-commands of `labctl model` share: their form, and the types of their options."""

import argparse
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from labctl.errors import InputError
from labctl.units import parse_number, parse_quantity

if TYPE_CHECKING:
    from labctl.field.logs import Layers
    from labctl.rockphysics import Medium

Args: TypeAlias = argparse.Namespace
Choices: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Result: TypeAlias = dict[str, Any]
"""Numbers and text by name; a list of such is a table."""

_LARGEST = 1e15


def _fraction(text: str) -> float:
    from labctl.config.fields import parse_fraction

    return parse_fraction(text)


def _rock_density(text: str) -> float:
    if not 50 <= (density := parse_quantity(text, "density")) <= 23_000:
        raise InputError(f"no solid has {density:.4g} kg/m3; check the unit")
    return density


def _degrees(text: str) -> float:
    """An angle, which is in degrees unless it says otherwise."""
    bare = text.strip()[-1:].isdigit()
    return math.radians(parse_number(text)) if bare else parse_quantity(text, "angle")


def _in_unit(unit: str, dimension: str) -> Callable[[str], float]:
    """A reader for which a bare number is in `unit`."""

    def reader(text: str) -> float:
        bare = text.strip()[-1:] in tuple("0123456789.")
        return parse_quantity(f"{text} {unit}" if bare else text, dimension)

    return reader


_READERS: dict[str, Callable[[str], float]] = {
    "number": parse_number,
    "fraction": _fraction,
    "rock_density": _rock_density,
    "degrees": _degrees,
    "ms": _in_unit("ms", "time"),
    "hz": _in_unit("Hz", "frequency"),
}


def read(text: str, kind: str) -> float:
    """A value in SI. `kind` is one of `_READERS`, "modulus" or a dimension."""
    dimension = "pressure" if kind == "modulus" else kind
    try:
        value = _READERS[kind](text) if kind in _READERS else parse_quantity(text, dimension)
    except InputError as error:
        raise InputError(
            str(error).replace(' MPa"', ' GPa"') if kind == "modulus" else error
        ) from None
    if value and not 1 / _LARGEST < abs(value) < _LARGEST:
        raise InputError(f"{text} is out of all proportion")
    return value


class Subcommand:
    """One sub-command. The docstring of the function that computes it is its help."""

    group = "model"

    def __init__(
        self, choices: Choices, name: str, compute: Callable[[Args], Result], *examples: str
    ) -> None:
        text = "\n".join(line.strip() for line in (compute.__doc__ or name).splitlines())
        self.parser = choices.add_parser(
            name,
            help=text.splitlines()[0].rstrip("."),
            description=text,
            epilog="example:\n"
            + "\n".join(f"  labctl {self.group} {name} {each}" for each in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self.parser.set_defaults(compute=compute)
        self.add = self.parser.add_argument
        self.add("--json", action="store_true", help="print one JSON object")

    @staticmethod
    def converter(kind: str) -> Callable[[str], float]:
        def convert(given: str) -> float:
            try:
                return read(given, kind)
            except InputError as error:
                raise argparse.ArgumentTypeError(str(error)) from None

        return convert

    def value(self, flag: str, kind: str, text: str, **more: Any) -> None:
        """An option that is a number; a default is written as a user would write it."""
        if isinstance(more.get("default"), str):
            text += f" (default {more['default']})"
        more.setdefault("metavar", kind.rpartition("_")[2].upper())
        self.add(flag, type=self.converter(kind), help=text, **more)

    def need(self, flag: str, kind: str, text: str, **more: Any) -> None:
        self.value(flag, kind, text, required=True, **more)

    def plot(self, text: str) -> None:
        self.add("--plot", type=_plot_name, metavar="FILE", help=f"{text}: .svg, .png or .pdf")

    def lithology(self, text: str) -> None:
        kinds = "sandstone, limestone, dolomite or shale, or a mixture like sandstone=0.8 shale=0.2"
        self.add("--lithology", nargs="+", metavar="ROCK", help=f"{text}: {kinds}")

    def layers(self) -> None:
        table = "a LAS log, or a table of thickness, vp, vs and density"
        self.add("layers", type=Path, metavar="FILE", help=table)
        self.value("--top", "length", "start at this depth")
        self.value("--bottom", "length", "end at this depth")
        self.curves()
        self.lithology("where Vs is missing, in place of the mudrock line")

    def curves(self) -> None:
        for key, example in (("vp", "DT:us/ft"), ("vs", "DTS"), ("density", "RHOB")):
            self.add(f"--{key}-curve", metavar="NAME", help=f"such as {example}")


def _plot_name(text: str) -> Path:
    if Path(text).suffix.lower() not in (".svg", ".png", ".pdf"):
        raise argparse.ArgumentTypeError(f"{text}: a plot's name ends in .svg, .png or .pdf")
    return Path(text)


def _flags(names: Sequence[str]) -> str:
    return " and ".join(f"--{name.replace('_', '-')}" for name in names)


def require(args: Args, what: str, *names: str) -> None:
    if missing := [name for name in names if getattr(args, name) is None]:
        raise InputError(f"{what} needs {_flags(missing)}")


def forbid(args: Args, what: str, *names: str) -> None:
    if extra := [name for name in names if getattr(args, name) is not None]:
        raise InputError(f"{what} does not take {_flags(extra)}")


def any_of(args: Args, *names: str) -> bool:
    return any(getattr(args, name) is not None for name in names)


def read_all(flag: str, texts: Sequence[str], *kinds: str) -> list[float]:
    """The several values of one option, each of its own kind."""
    try:
        return [read(text, kind) for text, kind in zip(texts, kinds, strict=True)]
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def lithology(args: Args) -> dict[str, float] | None:
    if args.lithology is None:
        return None
    found: dict[str, float] = {}
    for item in args.lithology:
        name, _, share = item.strip(",").lower().partition("=")
        found[name] = found.get(name, 0) + read_all("--lithology", [share or "1"], "fraction")[0]
    return found


def chosen_curves(args: Args) -> dict[str, str]:
    curves = {key: getattr(args, f"{key}_curve") for key in ("vp", "vs", "density")}
    return {key: name for key, name in curves.items() if name}


def layers(args: Args) -> "Layers":
    from labctl.field import read_layers

    chosen = chosen_curves(args)
    if None not in (args.top, args.bottom) and args.top >= args.bottom:
        raise InputError("--top is not above --bottom")
    return read_layers(
        args.layers, top=args.top, bottom=args.bottom, curves=chosen, lithology=lithology(args)
    )


def keep_apart(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write over a file that is being read."""
    for path in filter(None, inputs):
        if output is not None and output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"{output}: is being read; name another file for the result")


def elastic(rock: "Medium") -> Result:
    """A rock as the commands report it."""
    return {
        "vp_m_s": rock.vp,
        "vs_m_s": rock.vs,
        "density_kg_m3": rock.density,
        "bulk_gpa": rock.bulk / 1e9,
        "shear_gpa": rock.shear / 1e9,
        "vp_vs": rock.vp_vs,
        "p_impedance_mrayl": rock.p_impedance / 1e6,
        "s_impedance_mrayl": rock.s_impedance / 1e6,
    }


def as_rows(columns: Result) -> list[Result]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
