"""Make a run from saved scope files, analyse it and write its report.

SOURCE is a table (CSV or xlsx) with the columns step, wave, file and conditions such as
'confining (psi)'; a folder, with a --pattern for its file names; one file of many traces, with a
table of --conditions; or SEG-Y that labctl exported. Repeats of one step and wave are stacked. If
any file cannot be read, all such files are listed and nothing is written.
"""

import argparse
from pathlib import Path

from labctl.cli.inspect import add_trace_options, quantity_option, trace_options
from labctl.cli.output import print_json, progress_bar, say, warn

EXAMPLE = """
labctl import index.csv --sample sample.toml --zero-time p=4.8us,s1=6.4us,s2=6.1us --out run
labctl import traces --pattern "{sample}_{confining:psi}_{wave}_{cycle}.csv" --sample sample.toml \\
    --calibration heads.toml --out run
labctl import sweep.mat --conditions steps.csv --wave p --sample sample.toml --out run
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="SOURCE", help="a table, a folder, or a file of many traces")
    add("--sample", type=Path, required=True, metavar="FILE", help="the sample.toml")
    add("--out", type=Path, required=True, metavar="DIR", help="the new run")
    zero = parser.add_mutually_exclusive_group()
    zero.add_argument("--zero-time", metavar="p=T,s1=T,s2=T", help="the delays through the heads")
    zero.add_argument("--calibration", type=Path, metavar="FILE", help="or a file of them")
    add("--pattern", help="file names, with fields such as {wave}, {step} and {confining:psi}")
    add("--conditions", type=Path, metavar="FILE", help="a table with a row for each trace")
    add("--sheet", metavar="NAME", help="of the table; default: the one with the columns")
    add("--wave", metavar="p|s1|s2", help="where the table or the names do not give it")
    add("--pressure-log", type=Path, metavar="FILE", help="a table of conditions against time")
    add("--log-offset", default="0 s", metavar="TIME", help="how far the log's clock is ahead")
    add(
        "--column",
        action="append",
        metavar="NAME=HEADER",
        help="a column of the log: axial, axial_strain, radial_strain, volumetric_strain, "
        "or any name",
    )
    add("--temperature", metavar="T", help="of the sample, where no column gives it")
    add("--no-report", action="store_true", help="skip report.html")
    add("--json", action="store_true", help="print the rows of results.csv")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.importing import import_run
    from labctl.store.run import REPORT, RESULTS

    with progress_bar() as progress:
        results = import_run(
            args.source,
            args.sample,
            args.out,
            zero_time=args.zero_time,
            calibration=args.calibration,
            pattern=args.pattern,
            sheet=args.sheet,
            wave=args.wave,
            pressure_log=args.pressure_log,
            log_offset=quantity_option(args, "log_offset", "time") or 0.0,
            conditions=args.conditions,
            columns=args.column,
            temperature=quantity_option(args, "temperature", "temperature"),
            report=not args.no_report,
            progress=progress,
            **trace_options(args),
        )
    for warning in results.warnings:
        warn(warning)
    if args.json:
        print_json(results.rows)
    else:
        say(f"Results of {len(results.rows)} steps: {args.out / RESULTS}")
        if not args.no_report:
            say(f"Report: {args.out / REPORT}")
    return 0
