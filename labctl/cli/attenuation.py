"""Measure Q by the spectral ratio of a sample to a reference standard.

Record the standard, such as aluminium of the sample's size, with the same heads, pulser and
filters. Give scope files of both, or runs. Files need the travel time through the sample: give
--zero-time, or --length with --velocity, or --length with --standard.

A run has its own zero times, and each step is compared with the standard's step at the nearest
confining pressure. The standard is then kept with the run, and Q goes into its results.csv and its
report. Give --transducer-diameter to correct for beam spreading.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.inspect import add_trace_options
from labctl.cli.output import format_table, print_json, progress_bar, say, warn
from labctl.cli.traces import parse_length, parse_option, parse_range, read_traces, with_wildcards
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.analysis.q_pairs import QMethod
    from labctl.picking import Attenuation
    from labctl.trace import Progress, Wave

EXAMPLE = """
labctl attenuation rock.csv --reference aluminium.csv --wave p --zero-time 4.8us
labctl attenuation rock.csv --reference aluminium.csv --wave s --length 50mm --standard aluminium
labctl attenuation my-run --reference standard-run --transducer-diameter 19mm
"""

_FOR_FILES = "zero_time", "length", "velocity", "standard"
_Found = tuple[dict[str, Any], "Attenuation"]
"""What names a measurement, and its result."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("samples", type=Path, nargs="+", metavar="FILE|DIR", help="files, or runs")
    parser.add_argument(
        "--reference", type=Path, required=True, metavar="FILE|DIR", help="the standard's"
    )
    parser.add_argument("--wave", metavar="p|s", help="needed for files; a run gives every wave")
    parser.add_argument("--length", help="of the sample, such as 50.8mm")
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument("--zero-time", metavar="TIME", help="of the heads")
    timing.add_argument("--velocity", metavar="SPEED", help="of the sample, such as 3900m/s")
    timing.add_argument(
        "--standard",
        metavar="NAME",
        help="its material, as for 'calibrate', if it is as long as the sample",
    )
    parser.add_argument("--reference-q", type=float, metavar="Q", help="default: it has no loss")
    parser.add_argument("--band", nargs=2, metavar=("FROM", "TO"), help="default: from the spectra")
    parser.add_argument(
        "--transducer-diameter", metavar="LENGTH", help="correct for beam spreading, such as 19mm"
    )
    parser.add_argument("--no-save", action="store_true", help="leave the runs as they are")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the ratios and their fits")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.analysis.q_pairs import QMethod
    from labctl.trace import parse_wave

    wave = None if args.wave is None else parse_wave(args.wave)
    if args.reference_q is not None and not args.reference_q >= 1:
        raise InputError("--reference-q: must be 1 or more")
    method = QMethod(
        parse_range(args.band, "frequency", "--band"),
        args.reference_q,
        parse_length(args.transducer_diameter, "--transducer-diameter"),
    )
    source = _from_runs if args.samples[0].is_dir() else _from_files
    with progress_bar() as progress:
        found = list(source(args, wave, method, progress))
    labels = [" ".join(map(str, names.values())) for names, _ in found]
    if args.plot:
        from labctl.report.attenuation import ratios_plot
        from labctl.report.figure_files import save_plot

        save_plot(ratios_plot(labels, [result for _, result in found]), args.plot)
    if args.json:
        print_json([names | _row(result) for names, result in found])
    else:
        lines = [[label, _line(result)] for label, (_, result) in zip(labels, found, strict=True)]
        say(format_table(lines, left=2))
    return 0


def _from_files(
    args: argparse.Namespace, wave: "Wave | None", method: "QMethod", progress: "Progress"
) -> Iterator[_Found]:
    from labctl.analysis.q_pairs import Transmission, measure_q
    from labctl.analysis.single_files import implied_zero_time
    from labctl.cli.calibrate import standard_speeds
    from labctl.picking import pick_sweep, pick_trace

    if wave is None:
        raise InputError("files need --wave p or --wave s")
    length = parse_length(args.length, "--length")
    zero = None if args.zero_time is None else parse_option(args.zero_time, "time", "--zero-time")
    speed = parse_option(args.velocity, "velocity", "--velocity") if args.velocity else None
    speed = standard_speeds(args.standard)[wave] if args.standard else speed
    if zero is None and (length is None or speed is None):
        raise InputError("give --zero-time, or --length with either --velocity or --standard")
    if method.transducer_diameter and length is None:
        raise InputError("--transducer-diameter needs --length, of the sample and the standard")
    if speed is not None and speed <= 0:
        raise InputError("the velocity must be above zero")
    files = with_wildcards(args.samples)
    *traces, reference = read_traces([*files, args.reference], args, progress)
    standard = pick_trace(reference, wave)
    if standard.time is None:
        raise InputError(f"{args.reference}: no {wave.upper()} arrival is found in the reference")
    picks = pick_sweep({wave: traces}, length=length, progress=progress)[wave]
    for file, trace, pick in zip(files, traces, picks, strict=True):
        assert pick is not None
        timed = standard.time if args.standard else pick.time
        if length and speed and timed is not None:
            zero = implied_zero_time(timed, length, speed)
        pair = (
            Transmission(trace, pick, zero, length),
            Transmission(reference, standard, zero, length),
        )
        yield {"file": str(file)}, measure_q(*pair, method)


def _from_runs(
    args: argparse.Namespace, only: "Wave | None", method: "QMethod", progress: "Progress"
) -> Iterator[_Found]:
    from labctl.analysis import load_results
    from labctl.analysis.attenuation import QReference, q_tasks, save_reference
    from labctl.analysis.pipeline import update_results
    from labctl.report import write_report

    if not args.reference.is_dir():
        raise InputError("a run is compared with one run of the standard, given as --reference")
    if given := [name for name in _FOR_FILES if getattr(args, name)]:
        raise InputError(f"--{given[0].replace('_', '-')} is for files; a run has its own")
    reference = QReference.from_results(load_results(args.reference, progress), method)
    for path in args.samples:
        rock = load_results(path, progress)
        if rock.calibration is None:
            raise InputError(f"{path}: has no zero times; give them with 'labctl analyze'")
        tasks = [task for task in q_tasks(rock, reference) if only in (None, task.against.wave)]
        if not tasks:
            raise InputError(f"{path} and {args.reference} have no wave with a zero time in common")
        which = {"run": str(path)} if len(args.samples) > 1 else {}
        for done, task in enumerate(tasks, start=1):
            names = which | {"step": task.step, "wave": task.against.wave}
            yield names, task.measure(path, reference)
            progress("Measuring Q", done, len(tasks))
        if args.no_save:
            continue
        try:
            save_reference(path, reference)
            update_results(path, progress)
            write_report(path, progress=progress)
        except OSError as error:
            warn(f"Q is not saved in {path}: {error.strerror or error}")


def _row(result: "Attenuation") -> dict[str, Any]:
    return {
        "q": result.q,
        "q_sd": result.q_sd,
        "inverse_q": result.inverse_q,
        "inverse_q_sd": result.inverse_q_sd,
        "band_mhz": result.band and [round(f / 1e6, 4) for f in result.band],
        "flags": list(result.flags),
    }


def _line(result: "Attenuation") -> str:
    flags = ";".join(result.flags)
    if result.band is None:
        return f"no Q  {flags}"
    value = f"1/Q {result.inverse_q:.4f} +- {result.inverse_q_sd:.4f}"
    if result.q is not None:
        value = f"Q {result.q:.1f} +- {result.q_sd:.1f}"
    return f"{value}  from {result.band[0] / 1e6:.2f} to {result.band[1] / 1e6:.2f} MHz  {flags}"
