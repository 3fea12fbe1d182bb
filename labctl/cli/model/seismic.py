"""`labctl model avo`, `gather`, `impedance`, `timelapse` and `interval`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.model import options
from labctl.cli.model.options import Args, Choices, Result, Subcommand
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.rockphysics import Medium

_ANGLES = [math.radians(angle) for angle in range(0, 41, 5)]
_MOST_ANGLES = 180


def configure(choices: Choices) -> None:
    layers = "--upper 2900m/s 1330m/s 2290kg/m3 --lower 2540m/s 1620m/s 2090kg/m3"
    command = Subcommand(choices, "avo", avo, f"{layers} --plot avo.svg")
    for side in ("upper", "lower"):
        names = ("VP", "VS", "DENSITY")
        command.add(f"--{side}", nargs=3, required=True, metavar=names, help=f"the {side} layer")
    _add_angles(command)
    command.plot("the coefficients against angle")

    command = Subcommand(choices, "gather", gather, "well.las --wave ps --out ps.csv --plot ps.svg")
    command.layers()
    command.add("--wave", choices=("pp", "ps"), type=str.lower, default="pp", help="default pp")
    _add_angles(command)
    command.value("--frequency", "frequency", "of the Ricker wavelet", default="30Hz")
    command.value("--sample-interval", "time", "of the traces", default="1ms")
    command.add("--out", type=Path, metavar="FILE", help="save the traces as CSV")
    command.plot("the traces")

    command = Subcommand(
        choices, "impedance", impedance, "well.las --out ei.csv --plot near-far.svg"
    )
    command.layers()
    command.value("--near", "degrees", "angle of incidence", default="10")
    command.value("--far", "degrees", "angle of incidence", default="50")
    command.value("--vs-vp", "number", "for the whole interval (default: its mean)")
    command.add("--out", type=Path, metavar="FILE", help="save the layers' values as CSV")
    command.plot("the near and far crossplot")

    command = Subcommand(
        choices, "timelapse", timelapse, "base.csv monitor.csv --window 80ms 200ms"
    )
    command.add("baseline", type=Path, help="a table of time and traces, or a scope file")
    command.add("monitor", type=Path, help="likewise")
    command.value("--window", "time", "compare only these times", nargs=2, metavar=("FROM", "TO"))

    command = Subcommand(choices, "interval", interval, "--pp 120ms --ps 180ms")
    command.need("--pp", "time", "between two horizons on the PP section")
    command.need("--ps", "time", "between the same two on the PS section")


def _add_angles(command: Subcommand) -> None:
    text = "of incidence (default 0 to 40 by 5)"
    command.value("--angles", "degrees", text, nargs="+", default=_ANGLES)


def _medium(flag: str, texts: list[str]) -> "Medium":
    from labctl.rockphysics import Medium
    from labctl.rockphysics.checks import located

    vp, vs, density = options.read_all(flag, texts, "velocity", "velocity", "rock_density")
    with located(flag):
        return Medium(vp=vp, vs=vs, density=density)


def avo(args: Args) -> Result:
    """PP and PS reflections at an interface: exact, Aki-Richards and Shuey, and the AVO class.

    Beyond a critical angle the exact coefficients are complex; pp and ps are their real parts.
    """
    import numpy as np

    from labctl import rockphysics
    from labctl.rockphysics.reflection import critical_angle

    pair = _medium("--upper", args.upper), _medium("--lower", args.lower)

    def coefficients(angles: "np.ndarray") -> Result:
        exact = rockphysics.zoeppritz(*pair, angle=angles)
        linear = rockphysics.aki_richards(*pair, angle=angles)
        return {
            "angle_deg": np.degrees(angles).round(9),
            "pp": exact.pp.real,
            "pp_imag": exact.pp.imag,
            "pp_aki_richards": linear.pp,
            "pp_shuey": rockphysics.shuey(*pair, angle=angles),
            "ps": exact.ps.real,
            "ps_imag": exact.ps.imag,
            "ps_aki_richards": linear.ps,
        }

    table, found = coefficients(np.array(args.angles)), rockphysics.avo_attributes(*pair)
    if args.plot:
        from labctl.report import field, style
        from labctl.rockphysics.checks import collected_warnings

        with collected_warnings():
            fine = coefficients(np.linspace(min(0, *args.angles), max(args.angles), 181))
        pp = {
            "exact": fine["pp"],
            "Aki-Richards": fine["pp_aki_richards"],
            "Shuey": fine["pp_shuey"],
        }
        ps = {"exact": fine["ps"], "Aki-Richards": fine["ps_aki_richards"]}
        style.save(field.avo_figure(fine["angle_deg"], pp, ps), args.plot)
    return vars(found) | {
        "rp_minus_2rs": found.rp_minus_2rs,
        "avo_class": found.avo_class,
        "critical_angle_deg": np.degrees(critical_angle(pair[0].vp, pair[1].vp)),
        "angles": options.as_rows(table),
    }


def gather(args: Args) -> Result:
    """A synthetic PP or PS angle gather, from layers or a LAS log.

    Primaries only, at their vertical times from the top of the first layer.
    """
    from labctl import rockphysics
    from labctl.field.columns import write_columns
    from labctl.rockphysics.checks import located

    angles = list(dict.fromkeys(args.angles))
    if len(angles) > _MOST_ANGLES:
        raise InputError(f"--angles: a gather has at most {_MOST_ANGLES} traces")
    options.keep_apart(args.out, args.layers)
    layers = options.layers(args)
    with located(args.layers):
        found = rockphysics.synthetic_gather(
            layers.medium,
            thickness=layers.thickness,
            angles=angles,
            frequency=args.frequency,
            wave=args.wave,
            dt=args.sample_interval,
        )
    names = [f"{args.wave}_{math.degrees(angle):g}deg" for angle in angles]
    columns = {"time_ms": found.time * 1e3, **dict(zip(names, found.traces, strict=True))}
    if args.out:
        write_columns(args.out, columns, dict.fromkeys(columns, 7))
    if args.plot:
        from labctl.report import field, style

        style.save(field.gather_figure(found, args.wave), args.plot)
    result: Result = {
        "layers": layers.thickness.size,
        "duration_ms": found.time[-1] * 1e3,
        "largest_amplitude": found.peak,
    }
    return result if args.out or args.plot else result | {"samples": options.as_rows(columns)}


def impedance(args: Args) -> Result:
    """Impedances, lambda-rho, mu-rho and P-to-S elastic impedance, from layers or a LAS log.

    The elastic impedance is density^c Vs^d in SI, at the negative angles that make c positive.
    """
    from labctl import rockphysics
    from labctl.field.columns import write_columns
    from labctl.rockphysics.reflection import mean_vs_vp

    options.keep_apart(args.out, args.layers)
    layers = options.layers(args)
    rock, ratio = layers.medium, args.vs_vp
    if ratio is None:
        ratio = mean_vs_vp(rock, layers.thickness)
    columns = {"top_m": layers.top} | options.elastic(rock)
    columns |= {
        "lambda_rho_gpa_g_cm3": rock.lambda_rho / 1e12,
        "mu_rho_gpa_g_cm3": rock.mu_rho / 1e12,
    }
    result: Result = {"vs_vp": ratio}
    angles = {"near": -abs(args.near), "far": -abs(args.far)}
    for name, angle in angles.items():
        power = rockphysics.ps_exponents(angle=angle, vs_vp=ratio)
        result |= {f"{name}_c": power.density, f"{name}_d": power.vs}
        columns[f"psei_{name}"] = rockphysics.ps_elastic_impedance(rock, angle=angle, vs_vp=ratio)
    if args.out:
        write_columns(args.out, columns, dict.fromkeys(columns, 4))
    if args.plot:
        from labctl.report import field, style

        degrees = [math.degrees(angle) for angle in angles.values()]
        pair = columns["psei_near"], columns["psei_far"]
        style.save(field.crossplot_figure(*pair, layers.top, degrees), args.plot)
    return result if args.out or args.plot else result | {"layers": options.as_rows(columns)}


def timelapse(args: Args) -> Result:
    """The NRMS and the time shift between a baseline and a monitor trace.

    The shift is positive where the monitor is later. Several traces are compared in order.
    """
    from labctl.field.timelapse import compare_traces

    return {
        "traces": [
            {"trace": each.name, "nrms_percent": each.nrms, "time_shift_ms": each.time_shift * 1e3}
            for each in compare_traces(args.baseline, args.monitor, args.window)
        ]
    }


def interval(args: Args) -> Result:
    """The Vp/Vs of an interval, from its PP and PS times."""
    from labctl import rockphysics

    ratio = rockphysics.vp_vs_from_times(pp=args.pp, ps=args.ps)
    return {"vp_vs": ratio, "poisson": rockphysics.moduli(vp=ratio, vs=1, density=1).poisson}
