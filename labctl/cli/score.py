"""Score a picker on recordings whose arrival times are known.

The folder has a reference.csv with the columns step, wave, time_us and tolerance_us; an empty time
means that there is no arrival. It is either a run, or holds the index.csv and sample.toml that
'labctl import' takes. A windowed AIC is scored too, for comparison. Nothing is written.
"""

import argparse
from pathlib import Path

from labctl.cli.inspect import add_trace_options, trace_options
from labctl.cli.output import format_table, print_json, progress_bar
from labctl.cli.traces import add_picker_options, parse_settings

EXAMPLE = """
labctl score recordings --zero-time p=4.8us,s1=6.4us,s2=6.1us
labctl score recordings --picker my-picker --mode separate --json
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="with a reference.csv")
    parser.add_argument(
        "--mode",
        choices=("run", "wave", "separate"),
        default="run",
        help="pick as in a run, or each wave's files with nothing else known, or each file alone",
    )
    parser.add_argument("--zero-time", metavar="p=T,s1=T,s2=T", help="of the heads")
    add_picker_options(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_trace_options(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.analysis.pickers import OWN, load_picker
    from labctl.importing.score import score_folder
    from labctl.picking.scoring import OUTCOMES

    names = dict.fromkeys([args.picker or OWN, "aic"])
    pickers = [load_picker(name, parse_settings(args.set)) for name in names]
    with progress_bar() as progress:
        scores = score_folder(
            args.folder, pickers, args.mode, args.zero_time, progress, **trace_options(args)
        )
    rows = [
        {"picker": name, "wave": wave, "traces": counts.total()} | {o: counts[o] for o in OUTCOMES}
        for name, waves in scores.items()
        for wave, counts in waves.items()
    ]
    if args.json:
        print_json(rows)
    else:
        cells = ([str(value) for value in row.values()] for row in rows)
        print(format_table([list(rows[0]), *cells], left=2, keys=2))
    return 0
