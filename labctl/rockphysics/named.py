"""Pore fluids by the names that sample, plan and scenario files give them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from labctl.errors import InputError, suggestion
from labctl.rockphysics.fluids import Fluid, brine, dead_oil, gas, live_oil
from labctl.rockphysics.mixing import mix_fluids
from labctl.rockphysics.oils import (
    ULTRASONIC,
    co2_mass_fraction,
    heavy_oil,
    hydrocarbon,
    oil_with_co2,
)
from labctl.rockphysics.pure import LIQUIDS, PURE_FLUIDS, pure_fluid
from labctl.rockphysics.saturations import split_mixture

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_PPM = r"(\d{1,3}(?:[ ,.']\d{3})+|\d+(?:\.\d{1,2})?) ?ppm"
_SALINITY = rf"(?:{_PPM}|{_NUMBER} ?(?:wt ?)?%|{_NUMBER} ?g/kg)(?: nacl)?"
_WATER = r"(?:(?:distilled|fresh|tap|pure|di|de-?ioni[sz]ed) ?)?water|h2o"
_API = rf"(?:api ?{_NUMBER}|{_NUMBER} ?°? ?api)"
_CO2 = rf"(.*oil .*?) (?:with |\+ ?)?(?:co2 {_NUMBER} ?(?:wt ?)?%|{_NUMBER} ?(?:wt ?)?% co2)"
_MOLES = rf"{_NUMBER} ?(?:mole? ?%|% ?mole?)"
_CO2_BY_MOLE = rf"(.*oil .*?) (?:with |\+ ?)?(?:co2 {_MOLES}|{_MOLES} co2)"
_MOLAR_MASS = rf" (?:in |mw )?{_NUMBER} ?g/mol"
_EXAMPLES = {
    "heavy": "heavy oil 9 API",
    "bitumen": "heavy oil 9 API",
    "gor": "oil 29 API GOR 30 gas 0.8",
    "live": "oil 29 API GOR 30 gas 0.8",
    "co2": "oil 29 API CO2 20%",
    "brine": "brine 85000 ppm",
    "water": "water",
    "oil": "oil 29 API",
    "gas": "gas 0.65",
    "hydrocarbon": "hydrocarbon 142 g/mol",
}
_BY_KIND = {
    "brine": brine,
    "dead oil": dead_oil,
    "live oil": live_oil,
    "gas": gas,
    "hydrocarbon": hydrocarbon,
}


@dataclass(frozen=True)
class Recipe:
    """What a fluid's name means."""

    kind: str
    arguments: Mapping[str, ArrayLike] = field(default_factory=dict)
    co2_fraction: float = 0.0

    @property
    def gaseous(self) -> bool:
        return self.kind == "gas" or (self.kind in PURE_FLUIDS and self.kind not in LIQUIDS)

    def at(
        self, pressure: ArrayLike, temperature: ArrayLike, frequency: float, **rheology: ArrayLike
    ) -> Fluid:
        """`frequency` and `rheology` are for `heavy_oil` alone."""
        state = {"pressure": pressure, "temperature": temperature}
        if self.kind in PURE_FLUIDS:
            return pure_fluid(self.kind, **state)
        if self.kind == "heavy oil":
            return heavy_oil(frequency=frequency, **state, **self.arguments, **rheology)
        fluid: Fluid = _BY_KIND[self.kind](**state, **self.arguments)  # type: ignore[operator]
        if self.co2_fraction:
            return oil_with_co2(fluid, co2_fraction=self.co2_fraction, **state)
        return fluid


def _number(*choices: str | None) -> float:
    return float(next(text for text in choices if text).replace(",", "."))


def _salinity(ppm: str | None, percent: str | None, per_mille: str | None) -> float:
    if ppm:
        return 1e-6 * float(re.sub(r"[ ,.'](?=\d{3})", "", ppm))
    return _number(percent, per_mille) * (1e-2 if percent else 1e-3)


def _oil(text: str) -> Recipe | None:
    dissolved = 0.0
    if m := re.fullmatch(_CO2_BY_MOLE, re.sub(_MOLAR_MASS, "", text, count=1)):
        if not (mass := re.search(_MOLAR_MASS, text)):
            example = "oil 29 API CO2 39 mol% 157 g/mol"
            raise InputError(f"CO2 in mol% needs the oil's molar mass; write it like '{example}'")
        moles, molar_mass = _number(m[2], m[3]) / 100, _number(mass[1]) / 1e3
        text, dissolved = m[1], float(co2_mass_fraction(mole_fraction=moles, molar_mass=molar_mass))
    elif m := re.fullmatch(_CO2, text):
        text, dissolved = m[1], _number(m[2], m[3]) / 100
    if (m := re.fullmatch(f"(?:heavy oil|bitumen) {_API}", text)) and not dissolved:
        return Recipe("heavy oil", {"api": _number(*m.groups())})
    if m := re.fullmatch(f"(?:dead )?oil {_API}", text):
        return Recipe("dead oil", {"api": _number(*m.groups())}, dissolved)
    if m := re.fullmatch(rf"(?:live )?oil {_API} gor {_NUMBER} gas (?:gravity )?{_NUMBER}", text):
        api, ratio, gravity = _number(m[1], m[2]), _number(m[3]), _number(m[4])
        solution = {"api": api, "gas_oil_ratio": ratio, "gas_gravity": gravity}
        return Recipe("live oil", solution, dissolved)
    return None


def parse_fluid(name: str) -> Recipe:
    text = unicodedata.normalize("NFKC", name[:200]).casefold()
    text = " ".join(re.sub(r"[_():;=]|,(?!\d)|(?<=[a-z]),|(?<=y)-", " ", text).split())
    text = re.sub(r"^(brine|oil|gas)(?=\d)", r"\1 ", text)
    if (pure := text.removeprefix("n-")) in PURE_FLUIDS:
        return Recipe(pure)
    if re.fullmatch(_WATER, text):
        return Recipe("brine")
    if re.fullmatch("sea ?water", text):
        return Recipe("brine", {"salinity": 0.035})
    if m := re.fullmatch(f"brine {_SALINITY}", text) or re.fullmatch(f"{_SALINITY} brine", text):
        return Recipe("brine", {"salinity": _salinity(*m.groups())})
    if m := re.fullmatch(rf"gas (?:gravity )?{_NUMBER}", text):
        return Recipe("gas", {"gravity": _number(m[1])})
    if m := re.fullmatch(rf"hydrocarbon {_NUMBER}(?: ?g/mol)?", text):
        return Recipe("hydrocarbon", {"molar_mass": _number(m[1]) / 1e3})
    if oil := _oil(text):
        return oil
    raise InputError(f"'{name[:60]}' is not a fluid that labctl knows{_hint(text)}")


def _hint(text: str) -> str:
    for word, example in _EXAMPLES.items():
        if word in text.split() and (word != "co2" or "oil" in text):
            return f"; write it like '{example}'"
    listing = "'water', 'brine 85000 ppm', 'oil 29 API', 'gas 0.65', 'co2', 'methane'"
    return suggestion(text, [*PURE_FLUIDS, *_EXAMPLES]) or f"; names are like {listing}"


def named_fluid(
    name: str, pressure: ArrayLike, temperature: ArrayLike, *, frequency: float = ULTRASONIC
) -> Fluid:
    """The fluid called `name`, at an absolute pressure (gauge plus one atmosphere), in any case.

    Names: "water", "seawater", "brine 85000 ppm" (or "8.5%"), "oil 29 API", live oil as
    "oil 29 API GOR 30 gas 0.8" (m³/m³ and gravity), either oil followed by "CO2 20%" (by mass)
    or by "CO2 39 mol% 157 g/mol" (with the oil's molar mass),
    "heavy oil 9 API" (whose shear modulus is at `frequency`), "hydrocarbon 142 g/mol", "gas 0.65",
    and the names of `pure_fluid`: "co2", "steam", "methane", "nitrogen", "decane" and others.
    Only these last, and oil with CO₂, load CoolProp. A mixture, such as
    "70% co2 + 30% brine 85000 ppm", is by volume and follows Wood's equation.
    """
    if parts := split_mixture(name):
        fluids = [parse_fluid(part).at(pressure, temperature, frequency) for _, part in parts]
        return mix_fluids(fluids=fluids, saturations=[share for share, _ in parts])
    return parse_fluid(name).at(pressure, temperature, frequency)
