"""Find the fast shear direction and the delay of the slow wave.

Give traces with source and receiver polarised alike at three or more angles to a mark on the
sample, as files with --angles or as a table with the columns 'angle (deg)' and 'file'. Or give the
four components of two crossed pairs (Alford rotation). Two files alone, S1 and S2, give the delay
between them and no direction.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.inspect import add_trace_options
from labctl.cli.output import print_json, warn
from labctl.cli.traces import (
    in_us,
    parse_length,
    parse_option,
    parse_range,
    read_traces,
    with_wildcards,
)
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.picking import Splitting
    from labctl.trace import Trace

EXAMPLE = """
labctl splitting a0.csv a45.csv a90.csv a135.csv --angles 0 45 90 135
labctl splitting rotation.csv --length 50.8mm --zero-time s=6.4us
labctl splitting --xx xx.csv --xy xy.csv --yx yx.csv --yy yy.csv --json
labctl splitting s1.csv s2.csv --length 50.8mm --zero-time s1=6.4us,s2=6.1us
"""

_COMPONENTS = "xx", "xy", "yx", "yy"
_MEANINGS = {
    "ambiguous": "the result may rest on the wrong arrival or cycle; --window says where S is",
    "clipped": "a trace left the scope's range",
    "no_arrival": "no shear arrival was found; --window says where it is",
    "no_splitting": "the two shear waves cannot be told apart, so there is no fast direction",
    "poor_fit": "two waves at right angles do not explain the traces; check their order, their "
    "angles, and that no cable is reversed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="*", metavar="FILE", help="traces, or one table")
    parser.add_argument("--angles", nargs="+", metavar="DEGREES", help="one for each file")
    for name in _COMPONENTS:
        text = f"source along {name[0]}, receiver along {name[1]}"
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=text)
    parser.add_argument("--window", nargs=2, metavar=("FROM", "TO"), help="where the S waves are")
    parser.add_argument("--length", help="of the sample; with --zero-time, gives the velocities")
    parser.add_argument(
        "--zero-time", metavar="s=T", help="or s1=T,s2=T for the x and y crystals, if they differ"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    length = parse_length(args.length, "--length")
    zeros = _zero_times(args.zero_time)
    if length and not zeros:
        raise InputError("--length needs --zero-time, such as s=6.4us")
    found = _measure(args, zeros or (0.0, 0.0))
    result = _result(found, zeros[0] if zeros else None, length)
    for flag in found.flags:
        warn(f"{flag}: {_MEANINGS[flag]}")
    if args.json:
        print_json(result)
    else:
        _show(result)
    return 0


def _zero_times(text: str | None) -> tuple[float, float] | None:
    from labctl.config.calibration import parse_zero_times

    if text is None:
        return None
    times = parse_zero_times(text if "=" in text else f"s={text}").typical_times()
    if "s1" not in times:
        raise InputError("--zero-time: write it like s=6.4us, or s1=6.4us,s2=6.1us")
    return times["s1"], times.get("s2", times["s1"])


def _measure(args: argparse.Namespace, zeros: tuple[float, float]) -> "Splitting":
    from labctl.picking import alford, pair_splitting, rotation_splitting

    def read(files: list[Path], shares: tuple[float, ...]) -> list["Trace"]:
        """On the time axis of the x crystals. `shares` say how much of each path is y's."""
        lag = zeros[1] - zeros[0]
        pairs = zip(read_traces(files, args), shares, strict=True)
        return [replace(trace, t0=trace.t0 - share * lag) for trace, share in pairs]

    window = parse_range(args.window, "time", "--window")
    files, components = with_wildcards(args.files), [getattr(args, name) for name in _COMPONENTS]
    if any(components):
        if files or args.angles or not all(components):
            raise InputError("give all of --xx, --xy, --yx and --yy, and no other files or angles")
        return alford(*read(components, (0, 0.5, 0.5, 1)), window=window)
    if len(files) == 2 and not args.angles:
        return pair_splitting(*read(files, (0, 1)), window=window)
    if zeros[0] != zeros[1]:
        raise InputError("--zero-time: rotated traces share one pair of crystals, so give s=TIME")
    if args.angles:
        angles = [_angle(word) for text in args.angles for word in text.split(",") if word]
        if len(angles) != len(files):
            raise InputError(f"there are {len(files)} files and {len(angles)} angles")
    elif len(files) == 1:
        files, angles = _from_table(files[0])
    else:
        raise InputError("give files with --angles, a table, or --xx, --xy, --yx and --yy")
    return rotation_splitting(read_traces(files, args), angles, window=window)


def _angle(text: str) -> float:
    return parse_option(
        text if text[-1].isalpha() or "°" in text else f"{text} deg", "angle", "--angles"
    )


def _from_table(path: Path) -> tuple[list[Path], list[float]]:
    from labctl.readers.table import read_table

    table = read_table(path, ("angle", "file"))
    angles = table.quantity(table.require("angle"), "angle", required=True)
    names = table.text(table.require("file"))
    if "" in names:
        raise InputError(f"{table.place(names.index(''))}: names no file")
    return [path.parent / name.replace("\\", "/") for name in names], angles.tolist()


def _result(found: "Splitting", zero: float | None, length: float | None) -> dict[str, Any]:
    from labctl.analysis.single_files import shear_speeds

    def degrees(angle: float | None) -> float | None:
        return None if angle is None else round(math.degrees(angle), 3)

    result: dict[str, Any] = {
        "fast_direction_deg": degrees(found.direction),
        "fast_direction_deg_sd": degrees(found.direction_sd),
        "delay_us": in_us(found.delay),
        "delay_us_sd": in_us(found.delay_sd),
        "fast_time_us": in_us(found.time),
        "vs_fast_m_s": None,
        "vs_slow_m_s": None,
        "splitting": None,
        "splitting_sd": None,
        "thomsen_gamma": None,
        "misfit": found.misfit,
        "flags": list(found.flags),
    }
    if zero is None or found.time is None:
        return result
    if found.time <= zero and found.delay is not None:
        raise InputError(f"--zero-time: is later than the arrival, at {found.time * 1e6:.4g} us")
    if (speeds := shear_speeds(found, zero, length)) is None:
        return result
    return result | {
        "vs_fast_m_s": speeds.fast,
        "vs_slow_m_s": speeds.slow,
        "splitting": speeds.splitting,
        "splitting_sd": speeds.splitting_sd,
        "thomsen_gamma": speeds.thomsen_gamma,
    }


def _show(result: dict[str, Any]) -> None:
    lines = {
        "fast_direction_deg": "Fast direction  {fast_direction_deg:.1f} +- "
        "{fast_direction_deg_sd:.1f} degrees",
        "delay_us": "Delay           {delay_us:.3f} +- {delay_us_sd:.3f} us",
        "fast_time_us": "Fast arrival    {fast_time_us:.3f} us",
        "vs_fast_m_s": "Vs              {vs_fast_m_s:.0f} m/s fast, {vs_slow_m_s:.0f} m/s slow",
        "splitting": "Splitting       {splitting:.4f} +- {splitting_sd:.4f}",
        "thomsen_gamma": "Apparent gamma  {thomsen_gamma:.4f}",
    }
    for key, line in lines.items():
        if result[key] is not None:
            print(line.format_map(result))
    if result["flags"]:
        print(f"Flags           {';'.join(result['flags'])}")
