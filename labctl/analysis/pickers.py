"""Pickers by name: labctl's own, a windowed AIC, and any that another package registers."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from labctl.config.sample import Sample
from labctl.errors import InputError, LabctlError, suggestion
from labctl.picking import Hints, Pick, PickerSettings, pick_sweep
from labctl.picking.aic import windowed_aic
from labctl.trace import Trace, Wave

ENTRY_POINTS = "labctl.pickers"
OWN = "labctl"
_BUILT_IN: dict[str, Callable[..., Any]] = {OWN: pick_sweep, "aic": windowed_aic}

Traces = Mapping[Wave, Sequence[Trace | None]]
Picks = dict[Wave, list[Pick | None]]


@dataclass(frozen=True)
class Picker:
    """A function that picks a sweep, as `pick_sweep` does, with the settings to give it."""

    name: str
    version: str
    function: Callable[..., Any]
    settings: PickerSettings

    def pick(self, traces: Traces, **known: Any) -> Picks:
        """`known` has keywords of `pick_sweep`. A plug-in is given those that it names."""
        known["settings"] = self.settings
        if self.name == OWN:
            return pick_sweep(traces, **known)
        wanted = inspect.signature(self.function).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            if any((known.get("anchors") or {}).values()) and "anchors" not in wanted:
                raise InputError(f"the picker '{self.name}' takes no anchors: use a pick instead")
            known = {key: value for key, value in known.items() if key in wanted}
        try:
            found = self.function(traces, **known)
        except LabctlError:
            raise
        except Exception as error:
            raise InputError(f"the picker '{self.name}' failed: {error!r}") from error
        return {wave: self._checked(found, wave, len(own)) for wave, own in traces.items()}

    def _checked(self, found: Any, wave: Wave, count: int) -> list[Pick | None]:
        picks = found.get(wave) if isinstance(found, Mapping) else None
        if not isinstance(picks, Sequence) or len(picks) != count or not all(map(_is_pick, picks)):
            raise InputError(
                f"the picker '{self.name}' must return, for {wave}, a list of {count} items, each "
                "None or a Pick whose time is finite or None"
            )
        return list(picks)


def _is_pick(item: object) -> bool:
    return item is None or (isinstance(item, Pick) and math.isfinite(item.time or 0.0))


def load_picker(name: str = OWN, overrides: Mapping[str, float] | None = None) -> Picker:
    settings = PickerSettings().overridden(overrides or {})
    if name in _BUILT_IN:
        return Picker(name, "", _BUILT_IN[name], settings)
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        names = [*_BUILT_IN, *sorted(installed.names)]
        hint = suggestion(name, names) or f"; those installed are {', '.join(names)}"
        raise InputError(f"there is no picker '{name[:40]}'{hint}")
    entry = installed[name]
    try:
        function = entry.load()
    except Exception as error:
        raise InputError(f"the picker '{name}' cannot be loaded: {error!r}") from error
    if not callable(function):
        raise InputError(f"the picker '{name}' is not a function")
    return Picker(name, entry.dist.version if entry.dist else "", function, settings)


def hints_of(sample: Sample) -> Hints:
    return Hints(sample.hints.vp, sample.hints.vs, sample.hints.vp_vs)
