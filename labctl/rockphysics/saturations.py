"""Pore fluids that are mixtures, named like "70% co2 + 30% brine 85000 ppm"."""

import re

from labctl.errors import InputError

_SHARE = r"(\d+(?:[.,]\d+)?) ?%"
_JOINT = re.compile(rf"\s*(?:\+|,\s|;|\band\b)\s*(?={_SHARE})", re.IGNORECASE)
_MOST_PARTS = 6


def split_mixture(name: str) -> list[tuple[float, str]]:
    """Each fluid's saturation and name, or nothing if the name is that of one fluid.

    Every part starts with its share of the pore volume. That tells a mixture from "brine 8.5%",
    which is a salinity, and from "oil 29 API + 20% CO2", which is a solution.
    """
    pieces = _JOINT.split(name[:400].strip())[::2]
    parts = [re.fullmatch(rf"{_SHARE}\s*(\S.*)", piece, re.DOTALL) for piece in pieces]
    if len(parts) < 2 or not all(parts):
        return []
    shares = [(float(m[1].replace(",", ".")) / 100, m[2].strip()) for m in parts if m]
    total = sum(share for share, _ in shares)
    if len(shares) > _MOST_PARTS or abs(total - 1) > 0.0051:
        cause = f"has over {_MOST_PARTS} fluids" if len(shares) > _MOST_PARTS else ""
        raise InputError(f"'{name[:80]}' {cause or f'adds up to {total:.1%}, not 100%'}")
    return [(share / total, part) for share, part in shares if share]


def after_flush(former: str, new: str, saturation: float) -> str:
    """The name of what the pores hold once `new` fills this share and `former` keeps the rest."""
    shares: dict[str, float] = {}
    for portion, name in ((saturation, new), (1 - saturation, former)):
        for share, part in split_mixture(name) or [(1.0, name.strip())]:
            shares[part] = shares.get(part, 0.0) + share * portion
    kept = {part: share for part, share in shares.items() if share > 5e-5}
    if len(kept) == 1:
        return next(iter(kept))
    return " + ".join(f"{100 * share:.4g}% {part}" for part, share in kept.items())
