"""`labctl field vsp` and `walkaway`."""

from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result, as_rows, chosen_curves, forbid
from labctl.cli.output import progress_bar

if TYPE_CHECKING:
    from labctl.field.vsp_files import VspLayout


def configure(choices: Choices) -> None:
    example = "base.sgy monitor.sgy --layers 600m 1050m 1100m --out vsp"
    command = options.Method(choices, "vsp", vsp, example)
    command.add("base", type=Path, metavar="BASE.sgy", help="the baseline survey")
    command.add("monitor", type=Path, nargs="?", metavar="MONITOR.sgy", help="a later one")
    _add_layout(command)
    command.value("--offset", "length", "from the well to the source (default: bytes 37-40)")
    kinds, text = ("geophone", "hydrophone"), "default: as the headers say, or else geophone"
    command.add("--sensor", choices=kinds, type=str.lower, help=text)
    command.value("--zero-time", "ms", "when the main peak leaves the source", default="0ms")
    command.value("--layers", "length", "depths between which velocities are fitted", nargs="+")
    text = "traces in the median that is the downgoing field (default 13)"
    command.add(
        "--median", type=options.whole_number(3, 99, odd=True), default=13, metavar="N", help=text
    )
    command.add("--deconvolve", action="store_true", help="divide by the downgoing field")
    command.value(
        "--frequency", "frequency", "of the Ricker wavelet it gives (default: the data's)"
    )
    text = "the times after the first break that are stacked (default 20ms 70ms)"
    command.value("--corridor", "ms", text, default=[0.02, 0.07], **options.SPAN)
    command.value("--window", "ms", "the two-way times of the stacks' NRMS", **options.SPAN)
    command.matching()
    command.overlap()

    example = "walkaway.sgy --model layers.csv --reflector 1000m --out avo"
    command = options.Method(choices, "walkaway", walkaway, example)
    command.add("survey", type=Path, metavar="SURVEY.sgy", help="with three components")
    text = "from the surface down: a table of thickness, vp, vs and density, or a LAS log"
    command.add("--model", type=Path, required=True, metavar="FILE", help=text)
    command.need("--reflector", "length", "the depth of the reflector to measure")
    _add_layout(command)
    command.curves()


def _add_layout(command: options.Method) -> None:
    text = "a table with a row for each trace: any of depth, offset and component"
    command.add("--geometry", type=Path, metavar="FILE", help=text)
    text = "their repeating order in the file, such as z h1 h2 (default: bytes 29-30)"
    kinds = ("z", "h1", "h2", "p")
    command.add("--components", nargs="+", choices=kinds, type=str.lower, metavar="NAME", help=text)
    command.header_bytes("depth")


def _layout(args: Args) -> "VspLayout":
    from labctl.field.vsp_files import VspLayout

    offset = getattr(args, "offset", None)
    return VspLayout(
        table=args.geometry, depth_byte=args.depth_byte, offset=offset, order=args.components
    )


def vsp(args: Args) -> Result:
    """Time against depth, wavefields and corridor stacks of a VSP, and a monitor's change.

    For a vertical well with the source near it. Times are one-way and corrected to vertical, and
    the delay is positive where the monitor is later.
    """
    from labctl.field.vsp import VspSettings, process_vsp
    from labctl.field.vsp_files import read_vsp

    if not args.deconvolve:
        forbid(args, "a VSP without --deconvolve", "frequency")
    if not args.monitor:
        forbid(args, "a VSP with no monitor", "window", "equalise", "warp_window")
    options.above_zero(args, "frequency")
    out = options.output(args)
    settings = VspSettings(
        hydrophone=args.sensor and args.sensor == "hydrophone",
        zero_time=args.zero_time,
        median=args.median,
        deconvolve=args.deconvolve,
        frequency=args.frequency,
        corridor=tuple(args.corridor),
        layers=args.layers or (),
        window=args.window and tuple(args.window),
        matching=options.matching(args),
        overlap=args.overlap,
    )
    base, monitor = (path and read_vsp(path, _layout(args)) for path in (args.base, args.monitor))
    with progress_bar() as progress:
        found = process_vsp(base, monitor, settings, progress)
    found.write(out)
    if not args.no_plots:
        from labctl.report.field_vsp import time_depth_figure, wavefield_figure

        options.save_plot(out, "time-depth", time_depth_figure(found))
        options.save_plot(out, "wavefields", wavefield_figure(found))
    return found.summary | {"velocities": as_rows(found.velocities)} | options.written(out)


def walkaway(args: Args) -> Result:
    """PP and PS amplitude against angle from a walkaway VSP, and where each ray is reflected.

    The horizontals are rotated to the direct wave. Rays are traced through flat layers.
    """
    from labctl.field import read_layers
    from labctl.field.vsp_files import read_vsp
    from labctl.field.walkaway import process_walkaway

    out = options.output(args)
    survey, model = (
        read_vsp(args.survey, _layout(args)),
        read_layers(args.model, curves=chosen_curves(args)),
    )
    with progress_bar() as progress:
        found = process_walkaway(survey, model, args.reflector, progress)
    found.write(out)
    if not args.no_plots:
        from labctl.report.field_vsp import walkaway_figure

        options.save_plot(out, "walkaway", walkaway_figure(found))
    return found.summary | options.written(out)
