"""What the methods of `labctl field` share: their output folder, and options about SEG-Y."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.model.options import Args, Choices, Result, Subcommand, forbid, require
from labctl.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from labctl.field.horizon_files import HorizonOptions
    from labctl.field.matching import Matching
    from labctl.field.output import OutputFolder
    from labctl.field.volumes import HeaderBytes

_BYTES = {"inline": 189, "crossline": 193, "x": 181, "y": 185, "depth": 41}
SPAN = {"nargs": 2, "metavar": ("FROM", "TO")}


class Method(Subcommand):
    """One sub-command of `labctl field`. It writes into `--out`."""

    group = "field"

    def __init__(
        self, choices: Choices, name: str, compute: Callable[[Args], Result], *examples: str
    ) -> None:
        super().__init__(choices, name, compute, *examples)
        self.add(
            "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
        )
        self.add("--no-plots", action="store_true", help="write no pictures, which saves seconds")

    def header_bytes(self, *names: str) -> None:
        for name in names or ("inline", "crossline", "x", "y"):
            text = f"where a trace header holds its {name} (default {_BYTES[name]})"
            kind = whole_number(1, 237)
            self.add(f"--{name}-byte", type=kind, default=_BYTES[name], metavar="BYTE", help=text)

    def overlap(self) -> None:
        self.add("--overlap", action="store_true", help="use only the traces that both files have")

    def horizon_options(self) -> None:
        text = "of horizons that do not state theirs (default ms)"
        self.add("--time-unit", choices=("ms", "s"), type=str.lower, help=text)
        self.add("--null", type=float, metavar="NUMBER", help="another value that marks a gap")

    def matching(self) -> None:
        text = "cross-equalise, with a filter designed in this window above the reservoir"
        self.value("--equalise", "ms", text, **SPAN)
        self.add(
            "--equalize",
            dest="equalise",
            type=self.converter("ms"),
            nargs=2,
            help=argparse.SUPPRESS,
        )
        text = "of that filter, an odd number (default 41)"
        self.add("--filter-points", type=whole_number(1, 201, odd=True), metavar="N", help=text)
        self.add("--warp", action="store_true", help="take out the time shifts before subtracting")
        self.value("--warp-window", "ms", "of the sliding correlation (default 200ms)")
        self.value("--max-shift", "ms", "the largest time shift that is sought", default="20ms")


def whole_number(low: int, high: int, odd: bool = False) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high and (int(text) % 2 or not odd)):
            kind = "an odd" if odd else "a whole"
            raise argparse.ArgumentTypeError(f"{text} is not {kind} number from {low} to {high}")
        return int(text)

    return convert


def above_zero(args: Args, *names: str) -> None:
    for name in names:
        given = getattr(args, name)
        if given is not None and min(given if isinstance(given, list) else [given]) <= 0:
            raise InputError(f"--{name.replace('_', '-')} must be above zero")


def header_bytes(args: Args) -> "HeaderBytes":
    from labctl.field.volumes import HeaderBytes

    return HeaderBytes(
        **{name: getattr(args, f"{name}_byte", byte) for name, byte in _BYTES.items()}
    )


def horizon_options(args: Args) -> "HorizonOptions":
    from labctl.field.horizon_files import HorizonOptions

    return HorizonOptions(args.time_unit, args.null)


def matching(args: Args) -> "Matching":
    from labctl.field.matching import Matching

    above_zero(args, "max_shift", "warp_window")
    per_trace = getattr(args, "per_trace", False)
    if per_trace:
        require(args, "--per-trace", "equalise")
    if not args.equalise:
        forbid(args, "a comparison without --equalise", "filter_points")
    return Matching(
        design_window=args.equalise and tuple(args.equalise),
        filter_points=args.filter_points or 41,
        per_trace=per_trace,
        warp_window=args.warp_window or (0.2 if args.warp else None),
        most_shift=args.max_shift,
    )


def output(args: Args) -> "OutputFolder":
    """The folder of `--out`, guarding every file that the command names."""
    from labctl.field.output import OutputFolder

    def paths(value: object) -> Iterator[Path]:
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, Path):
                yield each

    return OutputFolder(args.out, [path for value in vars(args).values() for path in paths(value)])


def save_plot(out: "OutputFolder", name: str, drawing: "Figure") -> None:
    from labctl.report import style

    style.save(drawing, out.file(f"{name}.png"))


def written(out: "OutputFolder", *notes: str) -> Result:
    """The end of every result: its notes, and what was written."""
    names = dict.fromkeys(name.partition("/")[0] + "/" * ("/" in name) for name in out.names)
    return {"notes": [*notes, f"Wrote {', '.join(names)} in {out.path}."]}
