"""The virtual plug under the ram: what it bears, and how it breaks."""

import math
from dataclasses import dataclass

from labctl.config.channels import Ram
from labctl.virtual.plug import Plug

_STRENGTH_OF_SHEAR = 0.004
"""Unconfined strength over the shear modulus, as in common sandstones."""
_FRICTION = 3.0
"""The axial strength that each unit of effective confining pressure adds."""
_RESIDUAL = 0.3
_LINE_COMPLIANCE = 0.1e-12


@dataclass
class Breakage:
    """Whether the plug has failed, and by how much it has shortened since."""

    failed: bool = False
    slip: float = 0.0


class LoadedPlug:
    """Turns the ram's pressure into stress. A broken plug slips at its residual strength."""

    def __init__(self, ram: Ram, plug: Plug, strength: float | None, breakage: Breakage) -> None:
        self._ram, self._plug, self.breakage = ram, plug, breakage
        rock = _STRENGTH_OF_SHEAR * plug.dry_shear if plug.porosity else math.inf
        self._unconfined = strength or rock
        young = 9 * plug.dry_bulk * plug.dry_shear / (3 * plug.dry_bulk + plug.dry_shear)
        self.compliance = _LINE_COMPLIANCE + ram.area**2 * plug.length / (plug.area * young)

    def stress(self, ram_pressure: float, confining: float) -> float:
        return max(self._ram.stress(ram_pressure, confining, self._plug.area), 0.0)

    def strength(self, effective: float) -> float:
        intact = self._unconfined + _FRICTION * max(effective, 0.0)
        return _RESIDUAL * intact if self.breakage.failed else intact

    def yield_to(self, ram_pressure: float, confining: float, effective: float) -> float:
        """The ram's pressure once the plug has given way as far as it must."""
        breakage, ram = self.breakage, self._ram
        breakage.failed |= self.stress(ram_pressure, confining) > self.strength(effective)
        borne = ram.pressure(self.strength(effective), confining, self._plug.area)
        if not breakage.failed or ram_pressure <= borne:
            return ram_pressure
        slip = min((ram_pressure - borne) * self.compliance / ram.area, ram.travel - breakage.slip)
        breakage.slip += slip
        return ram_pressure - slip * ram.area / self.compliance
