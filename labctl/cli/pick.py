"""Pick the first break in saved scope files.

Several files are one sweep, in the order given: the picks are the most consistent path
through them all. Times are on each file's own axis. A trace with no arrival is declined,
which is not an error. 'ambiguous' marks a pick that may be on the wrong arrival or cycle.
"""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.inspect import add_trace_options
from labctl.cli.output import format_table, print_json, progress_bar
from labctl.cli.traces import (
    add_picker_options,
    in_us,
    parse_length,
    parse_option,
    parse_range,
    parse_settings,
    read_sweep,
    with_wildcards,
)
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.picking import Pick
    from labctl.trace import Trace

EXAMPLE = """
labctl pick shot.csv --wave p
labctl pick "sweep/*_S1.csv" --wave s --anchor 5=21.8us --plot picks.png
labctl pick shot.isf --wave p --length 50.8mm --zero-time 4.8us --json
"""

_LABEL = 14
"""The characters of a file's name that fit beside its trace."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="wildcards work too")
    parser.add_argument("--wave", required=True, metavar="p|s", help="the wave to pick")
    parser.add_argument("--length", help="of the sample, such as 50.8mm; 0mm is face to face")
    parser.add_argument("--zero-time", metavar="TIME", help="with --length, gives the velocity")
    parser.add_argument(
        "--velocity", nargs=2, metavar=("FROM", "TO"), help="with --length, where to look"
    )
    add_picker_options(parser)
    together = parser.add_mutually_exclusive_group()
    together.add_argument(
        "--anchor",
        action="append",
        default=[],
        metavar="N=TIME",
        help="a person's pick in the Nth file, which guides the others",
    )
    together.add_argument("--separate", action="store_true", help="the files are not one sweep")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw them: .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.analysis.pickers import OWN, load_picker
    from labctl.picking import Hints, Pick
    from labctl.trace import parse_wave

    wave = parse_wave(args.wave)
    length = parse_length(args.length, "--length", or_zero=True)
    zero = None if args.zero_time is None else parse_option(args.zero_time, "time", "--zero-time")
    speeds = parse_range(args.velocity, "velocity", "--velocity")
    if speeds and not length:
        raise InputError("--velocity needs --length")
    picker = load_picker(args.picker or OWN, parse_settings(args.set))
    zero_times = None if zero is None else {wave: zero}
    known = {"length": length, "zero_times": zero_times, "hints": Hints(speeds, speeds)}
    with progress_bar() as progress:
        sweep = read_sweep(with_wildcards(args.files), args, progress)
        traces = [trace for _, trace in sweep]
        if args.separate:
            found = [picker.pick({wave: [trace]}, **known)[wave][0] for trace in traces]
        else:
            anchors = {wave: dict(_anchor(text, traces) for text in args.anchor)}
            found = picker.pick({wave: traces}, anchors=anchors, progress=progress, **known)[wave]
    picks, names = [pick or Pick() for pick in found], _names(sweep)
    if args.plot:
        from labctl.report.figure_files import save_plot
        from labctl.report.stacks import draw_traces

        labels = [
            name.removesuffix(file.suffix) for name, (file, _) in zip(names, sweep, strict=True)
        ]
        labels = [Path(label).name[-_LABEL:] for label in labels]
        save_plot(draw_traces(traces, picks, wave, labels, "File"), args.plot)
    rows = [_row(name, pick, length, zero) for name, pick in zip(names, picks, strict=True)]
    if args.json:
        print_json(rows)
    else:
        _show(rows)
    return 0


def _names(sweep: Sequence[tuple[Path, "Trace"]]) -> list[str]:
    """Each file's name, with the trace's own where the file holds several."""
    channels: dict[Path, set[str]] = {}
    for file, trace in sweep:
        channels.setdefault(file, set()).add(trace.settings["channel"])
    return [
        f"{file}:{trace.settings['channel']}" if len(channels[file]) > 1 else str(file)
        for file, trace in sweep
    ]


def _anchor(text: str, traces: Sequence["Trace"]) -> tuple[int, float]:
    from labctl.picking.single import check_within

    place = f"--anchor {text}"
    if (match := re.fullmatch(r"\s*(\d{1,9})\s*[=:](.+)", text)) is None:
        raise InputError(f"{place}: write it like 5=21.8us, for a pick in the fifth file")
    if not 1 <= (number := int(match[1])) <= len(traces):
        raise InputError(f"{place}: the files are numbered from 1 to {len(traces)}")
    time = parse_option(match[2], "time", place)
    try:
        check_within(traces[number - 1], time)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return number - 1, time


def _row(file: str, pick: "Pick", length: float | None, zero: float | None) -> dict[str, Any]:
    from labctl.analysis.single_files import velocity

    flags, speed = list(pick.flags), None
    if length and zero is not None and pick.time is not None:
        speed = velocity(pick, length, zero)
        flags += ["before_zero_time"] * (speed is None)
    return {
        "file": file,
        "time_us": in_us(pick.time),
        "sd_us": in_us(pick.sd),
        "flags": flags,
        "trough_us": in_us(pick.trough),
        "peak_us": in_us(pick.peak),
        "snr_db": None if pick.snr_db is None else round(pick.snr_db, 1),
        "velocity_m_s": speed and round(speed, 2),
        "confidence": None if pick.confidence is None else round(pick.confidence, 3),
        "runners_up_us": [in_us(other.time) for other in pick.runners_up],
    }


def _show(rows: Sequence[dict[str, Any]]) -> None:
    digits = {"time_us": 3, "sd_us": 3, "trough_us": 3, "peak_us": 3, "snr_db": 0, "confidence": 2}
    if any(row["velocity_m_s"] for row in rows):
        digits["velocity_m_s"] = 0
    lines = [["file", *digits, "flags"]]
    for row in rows:
        cells = ("-" if row[key] is None else f"{row[key]:.{n}f}" for key, n in digits.items())
        lines.append([row["file"], *cells, ";".join(row["flags"])])
    print(format_table(lines))
