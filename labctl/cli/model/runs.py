"""`labctl model fit`, `stress` and `compare`, and `cracks` on a run."""

from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.model.options import Args, Choices, Result, Subcommand, any_of, as_rows, require
from labctl.cli.output import progress_bar
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.analysis import Results
    from labctl.field.run_fits import RunFit, RunTrend

_COLUMNS = ("vp_m_s", "vs_m_s", "bulk_gpa", "shear_gpa")
_LOGS = {"vp_m_s": "log_vp", "vs_m_s": "log_vs"}
# A law's parameter as it is reported: its name, and what its value in SI is multiplied by.
_PARAMETERS = {"scale": ("scale_mpa", 1e-6), "slope": ("slope_per_mpa", 1e6)}


def configure(choices: Choices) -> None:
    command = Subcommand(
        choices,
        "fit",
        fit,
        "my-run --plot laws.svg",
        "my-run --at 5MPa 20MPa --log-pressure 8MPa --log-vp 3600m/s",
    )
    command.add("run", type=Path, metavar="RUN", help="the run")
    command.add("--column", nargs="+", help=f"of results.csv (default {' '.join(_COLUMNS)})")
    forms = ("exponential", "plateau", "power")
    command.add("--law", choices=forms, default=forms[0], help="plateau has no linear term")
    command.value("--at", "pressure", "give each law and its 95%% band here", nargs="+")
    command.value("--log-pressure", "pressure", "the differential pressure where a log was run")
    command.value("--log-vp", "velocity", "scale the law for Vp to pass through this")
    command.value("--log-vs", "velocity", "likewise for Vs")
    command.plot("points, laws and bands")

    command = Subcommand(choices, "stress", stress, "brine-run")
    command.add("run", type=Path, metavar="RUN", help="a saturated run")

    command = Subcommand(choices, "compare", compare, "dry-run brine-run --plot gassmann.svg")
    command.add("dry", type=Path, metavar="DRY", help="the dry run")
    command.add("saturated", type=Path, nargs="?", metavar="SATURATED", help="if it is another")
    command.value("--k-mineral", "modulus", "in place of the sample file's mineral_modulus")
    command.plot("prediction and measurement")


def _load(run: Path) -> "Results":
    from labctl.analysis import load_results

    with progress_bar() as progress:
        return load_results(run, progress)


def fit(args: Args) -> Result:
    """Pressure laws for each fluid, stage and direction of a run, with confidence bands.

    The exponential law is limit + slope P - deficit exp(-P / scale), and the power law is
    value (P / 1 MPa)^exponent. P is the differential pressure; values are in the column's unit.
    A stage at constant differential pressure gets a straight line against what it varies.
    """
    from labctl.field.run_fits import fit_run, fit_trends

    if any_of(args, *_LOGS.values()):
        require(args, "scaling to a log", "log_pressure")
    elif args.log_pressure is not None:
        raise InputError("--log-pressure needs --log-vp or --log-vs")
    results, fits, trends, failures = _load(args.run), [], [], []
    logged = [column for column, name in _LOGS.items() if any_of(args, name)]
    for column in dict.fromkeys([*(args.column or _COLUMNS), *logged]):
        trends += (held := fit_trends(results, column))
        try:
            fits += fit_run(results, column, args.law)
        except InputError as error:
            if column in logged or (args.column and not held):
                raise
            failures.append(error)
    if not fits and not trends:
        raise failures[0]
    curves = [_point(each, pressure, args) for each in fits for pressure in args.at or ()]
    laws = [_law(each, args) for each in fits]
    if args.plot:
        from labctl.report.figure_files import save_plot
        from labctl.report.fits import fits_plot

        save_plot(fits_plot(results, fits, trends), args.plot)
    warnings = list(map(str, failures))
    return {
        "laws": laws,
        "trends": list(map(_trend, trends)),
        "curves": curves,
        "warnings": warnings,
    }


def _name(each: "RunFit") -> Result:
    names = {"column": each.column, "fluid": each.fluid, "path": each.path}
    return names | {"stage": each.branch.stage, "law": each.form}


def _trend(each: "RunTrend") -> Result:
    names = {"column": each.column, "fluid": each.branch.fluid, "stage": each.branch.stage}
    return names | {key: value for key, value in vars(each).items() if key != "branch"}


def _log_factor(each: "RunFit", args: Args) -> float | None:
    if each.column not in _LOGS or (value := getattr(args, _LOGS[each.column])) is None:
        return None
    return each.log_factor(args.log_pressure, value)


def _law(each: "RunFit", args: Args) -> Result:
    row = _name(each)
    for name, (value, sd) in each.fit.parameters.items():
        key, size = _PARAMETERS.get(name, (name, 1))
        row |= {key: value * size, f"{key}_sd": sd * size}
    row |= {"rms": each.fit.rms, "points": each.fit.points}
    row |= {"from_mpa": each.fit.lowest / 1e6, "to_mpa": each.fit.highest / 1e6}
    factor = _log_factor(each, args)
    return row if factor is None else row | {"log_factor": factor}


def _point(each: "RunFit", pressure: float, args: Args) -> Result:
    value, (low, high) = each.at(pressure), each.fit.band(pressure)
    row = _name(each) | {
        "differential_mpa": pressure / 1e6,
        "value": value,
        "low": low,
        "high": high,
    }
    factor = _log_factor(each, args)
    return row if factor is None else row | {"scaled_to_log": value * factor}


def stress(args: Args) -> Result:
    """The effective-stress coefficient n of Pc - n Pp, from a saturated run.

    The run needs stages at constant differential and at constant confining pressure, or any others
    that change the two independently. The frame's n is that of shear and of dry_bulk; the n of vp
    includes the stiffening of the fluid with pressure.
    """
    from labctl.field import effective_stress

    return {"coefficients": [vars(each) for each in effective_stress(_load(args.run))]}


def compare(args: Args) -> Result:
    """Gassmann's prediction from a dry run, beside a saturated run's measurements."""
    from labctl.field import gassmann_comparison

    dry = _load(args.dry)
    saturated = dry if args.saturated is None else _load(args.saturated)
    found = gassmann_comparison(dry, saturated, k_mineral=args.k_mineral)
    if found.reason:
        raise InputError(f"no prediction: {found.reason}")
    columns: Result = {"step": found.steps, "fluid": found.fluids}
    columns["differential_mpa"] = found.differential / 1e6
    for name, unit, size in (("vp", "m_s", 1), ("vs", "m_s", 1), ("bulk", "gpa", 1e9)):
        for prefix, values, sds in (
            ("", found.measured, found.measured_sd),
            ("gassmann_", found.predicted, found.predicted_sd),
        ):
            columns[f"{prefix}{name}_{unit}"] = getattr(values, name) / size
            columns[f"{prefix}{name}_{unit}_sd"] = getattr(sds, name) / size
    if args.plot:
        from labctl.report.figure_files import save_plot
        from labctl.report.gassmann import gassmann_plot

        save_plot(gassmann_plot(found, dry, saturated, "MPa"), args.plot)
    return {"steps": as_rows(columns), "notes": found.assumptions}


def cracks(args: Args) -> Result:
    from labctl.field import crack_densities

    found = crack_densities(_load(args.run))
    if args.plot:
        from labctl.report.figure_files import save_plot
        from labctl.report.fits import cracks_plot

        save_plot(cracks_plot(found), args.plot)
    columns = {
        "step": found.steps,
        "differential_mpa": found.differential / 1e6,
        "splitting": found.splitting,
        "crack_density": found.crack_density,
        "crack_density_sd": found.sd,
    }
    note = "These are lower bounds, unless the S crystals lie along and across one set of cracks."
    return {"steps": as_rows(columns), "notes": [note]}
