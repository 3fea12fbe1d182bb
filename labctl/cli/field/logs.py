"""`labctl field substitute`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result, forbid, read_all, require
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.rockphysics import Fluid

_ANGLES = [math.radians(angle) for angle in range(0, 41, 5)]
_MOST_ANGLES = 180


def configure(choices: Choices) -> None:
    command = options.Method(
        choices,
        "substitute",
        substitute,
        'well.las --top 1422m --bottom 1430m --k-mineral 37GPa --water "brine 50000 ppm" '
        "--to-fluid co2 --to-sw 0.4 --pressure 15MPa --temperature 55C --out with-co2",
    )
    command.add("log", type=Path, metavar="LOG.las", help="with sonic and density")
    command.value("--top", "length", "substitute from this depth")
    command.value("--bottom", "length", "down to this depth")
    command.need("--k-mineral", "modulus", "the grains' bulk modulus")
    command.value("--shear-mineral", "modulus", "their shear modulus, for a log with no Vs")
    command.value("--grain-density", "rock_density", "for porosity", default="2650kg/m3")
    command.add("--porosity", metavar="CURVE", help="or a number (default: from the density)")
    fluid = 'a name, or modulus and density as "2.25GPa 980kg/m3"'
    command.add("--water", required=True, metavar="FLUID", help=f"in the pores: {fluid}")
    command.add("--hydrocarbon", metavar="FLUID", help="what filled the rest when it was logged")
    command.add(
        "--sw", metavar="CURVE", help="the logged water saturation, or a number (default 1)"
    )
    command.value("--rw", "number", "the water's resistivity in ohm m, for Archie's Sw instead")
    command.value("--archie", "number", "default 1 2 2", nargs=3, metavar=("A", "M", "N"))
    command.add("--rt-curve", metavar="NAME", help="the deep resistivity (default RT, ILD or LLD)")
    command.add("--to-fluid", metavar="FLUID", help="the new hydrocarbon (default: the same)")
    command.value("--to-sw", "fraction", "the new water saturation (default: the same)")
    kinds = ("wood", "patchy", "hill", "brie")
    command.add("--mixing", choices=kinds, type=str.lower, default="wood", help="default wood")
    command.value("--pressure", "absolute_pressure", "in the pores, for named fluids")
    command.value("--temperature", "temperature", "for named fluids")
    command.curves()
    command.value("--angles", "degrees", "default 0 to 40 by 5", nargs="+", default=_ANGLES)
    command.value("--frequency", "frequency", "of the gathers' Ricker wavelet", default="30Hz")


def _fluid(args: Args, flag: str, text: str) -> "Fluid":
    from labctl import rockphysics

    if numbers := re.fullmatch(r"\s*([\d.,eE+]+ ?[kMG]?Pa)[\s,/]+(\d.*)", text, re.IGNORECASE):
        bulk, density = read_all(flag, numbers.groups(), "modulus", "density")
        if not (bulk > 0 and density > 0):
            raise InputError(f"{flag}: a fluid's modulus and density must be above zero")
        return rockphysics.Fluid(bulk=bulk, density=density)
    require(args, f"the fluid '{text}'", "pressure", "temperature")
    return rockphysics.named_fluid(text, args.pressure, args.temperature, frequency=args.frequency)


def _number_or_curve(flag: str, text: str | None) -> float | str | None:
    if text is None or not re.fullmatch(r"[-\d.,% ]+", text):
        return text
    return read_all(flag, [text], "fraction")[0]


def substitute(args: Args) -> Result:
    """Change the pore fluid along a well log, by Gassmann's equation.

    Writes the new log, the changes, and PP and PS gathers before and after. A sample whose dry
    frame would be impossible is flagged and left as it was logged.
    """
    from labctl.cli.model.options import chosen_curves
    from labctl.field.substitution import Substitution, substitute_along_log

    if args.rw is None:
        forbid(args, "a log without --rw", "archie", "rt_curve")
    else:
        forbid(args, "--rw", "sw")
    if args.to_sw is None and not (args.to_fluid and args.hydrocarbon):
        raise InputError("nothing would change: give --to-sw, or --hydrocarbon and --to-fluid")
    if args.to_sw is not None and args.to_sw < 1 and not args.hydrocarbon:
        require(args, "--to-sw below 1", "to_fluid")
    if args.hydrocarbon and args.rw is None:
        require(args, "--hydrocarbon", "sw")
    if len(args.angles) > _MOST_ANGLES:
        raise InputError(f"--angles: a gather has at most {_MOST_ANGLES} traces")
    options.above_zero(args, "frequency")
    out = options.output(args)
    change = Substitution(
        k_mineral=args.k_mineral,
        shear_mineral=args.shear_mineral,
        grain_density=args.grain_density,
        water=_fluid(args, "--water", args.water),
        hydrocarbon=args.hydrocarbon and _fluid(args, "--hydrocarbon", args.hydrocarbon),
        new_hydrocarbon=args.to_fluid and _fluid(args, "--to-fluid", args.to_fluid),
        saturation=_number_or_curve("--sw", args.sw or "1") if args.rw is None else None,
        new_saturation=args.to_sw,
        porosity=_number_or_curve("--porosity", args.porosity),
        archie=dict(zip("amn", args.archie or (), strict=False), rw=args.rw),
        resistivity=args.rt_curve,
        mixing=args.mixing,
        top=-math.inf if args.top is None else args.top,
        bottom=math.inf if args.bottom is None else args.bottom,
        curves=chosen_curves(args),
    )
    found = substitute_along_log(args.log, change, sorted(set(args.angles)), args.frequency)
    found.write(out)
    if not args.no_plots:
        from labctl.report.field_logs import substitution_figure

        options.save_plot(out, "substitution", substitution_figure(found))
    return found.summary() | options.written(out)
