"""`labctl model fluid` and `mix`."""

from typing import TYPE_CHECKING

from labctl.cli.model.options import (
    Args,
    Choices,
    Result,
    Subcommand,
    any_of,
    forbid,
    read_all,
    require,
)

if TYPE_CHECKING:
    from labctl.rockphysics import Fluid
    from labctl.rockphysics.named import Recipe

_RHEOLOGY = ("viscosity", "glass_shear", "exponent")
_BY_MOLE = ("co2_moles", "molecular_weight")
_COMPOSITION = ("salinity", "api", "gas_oil_ratio", "gas_gravity", "co2", *_BY_MOLE)


def configure(choices: Choices) -> None:
    state = "--pressure 18MPa --temperature 63C"
    command = Subcommand(
        choices,
        "fluid",
        fluid,
        f"co2 {state}",
        f"brine --salinity 85000ppm {state}",
        f"oil --api 29 --gas-oil-ratio 30 --gas-gravity 0.8 --co2 20% {state}",
        "heavy-oil --api 9 --frequency 30Hz --pressure 2MPa --temperature 10C",
    )
    kinds = "brine, oil, heavy-oil, gas, hydrocarbon, co2, steam, methane..., or a run's fluid name"
    command.add("name", nargs="+", metavar="FLUID", help=kinds)
    command.need("--pressure", "absolute_pressure", "absolute")
    command.need("--temperature", "temperature", "such as 63C")
    command.value("--salinity", "salinity", "of brine, as NaCl")
    command.value("--api", "number", "the gravity of oil")
    command.value("--gas-oil-ratio", "number", "of live oil, in m3/m3")
    command.value("--gas-gravity", "number", "of gas, free or dissolved; air is 1")
    command.value("--co2", "fraction", "dissolved in oil, by mass")
    command.value("--co2-moles", "fraction", "the same by mole; it needs --molecular-weight")
    command.value("--molecular-weight", "number", "of the oil or hydrocarbon mixture, in g/mol")
    command.value("--frequency", "frequency", "for heavy oil (default 500kHz)")
    command.value("--viscosity", "viscosity", "of heavy oil at this temperature, if measured")
    command.value("--glass-shear", "modulus", "of heavy oil at high frequency (default 1GPa)")
    command.value("--exponent", "number", "Cole and Cole's, for heavy oil (default 0.6)")

    command = Subcommand(
        choices,
        "mix",
        mix,
        f'--fluid 0.6 "brine 85000 ppm" --fluid 0.4 co2 {state}',
        "--fluid 0.19 2.34GPa --fluid 0.62 0.0636GPa --fluid 0.19 0.0008GPa",
    )
    command.add(
        "--fluid",
        nargs=2,
        action="append",
        required=True,
        metavar=("SATURATION", "FLUID"),
        help="a name, or a bulk modulus; give this for each fluid",
    )
    command.value("--pressure", "absolute_pressure", "absolute, for named fluids")
    command.value("--temperature", "temperature", "for named fluids")
    command.value("--brie-exponent", "number", "1 is patchy", default="3")


def _recipe(args: Args) -> "Recipe":
    from labctl.rockphysics.named import Recipe, parse_fluid
    from labctl.rockphysics.oils import co2_mass_fraction

    name = " ".join(args.name)
    kind = " ".join(name.lower().replace("-", " ").replace("_", " ").split())
    live = kind == "live oil" or (kind == "oil" and any_of(args, "gas_oil_ratio", "gas_gravity"))
    kind = "live oil" if live else {"oil": "dead oil", "bitumen": "heavy oil"}.get(kind, kind)
    needs = {
        "brine": ("salinity",),
        "dead oil": ("api",),
        "live oil": ("api", "gas_oil_ratio", "gas_gravity"),
        "heavy oil": ("api",),
        "gas": ("gas_gravity",),
        "hydrocarbon": ("molecular_weight",),
    }.get(kind, ())
    dissolving = _BY_MOLE if any_of(args, "co2_moles") else ("co2",)
    allowed = (*needs, *dissolving) if kind in ("dead oil", "live oil") else needs
    recipe = None if needs else parse_fluid(name)
    require(args, kind, *needs)
    forbid(args, kind, *(key for key in _COMPOSITION if key not in allowed))
    arguments = {key: getattr(args, key) for key in needs}
    if kind == "gas":
        arguments = {"gravity": args.gas_gravity}
    elif kind == "hydrocarbon":
        arguments = {"molar_mass": args.molecular_weight / 1e3}
    co2 = args.co2 or 0.0
    if any_of(args, "co2_moles"):
        require(args, "--co2-moles", "molecular_weight")
        molar_mass = args.molecular_weight / 1e3
        co2 = float(co2_mass_fraction(mole_fraction=args.co2_moles, molar_mass=molar_mass))
    return recipe or Recipe(kind, arguments, co2)


def _properties(fluid: "Fluid") -> Result:
    return {
        "density_kg_m3": fluid.density,
        "bulk_gpa": fluid.bulk / 1e9,
        "velocity_m_s": fluid.velocity,
    }


def fluid(args: Args) -> Result:
    """The density and modulus of a pore fluid.

    Brine, oil and gas are Batzle and Wang's; CO2, steam and other pure fluids are CoolProp's.
    """
    from labctl import rockphysics
    from labctl.rockphysics.oils import ULTRASONIC
    from labctl.rockphysics.saturations import split_mixture

    if split_mixture(name := " ".join(args.name)):
        forbid(args, "a mixture", "frequency", *_RHEOLOGY, *_COMPOSITION)
        return _properties(rockphysics.named_fluid(name, args.pressure, args.temperature))
    recipe = _recipe(args)
    if recipe.kind != "heavy oil":
        forbid(args, " ".join(args.name), "frequency", *_RHEOLOGY)
    rheology = {key: getattr(args, key) for key in _RHEOLOGY if any_of(args, key)}
    frequency = ULTRASONIC if args.frequency is None else args.frequency
    found = recipe.at(args.pressure, args.temperature, frequency, **rheology)
    result = _properties(found)
    if recipe.kind == "heavy oil":
        viscosity = args.viscosity
        if viscosity is None:
            viscosity = rockphysics.oil_viscosity(temperature=args.temperature, **recipe.arguments)
        result |= {"shear_gpa": found.shear / 1e9, "frequency_hz": frequency}
        result["viscosity_pa_s"] = viscosity
    if recipe.kind == "live oil":
        bubble = rockphysics.bubble_point(temperature=args.temperature, **recipe.arguments)
        result["bubble_point_mpa"] = bubble / 1e6
    if recipe.co2_fraction:
        result["co2_mass_fraction"] = recipe.co2_fraction
        result["notes"] = [
            "All the CO2 is taken to dissolve, packed as pure CO2 is at 15 MPa more pressure, and "
            "volumes and compressibilities add. A bubble point is that of the oil without it."
        ]
    return result


def mix(args: Args) -> Result:
    """The modulus of several fluids in the same pores: Wood, patchy, Hill and Brie."""
    from labctl import rockphysics
    from labctl.rockphysics.mixing import GAS_BELOW
    from labctl.rockphysics.named import parse_fluid

    saturations, gaseous, weighed = [], [], True
    fluids: list[Fluid] = []
    for share, name in args.fluid:
        saturations += read_all("--fluid", [share], "fraction")
        if name.strip()[:1] in "+-.0123456789" and "brine" not in name.lower():
            (bulk,) = read_all("--fluid", [name], "modulus")
            fluids.append(rockphysics.Fluid(density=0.0, bulk=bulk))
            gaseous.append(bulk < GAS_BELOW)
            weighed = False
        else:
            gaseous.append(parse_fluid(name).gaseous)
            require(args, f"the fluid '{name}'", "pressure", "temperature")
            fluids.append(rockphysics.named_fluid(name, args.pressure, args.temperature))
    result: Result = {}
    for method in ("wood", "patchy", "hill", "brie"):
        mixed = rockphysics.mix_fluids(
            fluids=fluids,
            saturations=saturations,
            method=method,
            exponent=args.brie_exponent,
            gaseous=gaseous,
        )
        result[f"{method}_gpa"] = mixed.bulk / 1e9
    return result | {"density_kg_m3": mixed.density if weighed else None}
