"""`labctl field timelapse`."""

from pathlib import Path

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result
from labctl.cli.output import progress_bar

_SUMMARY = ("nrms_percent", "unmatched_nrms_percent", "shift_ms", "rms_change_percent")


def configure(choices: Choices) -> None:
    command = options.Method(
        choices,
        "timelapse",
        timelapse,
        "base.sgy monitor.sgy --window 560ms 680ms --out change",
        "base.sgy monitor.sgy --horizon top.irap --window -20ms 60ms --equalise -500ms -80ms "
        "--warp --out change",
    )
    command.add("base", type=Path, metavar="BASE.sgy", help="the baseline survey")
    command.add("monitor", type=Path, metavar="MONITOR.sgy", help="the later one")
    command.need("--window", "ms", "the times to compare; a bare number is in ms", **options.SPAN)
    command.add("--horizon", type=Path, metavar="FILE", help="count both windows from its times")
    command.matching()
    command.add("--per-trace", action="store_true", help="design a filter for each trace")
    command.add("--volumes", action="store_true", help="also write the difference as SEG-Y")
    command.add(
        "--by-depth", action="store_true", help="pair traces by receiver depth, as in a VSP"
    )
    command.overlap()
    command.header_bytes("inline", "crossline", "x", "y", "depth")
    command.horizon_options()


def timelapse(args: Args) -> Result:
    """Maps of NRMS, time shift and amplitude change between two surveys.

    Every change is monitor minus baseline, and a positive shift means that the monitor is later.
    The monitor is compared as it is, unless --equalise or --warp is given.
    """
    from labctl.field.maps import summarise
    from labctl.field.pairing import pair_traces
    from labctl.field.surveys import SurveyComparison
    from labctl.field.volumes import Volume

    out, matching = options.output(args), options.matching(args)
    horizon = None
    if args.horizon:
        from labctl.field.horizon_files import read_horizon

        horizon = read_horizon(args.horizon, options.horizon_options(args))
    with progress_bar() as progress:
        where = options.header_bytes(args)
        base, monitor = (
            Volume(path, where, progress=progress) for path in (args.base, args.monitor)
        )
        pairs = pair_traces(base, monitor, by_depth=args.by_depth, overlap=args.overlap)
        comparison = SurveyComparison(base, monitor, pairs, tuple(args.window), matching, horizon)
        found = comparison.compare(out if args.volumes else None, progress)
        progress("Writing maps", 0, 1)
        found.write(out)
    if not args.no_plots:
        from labctl.report.field_maps import TIMELAPSE, chosen, maps_figure
        from labctl.report.field_sections import difference_figure

        start, end = (f"{time * 1e3:g}" for time in args.window)
        title = f"{args.monitor.name} against {args.base.name}, {start} to {end} ms"
        title += f" from {args.horizon.name}" if args.horizon else ""
        options.save_plot(
            out, "maps", maps_figure(found.grid, chosen(found.maps, TIMELAPSE), title)
        )
        options.save_plot(
            out, "section", difference_figure(comparison.section(found), "the window")
        )
    result = {"traces": len(pairs.first), "summary": summarise(found.maps, _SUMMARY)}
    return result | options.written(out)
