"""Run a pressure sweep, then analyse it and write its report.

A plan that the rig or the sample cannot bear is refused before any pump moves. A background service
drives the rig, so the run goes on if this terminal is closed. Ctrl-C holds the pressures; a second
Ctrl-C leaves, the service goes on watching, and 'labctl resume' goes on from there. While it runs,
type hold, continue, measure, skip, unload, stop, note TEXT, detach or quit, and press Enter.
"""

import argparse
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.options import add_driving_options, check_driving_options, in_background
from labctl.cli.output import print_json, say, warn
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.sweep import Preview

EXAMPLE = """
labctl run --rig rig.toml --sample sample.toml --plan plan.toml --dry-run --plot path.png
labctl run --rig rig.toml --sample sample.toml --plan plan.toml --out plug-17
labctl run --rig rig.toml --sample sample.toml --plan plan.toml --out plug-18 --detach
"""


def configure(parser: argparse.ArgumentParser) -> None:
    for name in ("rig", "sample", "plan"):
        parser.add_argument(
            f"--{name}", type=Path, required=True, metavar="FILE", help=f"the {name} file"
        )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a new folder for the run")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="print the path, its duration, least margin and pump volumes; touch no instrument",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="save the path as svg, png or pdf"
    )
    add_driving_options(parser)


def run(args: argparse.Namespace) -> int:
    unit = check_driving_options(args)
    if args.out is None and not args.dry_run:
        raise InputError("name the run's folder with --out (see 'labctl run --help')")
    if args.plot is not None and not args.dry_run:
        raise InputError("--plot goes with --dry-run")
    from labctl import sweep
    from labctl.store.run import require_unused

    setup = sweep.load_setup(args.rig, args.sample, args.plan)
    preview = sweep.preview(setup)
    if args.dry_run:
        return _dry_run(preview, args, unit)
    from labctl.service.jobs import RigJob
    from labctl.service.starting import take_rig

    job = RigJob("run", args.rig, args.sample, plan=args.plan, run=args.out, paced=args.tui)
    background = in_background(args, setup.rig)
    if args.tui:
        from labctl.tui import launch

        return launch.run(job, unit, args.foreground)
    from labctl.cli.driving import conclude, see_through

    require_unused(args.out)
    for warning in preview.warnings:
        warn(warning)
    ending = see_through(lambda: take_rig(job, background), args, unit, background)
    return conclude(args.out, *ending, args.json)


def _dry_run(preview: "Preview", args: argparse.Namespace, unit: str) -> int:
    from labctl.sweep.plan_table import plan_table

    if args.plot is not None:
        from labctl.sweep.path_plot import plot_path

        plot_path(preview, args.plot, unit)
    for warning in preview.warnings:
        warn(warning)
    if args.json:
        print_json(_as_json(preview))
    else:
        plot = [] if args.plot is None else [f"Plot: {args.plot}"]
        table = plan_table(preview, unit, shutil.get_terminal_size().columns)
        say("\n".join([*table, "", *preview.summary(unit), *plot]))
    return 0


def _as_json(preview: "Preview") -> dict[str, Any]:
    from labctl.units import from_si

    def shown(value: float | None, unit: str, dimension: str) -> float | None:
        return None if value is None else round(from_si(value, unit, dimension), 6)

    steps = [
        {
            "step": step.number,
            "stage": step.stage,
            "confining_mpa": shown(step.goal.confining, "MPa", "pressure"),
            "pore_mpa": shown(step.goal.pore, "MPa", "pressure"),
            "axial_mpa": shown(step.goal.axial, "MPa", "pressure"),
            "temperature_c": shown(step.goal.temperature, "C", "temperature"),
        }
        for step in preview.programme.steps
    ]
    return {
        "steps": steps,
        "duration_s": round(preview.duration),
        "longest_duration_s": round(preview.longest),
        "least_margin_mpa": shown(preview.least_margin, "MPa", "pressure"),
        "confining_volume_ml": shown(preview.confining_volume, "mL", "volume"),
        "pore_volume_ml": shown(preview.pore_volume, "mL", "volume"),
        "warnings": list(preview.warnings),
    }
