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

    Names that start with `p_` and `s_` are the weights of the terms in `terms`.
    """

    trigger_us: float = 2.0
    detection: float = 5.5
    ripple: float = 0.01
    same_lobe: float = 0.22
    candidates: int = 6
    usual_vp_vs: float = 1.75

    continuity: float = 4.0
    alike: float = 0.8
    shear_agreement: float = 1.5
    static: float = 0.01

    trust: float = 0.78
    trust_in_sweep: float = 0.28
    sure: float = 0.9
    sure_negative_poisson: float = 0.99

    p_base: float = -5.95
    p_lead: float = 1.46
    p_jump: float = 1.01
    p_rise: float = 1.51
    p_late_crest: float = -2.10
    p_feeble: float = -2.42
    p_swing_before: float = -2.43
    p_lobe_before: float = -1.84
    p_earlier_wave: float = -3.98
    p_echo: float = -0.91

    s_base: float = 4.15
    s_lead: float = -4.60
    s_kink: float = 7.93
    s_late_crest: float = -1.29
    s_feeble: float = -2.52
    s_from_rest: float = 3.47
    s_part_of_flank: float = -1.35
    s_contrast: float = -3.94
    s_lobe_before: float = -1.99
    s_swing_before: float = 1.42
    s_earlier_lobe: float = -1.73
    s_earlier_size: float = -10.84
    s_louder_later: float = -3.21
    s_precursor: float = 2.23
    s_first_heard: float = -1.53
    s_odd_vp_vs: float = -3.31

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
    "same_lobe": (0.01, 1),
    "candidates": (1, 30),
    "usual_vp_vs": (1.2, 100),
    "continuity": (0, 50),
    "alike": (0.1, 0.99),
    "shear_agreement": (0, 50),
    "static": (0, 1),
    "trust": (0, 10),
    "trust_in_sweep": (0, 10),
    "sure": (0, 1),
    "sure_negative_poisson": (0, 1),
}
DEFAULTS = PickerSettings()
