"""`labctl field vpvs` and `psei`: the methods that use converted waves."""

from pathlib import Path
from typing import Any

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result, any_of, chosen_curves, forbid, require
from labctl.cli.output import progress_bar
from labctl.errors import InputError

_PAIR: dict[str, Any] = {"type": Path, "nargs": 2, "metavar": ("TOP", "BASE")}
_VOLUMES: dict[str, Any] = {"type": Path, "nargs": 2, "metavar": ("PP.sgy", "PS.sgy")}
_SUMMARY = ("vp_vs", "vp_vs_sd", "target_vp_vs", "vp_vs_change", "target_vp_vs_change")


def configure(choices: Choices) -> None:
    example = "--pp pp-top.txt pp-base.txt --ps ps-top.txt ps-base.txt --out vpvs"
    command = options.Method(choices, "vpvs", vpvs, example)
    command.add("--pp", required=True, help="the horizons in PP time", **_PAIR)
    command.add("--ps", required=True, help="the same two in PS time", **_PAIR)
    command.value("--pp-sd", "ms", "of the picks on one PP horizon", default="1ms")
    command.value("--ps-sd", "ms", "of the picks on one PS horizon", default="2ms")
    command.add("--target", help="a layer inside the interval, in PP time", **_PAIR)
    command.value("--target-share", "fraction", "or that layer's share of the PP isochron")
    command.value("--background", "number", "the Vp/Vs of the rest of the interval")
    command.add("--monitor-pp", help="a later survey's horizons in PP time", **_PAIR)
    command.add("--monitor-ps", help="and in PS time", **_PAIR)
    command.add("--volumes", help="match the bands of these, and snap the picks", **_VOLUMES)
    command.add("--monitor-volumes", help="likewise for the later survey", **_VOLUMES)
    command.value("--ps-band", "hz", "the four corners of the PS volume's band", nargs=4)
    command.add("--troughs", action="store_true", help="snap to troughs instead of peaks")
    command.add("--resample", action="store_true", help="interpolate horizons on other grids")
    command.horizon_options()
    command.header_bytes()

    command = options.Method(
        choices,
        "psei",
        psei,
        "near.sgy far.sgy --angles 10 50 --frequency 125Hz --prior well.las --prior-start 180ms "
        "--states heavy-oil.toml --out inverted",
    )
    command.add("near", type=Path, metavar="NEAR.sgy", help="the near-angle PS stack, in PS time")
    command.add("far", type=Path, metavar="FAR.sgy", help="the far-angle one")
    text = "of incidence, with the sign that the stacks have"
    command.need("--angles", "degrees", text, nargs=2, metavar=("NEAR", "FAR"))
    command.value("--frequency", "frequency", "of a Ricker wavelet")
    command.add("--wavelet", type=Path, metavar="FILE", help="or a table of time and amplitude")
    text = "a LAS log, or a table of thickness, vp, vs and density"
    command.add("--prior", type=Path, required=True, metavar="FILE", help=text)
    command.value("--prior-start", "ms", "the PS time of the prior's top", default="0ms")
    command.value("--smooth", "ms", "average the prior over this time", default="0ms")
    command.curves()
    command.value("--vs-vp", "number", "one value for the window (default: the prior's mean)")
    command.value("--damping", "number", "how firmly the prior is held", default="0.01")
    command.value("--scale", "number", "turns amplitudes into reflection coefficients", default="1")
    command.value("--noise", "number", "the sd of a sample (default: from what cannot be fitted)")
    command.value("--window", "ms", "invert only these times", **options.SPAN)
    text = "a scenario, or a table or LAS log with a state for each sample"
    command.add("--states", type=Path, metavar="FILE", help=text)
    command.add("--state-curve", metavar="NAME", help="of that log (default STATE or FACIES)")
    command.value("--vs-spread", "fraction", "the sd of Vs within a state", default="0.05")
    command.value("--density-spread", "fraction", "likewise of density", default="0.025")
    command.overlap()
    command.header_bytes()


def _check_vpvs(args: Args) -> None:
    if min(args.pp_sd, args.ps_sd) < 0:
        raise InputError("--pp-sd and --ps-sd cannot be negative")
    if any_of(args, "monitor_pp", "monitor_ps", "monitor_volumes"):
        require(args, "a monitor survey", "monitor_pp", "monitor_ps")
        if any_of(args, "volumes", "monitor_volumes"):
            require(args, "matching two surveys alike", "volumes", "monitor_volumes")
    if any_of(args, "volumes", "ps_band") or args.troughs:
        require(args, "band matching", "volumes", "ps_band")
    if args.target:
        forbid(args, "--target", "target_share")
    if any_of(args, "target", "target_share"):
        require(args, "a target", "background")
    else:
        forbid(args, "a map with no target", "background")
    options.above_zero(args, "target_share", "background")


def vpvs(args: Args) -> Result:
    """A map of Vp/Vs between two horizons, from their PP and PS times.

    A horizon is text (inline, crossline, x, y and time, or x, y and time), a table with a header,
    Irap or ZMAP+. Its times are in ms unless it says otherwise. Nulls stay gaps.
    """
    from labctl.field.maps import summarise
    from labctl.field.vpvs import PickedSurvey, VpVsSettings, map_vp_vs

    _check_vpvs(args)
    out = options.output(args)
    settings = VpVsSettings(
        pp_sd=args.pp_sd,
        ps_sd=args.ps_sd,
        horizons=options.horizon_options(args),
        resample=args.resample,
        target=args.target or args.target_share,
        background=args.background,
        ps_band=args.ps_band,
        troughs=args.troughs,
        header_bytes=options.header_bytes(args),
    )
    monitor = args.monitor_pp and PickedSurvey(
        args.monitor_pp, args.monitor_ps, args.monitor_volumes
    )
    with progress_bar() as progress:
        found = map_vp_vs(PickedSurvey(args.pp, args.ps, args.volumes), monitor, settings, progress)
        found.write(out)
    if not args.no_plots:
        from labctl.report.field_maps import VP_VS, chosen, maps_figure

        options.save_plot(out, "vpvs", maps_figure(found.grid, chosen(found.maps, VP_VS)))
    summary = {"summary": summarise(found.maps, _SUMMARY)}
    return found.counts | summary | options.written(out, *found.notes)


def psei(args: Args) -> Result:
    """Invert near and far PS stacks for Vs, density and the reservoir's state.

    Each stack is inverted for its P-to-S elastic impedance (PSEI), and the two are solved for Vs
    and density. With --states, each sample is put in the nearest state, or in none.
    """
    from labctl.field import psei_inputs, read_layers
    from labctl.field.pairing import pair_traces
    from labctl.field.psei import PseiSettings, StackInversion
    from labctl.field.volumes import Volume

    if (args.frequency is None) == (args.wavelet is None):
        raise InputError("give either --frequency or --wavelet")
    options.above_zero(args, "damping", "vs_vp", "vs_spread", "density_spread", "noise")
    if not args.scale or not 0 <= args.smooth <= 10:
        raise InputError("--scale cannot be zero, and --smooth is from 0 to 10 s")
    out, spread = options.output(args), (args.density_spread, args.vs_spread)
    settings = PseiSettings(
        angles=args.angles,
        wavelet=psei_inputs.read_wavelet(args.wavelet)
        if args.wavelet
        else psei_inputs.ricker_wavelet(args.frequency),
        prior=read_layers(args.prior, curves=chosen_curves(args)),
        prior_start=args.prior_start,
        smoothing=args.smooth,
        vs_vp=args.vs_vp,
        damping=args.damping,
        scale=args.scale,
        noise=args.noise,
        window=args.window and tuple(args.window),
        classes=psei_inputs.read_classes(args.states, spread, args.state_curve)
        if args.states
        else (),
    )
    with progress_bar() as progress:
        where = options.header_bytes(args)
        near, far = (Volume(path, where, progress=progress) for path in (args.near, args.far))
        inversion = StackInversion(
            near, far, pair_traces(near, far, overlap=args.overlap), settings
        )
        states = inversion.write(out, progress)
    if not args.no_plots:
        from labctl.report.field_psei import psei_crossplot, psei_figure

        options.save_plot(out, "section", psei_figure(inversion))
        options.save_plot(out, "crossplot", psei_crossplot(inversion))
    return inversion.summary() | {"states": states} | options.written(out)
