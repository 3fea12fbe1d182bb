"""`labctl model cracks`, `plugs` and `backus`."""

from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.model import options, runs
from labctl.cli.model.options import Args, Choices, Result, Subcommand, any_of, forbid, require
from labctl.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from labctl.rockphysics import Stiffness

_PLUGS = {
    "vp_0": "P along the axis, across the layers",
    "vp_45": "P at 45 degrees",
    "vp_90": "P along the layers",
    "vs_0": "S along the axis",
    "vsh_90": "the fast S along the layers",
}
_PORES = ("k_fluid", "k_mineral", "porosity")


def configure(choices: Choices) -> None:
    rock = "--bulk 15GPa --shear 10.4GPa --density 2040kg/m3"
    command = Subcommand(
        choices,
        "cracks",
        cracks,
        "my-run",
        f"{rock} --splitting 3.4%",
        f"{rock} --crack-density 0.03 --k-fluid 2.88GPa --k-mineral 83GPa --porosity 0.29",
    )
    command.add("run", type=Path, nargs="?", metavar="RUN", help="give each step's crack density")
    command.value("--bulk", "modulus", "of the dry rock without the cracks")
    command.value("--shear", "modulus", "likewise")
    command.value("--crack-density", "fraction", "such as 0.03")
    command.value("--splitting", "fraction", "(fast - slow) / fast, in place of that")
    command.value("--density", "rock_density", "of the rock with its fluid, for velocities")
    _add_common(command)

    speeds = "--vp-0 3000m/s --vp-45 3200m/s --vp-90 3600m/s --vs-0 1600m/s --vsh-90 1950m/s"
    command = Subcommand(choices, "plugs", plugs, f"{speeds} --density 2400kg/m3")
    for name, text in _PLUGS.items():
        command.need(f"--{name.replace('_', '-')}", "velocity", text)
    command.need("--density", "rock_density", "bulk density")
    command.value("--fluid-density", "density", "with --k-fluid, where the plugs were dry")
    _add_common(command)

    command = Subcommand(choices, "backus", backus, "well.las --top 1400m --bottom 1430m")
    command.layers()
    command.plot("phase velocities against angle")


def _add_common(command: Subcommand) -> None:
    command.value("--k-fluid", "modulus", "saturate with this fluid, by Brown and Korringa")
    command.value("--k-mineral", "modulus", "for that")
    command.value("--porosity", "fraction", "for that")
    command.plot("the result")


def _saturated(dry: "Stiffness", args: Args) -> "Stiffness":
    from labctl import rockphysics

    if not any_of(args, *_PORES):
        return dry
    require(args, "saturating the rock", *_PORES)
    return rockphysics.brown_korringa(dry, **{key: getattr(args, key) for key in _PORES})


def _tensor(stiffness: "Stiffness", density: "ArrayLike | None", plot: Path | None) -> Result:
    import numpy as np

    from labctl import rockphysics

    result: Result = {f"{key}_gpa": value / 1e9 for key, value in vars(stiffness).items()}
    result |= vars(rockphysics.thomsen(stiffness))
    if density is None:
        return result
    degrees = np.arange(91.0)
    speeds = rockphysics.phase_velocities(stiffness, density=density, angle=np.radians(degrees))
    if plot:
        from labctl.report import field, style

        style.save(field.phase_figure(degrees, speeds), plot)
    table = [
        {"angle_deg": degrees[n]} | {f"{key}_m_s": value[n] for key, value in vars(speeds).items()}
        for n in range(0, 91, 15)
    ]
    return result | {"density_kg_m3": density, "velocities": table}


def cracks(args: Args) -> Result:
    """Crack density from splitting, in a run or by hand, and Hudson's cracked rock.

    The symmetry axis is the cracks' normal, so a wave that runs along them is at 90 degrees.
    """
    if args.run is not None:
        forbid(args, "a run", "bulk", "shear", "crack_density", "splitting", "density", *_PORES)
        return runs.cracks(args)
    from labctl import rockphysics
    from labctl.rockphysics.cracks import splitting_of

    require(args, "without a run, this", "bulk", "shear", *["density"] * bool(args.plot))
    if (args.splitting is None) == (args.crack_density is None):
        raise InputError("give one of --crack-density and --splitting")
    rock, density = {"bulk": args.bulk, "shear": args.shear}, args.crack_density
    if density is None:
        density = rockphysics.crack_density(splitting=args.splitting, **rock)
    cracked = _saturated(rockphysics.hudson(crack_density=density, **rock), args)
    found = {"crack_density": density, "splitting": splitting_of(cracked)}
    return found | _tensor(cracked, args.density, args.plot)


def plugs(args: Args) -> Result:
    """A transversely isotropic tensor from plugs at 0, 45 and 90 degrees."""
    from labctl import rockphysics
    from labctl.rockphysics.substitution import wet_density

    speeds = {name: getattr(args, name) for name in _PLUGS}
    stiffness = rockphysics.stiffness_from_plugs(density=args.density, **speeds)
    density = args.density
    if any_of(args, *_PORES, "fluid_density"):
        require(args, "saturating the rock", *_PORES, "fluid_density")
        fluid = rockphysics.Fluid(density=args.fluid_density, bulk=args.k_fluid)
        density = wet_density(density, args.porosity, fluid)
    return _tensor(_saturated(stiffness, args), density, args.plot)


def backus(args: Args) -> Result:
    """The anisotropic medium that thin layers are to a long wave."""
    from labctl import rockphysics

    layers = options.layers(args)
    average = rockphysics.backus(layers.medium, thickness=layers.thickness)
    found = {"thickness_m": layers.thickness.sum()}
    return found | _tensor(average.stiffness, average.density, args.plot)
