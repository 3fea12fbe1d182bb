"""The picker's tunable numbers, and what a user may tell it about the sample."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from labctl.errors import InputError, suggestion

Range = tuple[float, float]


@dataclass(frozen=True)
class Hints:
    """Ranges, as (lowest, highest), in which to look. Speeds are in m/s, and need the length."""

    vp: Range | None = None
    vs: Range | None = None
    vp_vs: Range | None = None

    def __post_init__(self) -> None:
        for name, span in asdict(self).items():
            if span is not None and not (len(span) == 2 and 0 < span[0] < span[1] < math.inf):
                raise InputError(f"the hint for {name} must be two positive numbers, lowest first")


@dataclass(frozen=True)
class PickerSettings:
    """Every tunable number of the picker. The manual's page on picking gives their meanings.

    Names that start with `p_` and `s_` are the weights of the terms in `evidence`.
    """

    trigger_us: float = 2.0
    detection: float = 5.5
    ripple: float = 0.01
    memory: float = 0.4
    same_lobe: float = 0.22
    candidates: int = 6

    continuity: float = 4.0
    alike: float = 0.8
    shear_agreement: float = 1.5
    static: float = 0.01

    shear_pooled: float = 1.15
    shear_path: float = 0.1
    sure: float = 0.9
    sure_negative_poisson: float = 0.99

    p_base: float = 0.19
    p_jump: float = 0.98
    p_lasting: float = 1.08
    p_lead: float = 1.51
    p_swing_before: float = -5.32
    p_feeble: float = -2.02
    p_earlier_lobe: float = -0.98
    p_earlier_rise: float = -1.96
    p_earlier_size: float = -2.25

    s_base: float = 0.38
    s_dominant: float = 4.02
    s_rise: float = 1.33
    s_lead: float = -1.11
    s_contrast: float = -1.47
    s_kink: float = 0.99
    s_swing_before: float = -4.48
    s_small_swing: float = 1.12
    s_lobe_before: float = -1.3
    s_earlier_size: float = -1.78
    s_feeble: float = -2.49
    s_growth: float = 0.88
    s_swelling: float = 1.41
    s_too_soon: float = -1.64
    s_precursor: float = 1.53
    s_low_vp_vs: float = -5.2

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = _LIMITS.get(name, (-100, 100))
            number = isinstance(value, int | float) and not isinstance(value, bool)
            if not number or not low <= value <= high:
                raise InputError(f"picker setting {name} must be a number from {low:g} to {high:g}")
        if self.candidates != int(self.candidates):
            raise InputError("picker setting candidates must be a whole number")

    def overridden(self, values: Mapping[str, float]) -> "PickerSettings":
        """A copy with some numbers changed, by name."""
        for name in values:
            if name not in vars(self):
                hint = suggestion(name, vars(self)) or " (see the manual's page on picking)"
                raise InputError(f"'{name[:40]}' is not a picker setting{hint}")
        return replace(self, **values)  # type: ignore[arg-type]


_LIMITS: dict[str, Range] = {
    "trigger_us": (0, 1e6),
    "detection": (1, 1000),
    "ripple": (0, 1),
    "memory": (0, 0.95),
    "same_lobe": (0.01, 1),
    "candidates": (1, 30),
    "continuity": (0, 50),
    "alike": (0.1, 0.99),
    "shear_agreement": (0, 50),
    "static": (0, 1),
    "shear_pooled": (0, 10),
    "shear_path": (0, 10),
    "sure": (0, 1),
    "sure_negative_poisson": (0, 1),
}
DEFAULTS = PickerSettings()
