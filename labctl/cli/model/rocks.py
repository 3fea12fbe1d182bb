"""`labctl model moduli`, `bounds`, `frame`, `gassmann`, `solid-host` and `vs`."""

from labctl.cli.model import options
from labctl.cli.model.options import Args, Choices, Result, Subcommand, any_of, forbid, require

_MEASURED = ("vp", "vs", "density")
_FRAME = ("k_dry", "shear", "grain_density")


def configure(choices: Choices) -> None:
    command = Subcommand(choices, "moduli", moduli, "--vp 3020m/s --vs 1550m/s --density 2130kg/m3")
    command.need("--vp", "velocity", "P velocity")
    command.need("--vs", "velocity", "S velocity")
    command.need("--density", "rock_density", "bulk density")

    command = Subcommand(choices, "bounds", bounds, "--part 0.8 37GPa 44GPa --part 0.2 21GPa 7GPa")
    names = ("FRACTION", "BULK", "SHEAR")
    command.add("--part", nargs=3, action="append", required=True, metavar=names, help="for each")

    mineral = "--k-mineral 39GPa --shear-mineral 27GPa --porosity 0.31"
    command = Subcommand(
        choices,
        "frame",
        frame,
        f"{mineral} --critical-porosity 0.38",
        f"{mineral} --k-dry 7GPa --shear 5GPa --to-porosity 0.25",
    )
    _add_mineral(command)
    command.need("--shear-mineral", "modulus", "the grains' shear modulus")
    command.value("--critical-porosity", "fraction", "at which the grains lose contact")
    _add_frame(command)
    command.value("--to-porosity", "fraction", "move the measured frame to this porosity")

    _configure_substitution(choices, mineral)
    command = Subcommand(
        choices,
        "vs",
        shear_velocity,
        "--vp 3000m/s --lithology sandstone=0.8 shale=0.2",
        "--vp 3000m/s --density 2200kg/m3 --porosity 0.27 --k-mineral 37GPa --k-fluid 2.6GPa",
    )
    command.need("--vp", "velocity", "P velocity")
    command.lithology("for Greenberg and Castagna")
    command.value("--density", "rock_density", "bulk density; this and the next three for Gregory")
    command.value("--porosity", "fraction", "such as 0.27")
    command.value("--k-mineral", "modulus", "the grains' bulk modulus")
    command.value("--k-fluid", "modulus", "the pore fluid's bulk modulus")
    command.value("--dry-poisson", "number", "the frame's Poisson's ratio", default="0.1")
    command.value("--fluid-density", "density", "for Greenberg and Castagna, if it is not brine")
    command.value("--k-brine", "modulus", "of the brine that takes its place", default="2.6GPa")
    command.value("--brine-density", "density", "of that brine", default="1030kg/m3")


def _add_mineral(command: Subcommand) -> None:
    command.need("--k-mineral", "modulus", "the grains' bulk modulus")
    command.need("--porosity", "fraction", "such as 0.29")


def _add_frame(command: Subcommand) -> None:
    command.value("--k-dry", "modulus", "the dry frame's bulk modulus")
    command.value("--shear", "modulus", "the dry frame's shear modulus")


def _add_filling(command: Subcommand) -> None:
    command.need("--k-fluid", "modulus", "the pore fluid's bulk modulus")
    command.need("--fluid-density", "density", "the pore fluid's density")


def _configure_substitution(choices: Choices, mineral: str) -> None:
    marly = "--k-mineral 83GPa --porosity 0.29 --k-fluid 1.343GPa --fluid-density 831kg/m3"
    command = Subcommand(
        choices,
        "gassmann",
        gassmann,
        f"--k-dry 15GPa --shear 10.4GPa --grain-density 2870kg/m3 {marly}",
        f"--vp 3740m/s --vs 2136m/s --density 2279kg/m3 {marly} "
        "--to-k-fluid 0.05GPa --to-fluid-density 574kg/m3",
    )
    _add_mineral(command)
    _add_filling(command)
    _add_frame(command)
    command.value("--grain-density", "rock_density", "with the dry frame")
    command.value("--vp", "velocity", "of the saturated rock, in place of the frame")
    command.value("--vs", "velocity", "likewise")
    command.value("--density", "rock_density", "likewise")
    command.value("--to-k-fluid", "modulus", "the bulk modulus of a fluid that takes its place")
    command.value("--to-fluid-density", "density", "the density of that fluid")

    oil = "--k-fluid 2.2166GPa --shear-fluid 0.6GPa --fluid-density 1010kg/m3"
    command = Subcommand(choices, "solid-host", solid_host, f"{mineral} {oil}")
    _add_mineral(command)
    command.need("--shear-mineral", "modulus", "the grains' shear modulus")
    command.value("--grain-density", "rock_density", "of the grains", default="2650kg/m3")
    _add_filling(command)
    command.need("--shear-fluid", "modulus", "the oil's shear modulus")


def moduli(args: Args) -> Result:
    """Moduli, impedances, lambda-rho and mu-rho from velocities."""
    from labctl import rockphysics

    rock = rockphysics.Medium(vp=args.vp, vs=args.vs, density=args.density)
    more = rockphysics.moduli(vp=args.vp, vs=args.vs, density=args.density)
    return options.elastic(rock) | {
        "lambda_gpa": more.lame / 1e9,
        "young_gpa": more.young / 1e9,
        "poisson": more.poisson,
        "lambda_rho_gpa_g_cm3": rock.lambda_rho / 1e12,
        "mu_rho_gpa_g_cm3": rock.mu_rho / 1e12,
    }


def bounds(args: Args) -> Result:
    """A mixture's Voigt, Reuss, Hill and Hashin-Shtrikman moduli."""
    from labctl import rockphysics

    parts = [
        options.read_all("--part", part, "fraction", "modulus", "modulus") for part in args.part
    ]
    fractions, bulk, shear = zip(*parts, strict=True)
    narrow = rockphysics.hashin_shtrikman(fractions=fractions, bulk=bulk, shear=shear)
    result = {}
    for name, values in (("bulk", bulk), ("shear", shear)):
        for average in (rockphysics.voigt, rockphysics.hill, rockphysics.reuss):
            result[f"{name}_{average.__name__}_gpa"] = (
                average(fractions=fractions, moduli=values) / 1e9
            )
        result[f"{name}_hs_upper_gpa"] = getattr(narrow.upper, name) / 1e9
        result[f"{name}_hs_lower_gpa"] = getattr(narrow.lower, name) / 1e9
    return result


def frame(args: Args) -> Result:
    """A dry frame from its critical porosity, or a measured one at another porosity."""
    from labctl import rockphysics

    if not any_of(args, "k_dry", "shear", "to_porosity"):
        require(args, "a frame that was not measured", "critical_porosity")
        found = rockphysics.critical_porosity_frame(
            k_mineral=args.k_mineral,
            shear_mineral=args.shear_mineral,
            porosity=args.porosity,
            critical_porosity=args.critical_porosity,
        )
        return {"k_dry_gpa": found.bulk / 1e9, "shear_gpa": found.shear / 1e9}
    require(args, "scaling a frame", "k_dry", "shear", "to_porosity")
    pairs = {
        "k_dry_gpa": (args.k_dry, args.k_mineral),
        "shear_gpa": (args.shear, args.shear_mineral),
    }
    return {
        key: 1e-9
        * rockphysics.scale_to_porosity(
            modulus=modulus,
            porosity=args.porosity,
            new_porosity=args.to_porosity,
            mineral_modulus=mineral,
            critical_porosity=args.critical_porosity,
        )
        for key, (modulus, mineral) in pairs.items()
    }


def gassmann(args: Args) -> Result:
    """Saturate a dry frame, dry a saturated rock, or change its fluid.

    From --k-dry, --shear and --grain-density the result is the saturated rock. From --vp, --vs and
    --density it is the dry rock. With --to-k-fluid it is the rock with that fluid instead.
    """
    from labctl import rockphysics
    from labctl.field.changes import percent_changes

    fluid = rockphysics.Fluid(density=args.fluid_density, bulk=args.k_fluid)
    pores = {"k_mineral": args.k_mineral, "porosity": args.porosity}
    if measured := any_of(args, *_MEASURED):
        require(args, "a saturated rock", *_MEASURED)
        forbid(args, "a saturated rock", *_FRAME)
        rock = rockphysics.Medium(vp=args.vp, vs=args.vs, density=args.density)
    else:
        require(args, "a dry frame", *_FRAME)
        rock = rockphysics.saturate(
            k_dry=args.k_dry,
            shear=args.shear,
            grain_density=args.grain_density,
            fluid=fluid,
            **pores,
        )
    if not any_of(args, "to_k_fluid", "to_fluid_density"):
        if measured:
            nothing = rockphysics.Fluid(density=0.0, bulk=0.0)
            rock = rockphysics.substitute(rock, before=fluid, after=nothing, **pores)
        return options.elastic(rock)
    require(args, "the new fluid", "to_k_fluid", "to_fluid_density")
    other = rockphysics.Fluid(density=args.to_fluid_density, bulk=args.to_k_fluid)
    new = rockphysics.substitute(rock, before=fluid, after=other, **pores)
    return options.elastic(new) | percent_changes(rock, new)


def solid_host(args: Args) -> Result:
    """Loose grains held in heavy oil: the Hashin-Shtrikman lower bound."""
    from labctl.rockphysics import Fluid
    from labctl.rockphysics.substitution import grains_in_host

    rock = grains_in_host(
        k_mineral=args.k_mineral,
        shear_mineral=args.shear_mineral,
        grain_density=args.grain_density,
        porosity=args.porosity,
        host=Fluid(density=args.fluid_density, bulk=args.k_fluid, shear=args.shear_fluid),
    )
    return options.elastic(rock)


def shear_velocity(args: Args) -> Result:
    """Estimate Vs: Castagna's mudrock line, Greenberg and Castagna, and Gregory.

    Each is given if it has its inputs. The mudrock line is for brine, and so is Greenberg and
    Castagna's trend unless --fluid-density is given.
    """
    from labctl import rockphysics
    from labctl.rockphysics.checks import Impossible, caution
    from labctl.rockphysics.shear import SOFTEST_BRINE

    rock = {key: getattr(args, key) for key in ("density", "porosity", "k_mineral")}
    lithology, porous = options.lithology(args), any_of(args, *rock, "k_fluid", "fluid_density")
    result: Result = {}
    if porous:
        require(args, "a rock with its pore fluid", *rock, "k_fluid")
        result["gregory_vs_m_s"] = rockphysics.gregory_vs(
            args.vp, k_fluid=args.k_fluid, dry_poisson=args.dry_poisson, **rock
        )
    if lithology and args.fluid_density is not None:
        result["greenberg_castagna_vs_m_s"] = rockphysics.greenberg_castagna_vs_in_fluid(
            args.vp,
            lithology=lithology,
            fluid=rockphysics.Fluid(density=args.fluid_density, bulk=args.k_fluid),
            brine=rockphysics.Fluid(density=args.brine_density, bulk=args.k_brine),
            **rock,
        )
    elif lithology:
        vs = rockphysics.greenberg_castagna_vs(args.vp, lithology=lithology)
        result["greenberg_castagna_vs_m_s"] = vs
    try:
        result["castagna_vs_m_s"] = rockphysics.castagna_vs(args.vp)
    except Impossible as error:
        if not result:
            raise
        caution(True, error.cause)
    soft = porous and args.k_fluid < SOFTEST_BRINE
    caution(soft, "the mudrock line is for brine, as is Greenberg-Castagna without --fluid-density")
    return result
