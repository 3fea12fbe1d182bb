"""Say what is in a saved file of traces: its format, channels, time axis and range.

The format is told from the content. labctl reads the files of Tektronix, Keysight, LeCroy, Rigol,
Siglent, Rohde & Schwarz, Yokogawa, GW Instek, OWON, Hantek and PicoScope scopes, and LabVIEW
(LVM, TDMS), MATLAB, HDF5, NumPy, WAV, SEG-Y, xlsx and plain text. If a file cannot be
understood, what was found in it is listed, with the options that would read it.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.output import format_table, print_json, say, warn
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.readers import Channel, ScopeFile

EXAMPLE = """
labctl inspect F0000CH1.CSV
labctl inspect shot.txt --time-unit us --plot shot.png
labctl inspect sweep.mat --variable rf --sample-interval 10ns --start-time -5us
"""
_MOST_LISTED = 16


def add_trace_options(parser: argparse.ArgumentParser) -> None:
    """The options of every command that reads saved traces."""
    add = parser.add_argument_group("reading traces").add_argument
    add("--channel", metavar="NAME", help="default: the one that looks like the received signal")
    add("--segment", type=int, metavar="N", help="of a segmented file; default: stack them all")
    add("--time-unit", metavar="UNIT", help="for files that state none, such as us")
    add("--time-column", metavar="NAME", help="the times: a name, a position from 1, or none")
    add("--sample-interval", metavar="TIME", help="for files with no times, such as 10ns")
    add("--start-time", metavar="TIME", help="of the first sample, from the trigger")
    add("--variable", metavar="NAME", help="the array, or sheet, that holds the traces")
    add("--traces-in", choices=("rows", "columns"), help="how the traces lie in a matrix")


def quantity_option(args: argparse.Namespace, name: str, dimension: str) -> float | None:
    """An option's value in SI, or None if it was not given."""
    from labctl.units import parse_quantity

    try:
        return None if (text := getattr(args, name)) is None else parse_quantity(text, dimension)
    except InputError as error:
        raise InputError(f"--{name.replace('_', '-')}: {error}") from None


def trace_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those options as keyword arguments of `read_trace`, `read_traces` or `import_run`."""
    from labctl.units import unit_name

    try:
        unit = None if args.time_unit is None else unit_name(args.time_unit, "time")
    except InputError as error:
        raise InputError(f"--time-unit: {error}") from None
    as_typed = ("channel", "segment", "time_column", "variable", "traces_in")
    return {
        **{name: getattr(args, name) for name in as_typed},
        **{name: quantity_option(args, name, "time") for name in ("sample_interval", "start_time")},
        "time_unit": unit,
        "strict": True,
    }


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.readers.files import choose_channel, is_set_of_traces

    file = _read(args)
    if is_set_of_traces(file):
        count = len(file.channels)
        signal, choice = None, [f"{count} traces: --channel takes one, import --conditions all"]
    else:
        signal, choice = choose_channel(file)
    notes = [*file.notes, *choice]
    if args.plot:
        from labctl.report.inspect import plot_file
        from labctl.report.style import save

        save(plot_file(file, signal), args.plot)
    if args.json:
        for note in file.notes:
            warn(f"{args.file}: {note}")
        found = {"format": file.format, "channels": list(map(_describe, file.channels))}
        print_json(found | {"signal": signal and signal.name, "notes": notes})
        return 0
    say(f"{args.file}: {file.format}")
    lines = [["channel", "samples", "start", "step", "range"]]
    if len(file.channels) <= _MOST_LISTED:
        lines += map(_cells, file.channels)
    else:
        lines += [*map(_cells, file.channels[:4]), ["...", *[""] * 4], _cells(file.channels[-1])]
    print(format_table(lines))
    for note in notes:
        say(f"Note: {note}")
    if args.plot:
        say(f"Plot: {args.plot}")
    return 0


def _read(args: argparse.Namespace) -> "ScopeFile":
    from labctl.readers.files import narrowed, read_file
    from labctl.readers.model import UnreadableFile

    options = trace_options(args)
    channel, segment = options.pop("channel"), options.pop("segment")
    try:
        return narrowed(read_file(args.file, **options), channel, segment)
    except UnreadableFile as error:
        found = ["Found in the file:", *(f"  {line}" for line in error.found)] * bool(error.found)
        raise InputError("\n".join([str(error), *found])) from None


def _describe(channel: "Channel") -> dict[str, Any]:
    trace = channel.trace
    return {
        "name": channel.name,
        "samples": len(trace.volts),
        "t0_s": trace.t0,
        "dt_s": trace.dt,
        "min_v": float(trace.volts.min()),
        "max_v": float(trace.volts.max()),
        "unit": channel.unit,
        "segments": len(channel.segments),
        "clipped": trace.clipped,
    }


def _cells(channel: "Channel") -> list[str]:
    from labctl.readers.files import as_time

    trace = channel.trace
    span = f"{trace.volts.min():.6g} to {trace.volts.max():.6g} {channel.unit}"
    axis = [str(len(trace.volts)), as_time(trace.t0), as_time(trace.dt)]
    return [channel.name, *axis, span + ", clipped" * trace.clipped]
