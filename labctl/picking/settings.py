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

    The groups are detection, choice, confidence, the shapes in `likelihood`, and the weights of
    the terms in `terms`.
    """

    trigger_us: float = 2.0
    detection: float = 3.0
    same_lobe: float = 0.35
    candidates: int = 6
    usual_vp_vs: float = 1.75

    continuity: float = 4.0
    alike: float = 0.8
    shear_agreement: float = 1.5
    static: float = 0.01

    trust_in_p: float = 0.481
    trust_in_s: float = 0.654
    trust_in_cycle: float = 0.227
    far_field: float = 8.63
    swing_before: float = -5.61
    sure: float = 0.96
    sure_negative_poisson: float = 0.999

    emergent_power: float = 2.34
    emergent_decay: float = 0.308
    sharp_power: float = 0.555
    sharp_decay: float = 0.629
    phase: float = 0.306
    coda: float = 0.0204
    noise: float = 0.0297

    pulse: float = 0.288
    first_lobe: float = 3.23
    short_lead: float = 6.41
    p_bias: float = 13.1
    p_onset: float = 0.246
    p_cycles: float = -6.24
    p_before: float = 3.77
    p_past: float = -5.27
    p_quietest: float = -9.34
    p_faint: float = -6.62
    s_onset: float = 0.123
    s_before: float = -9.92
    s_under_way: float = -8.05
    s_past: float = 2.14
    s_weaker: float = -5.42
    s_faint: float = -2.66
    s_vp_vs: float = -5.68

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
    "same_lobe": (0.01, 1),
    "candidates": (1, 30),
    "usual_vp_vs": (1.2, 100),
    "continuity": (0, 50),
    "alike": (0.1, 0.99),
    "shear_agreement": (0, 50),
    "static": (0, 1),
    "trust_in_s": (0, 10),
    "trust_in_cycle": (0, 10),
    "trust_in_p": (0, 10),
    "far_field": (0.01, 1000),
    "sure": (0, 1),
    "sure_negative_poisson": (0, 1),
    "emergent_power": (0.01, 10),
    "emergent_decay": (0.05, 100),
    "sharp_power": (0.01, 10),
    "sharp_decay": (0.05, 100),
    "coda": (0.001, 10),
    "noise": (0.001, 10),
}
RETIRED = frozenset(
    """
    ripple trust_in_sweep p_base p_lead p_jump p_rise p_late_crest p_feeble p_swing_before
    p_lobe_before p_earlier_wave p_echo s_base s_lead s_kink s_late_crest s_feeble s_from_rest
    s_part_of_flank s_contrast s_lobe_before s_swing_before s_earlier_lobe s_earlier_size
    s_louder_later s_precursor s_first_heard s_odd_vp_vs trust
    """.split()  # noqa: SIM905
)
"""Settings of an earlier method, which a stored run may still name. They are ignored there."""
DEFAULTS = PickerSettings()
