"""Say what is in a saved scope file: its format, channels, time axis and range.

The format is told from the content. Tektronix (CSV, ISF, WFM), Keysight (CSV, BIN), Rigol and
Siglent (CSV), LeCroy (TRC, CSV), PicoScope, LabVIEW, NumPy and plain columns (text or xlsx)
are read.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.output import print_json, warn
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.readers import Channel

EXAMPLE = """
labctl inspect F0000CH1.CSV
labctl inspect shot.txt --time-unit us --plot shot.png
"""


def add_trace_options(parser: argparse.ArgumentParser) -> None:
    """The options of every command that reads saved traces."""
    group = parser.add_argument_group("reading traces")
    group.add_argument(
        "--channel", metavar="NAME", help="default: the one that looks like the received signal"
    )
    group.add_argument("--time-unit", metavar="UNIT", help="for files that state none, such as us")
    group.add_argument(
        "--sample-interval", metavar="TIME", help="for files with no time column, such as 10ns"
    )
    group.add_argument(
        "--segment", type=int, metavar="N", help="of a segmented file; default: stack them all"
    )


def trace_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those options as keyword arguments of `read_trace`."""
    from labctl.units import parse_quantity, unit_name

    options = {"channel": args.channel, "segment": args.segment}
    for name, parse in (("time_unit", unit_name), ("sample_interval", parse_quantity)):
        try:
            text = getattr(args, name)
            options[name] = None if text is None else parse(text, "time")
        except InputError as error:
            raise InputError(f"--{name.replace('_', '-')}: {error}") from None
    return options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.readers.files import choose_channel, narrowed, read_file

    options = trace_options(args)
    file = read_file(args.file, options["time_unit"], sample_interval=options["sample_interval"])
    file = narrowed(file, args.channel, args.segment)
    signal, choice = choose_channel(file)
    channels = [_describe(channel) for channel in file.channels]
    notes = [*file.notes, *choice]
    if args.plot:
        from labctl.report.inspect import plot_file
        from labctl.report.style import save

        save(plot_file(file, signal), args.plot)
    if args.json:
        for note in file.notes:
            warn(f"{args.file}: {note}")
        print_json(
            {"format": file.format, "channels": channels, "signal": signal.name, "notes": notes}
        )
        return 0
    print(f"{args.file}: {file.format}")
    width = max(len("channel"), *(len(channel["name"]) for channel in channels))
    print(f"  {'channel':<{width}} {'samples':>10} {'start':>13} {'step':>13}  range")
    for channel in channels:
        print(
            f"  {channel['name']:<{width}} {channel['samples']:>10} {_time(channel['t0_s']):>13} "
            f"{_time(channel['dt_s']):>13}  {channel['min_v']:.6g} to {channel['max_v']:.6g} "
            f"{channel['unit']}{', clipped' * channel['clipped']}"
        )
    for note in notes:
        print(f"Note: {note}")
    if args.plot:
        print(f"Plot: {args.plot}")
    return 0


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


def _time(seconds: float) -> str:
    from labctl.units import format_quantity, time_unit_for

    return format_quantity(seconds, time_unit_for(seconds), "time", 6)
