"""Pick a run again and rebuild results.csv, run.h5 and report.html.

Corrections, --picker and --set are saved in the run's picks.toml and hold in every later analysis.
Times are on the trace's own axis, before the zero time is taken off.
"""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.output import print_json, progress_bar, warn
from labctl.cli.traces import add_picker_options, parse_settings
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.analysis import Action
    from labctl.analysis.corrections import Correction

EXAMPLE = """
labctl analyze my-run
labctl analyze my-run --anchor 5:s1=21.8us --reason "second lobe is the P coda"
labctl analyze my-run --zero-time p=4.8us,s1=6.4us,s2=6.1us
"""

_CORRECTIONS: dict["Action", tuple[str, str]] = {
    "anchor": ("STEP:WAVE=TIME", "a person's pick, which guides the other steps"),
    "pick": ("STEP:WAVE=TIME", "a person's pick of this trace alone"),
    "reject": ("STEP:WAVE", "leave a trace out"),
    "clear": ("STEP:WAVE", "return a trace to the automatic pick"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="the run")
    for action, (form, text) in _CORRECTIONS.items():
        parser.add_argument(f"--{action}", action="append", default=[], metavar=form, help=text)
    parser.add_argument("--reason", default="", help="why; saved with the corrections")
    zero = parser.add_mutually_exclusive_group()
    zero.add_argument("--calibration", type=Path, metavar="FILE", help="use these zero times")
    zero.add_argument("--zero-time", metavar="p=T,s1=T,s2=T", help="or these")
    add_picker_options(parser)
    parser.add_argument("--no-report", action="store_true", help="leave report.html as it is")
    parser.add_argument("--json", action="store_true", help="print the rows of results.csv")


def run(args: argparse.Namespace) -> int:
    from labctl.analysis.corrections import set_picker
    from labctl.analysis.pickers import OWN, load_picker
    from labctl.analysis.pipeline import add_corrections, analyze, set_calibration
    from labctl.config.calibration import load_calibration, parse_zero_times
    from labctl.report import write_report
    from labctl.store.run import RESULTS, RunDirectory

    corrections = [
        _correction(action, text, args.reason)
        for action in reversed(_CORRECTIONS)
        for text in getattr(args, action)
    ]
    calibration = load_calibration(args.calibration) if args.calibration else None
    if args.zero_time is not None:
        calibration = parse_zero_times(args.zero_time)
    settings = parse_settings(args.set)
    load_picker(args.picker or OWN, settings)  # So that a wrong name changes nothing.
    if corrections:
        add_corrections(args.run, corrections)
    if calibration:
        set_calibration(args.run, calibration)
    if args.picker or settings:
        set_picker(RunDirectory.open(args.run), args.picker, settings)
    with progress_bar() as progress:
        results = analyze(args.run, progress)
        report = None if args.no_report else write_report([args.run], progress=progress)
    for warning in results.warnings:
        warn(warning)
    if args.json:
        print_json(results.rows)
    else:
        print(f"Results of {len(results.rows)} steps: {args.run / RESULTS}")
        if report:
            print(f"Report: {report}")
    return 0


def _correction(action: "Action", text: str, reason: str) -> "Correction":
    from labctl.analysis.corrections import Correction
    from labctl.units import parse_quantity

    timed = "TIME" in _CORRECTIONS[action][0]
    match = re.fullmatch(r"\s*(\d{1,9})\s*:([^=]+)" + ("=(.+)" if timed else "()"), text)
    try:
        if match is None:
            raise InputError(f"write it like 5:s1{'=21.8us' * timed}")
        time = parse_quantity(match[3], "time") if timed else None
        return Correction.now(int(match[1]), match[2], action, time, reason)
    except InputError as error:
        raise InputError(f"--{action} {text}: {error}") from None
