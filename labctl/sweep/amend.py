"""Changing the plan of a run that has begun: what is allowed, and what it changes, in sentences."""

import difflib
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.plan import Plan
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.events import conditions_text, duration_text, pressure_text
from labctl.store.run import PLAN
from labctl.sweep.programme import Flush, Item, Measure, Programme, Wait, expand
from labctl.units import format_quantity

_MOST_SENTENCES = 40
_MOST_MATCHED = 1000
"""Longer stretches are compared place by place, since matching takes quadratic time."""
_NOT_WHAT_IS_DONE = ("stage", "number", "least", "longest")
_SHOWN_BY_STEP = {"stage", "dwell", "waves", "pore_floor", "format_version"}


@dataclass(frozen=True)
class Amendment:
    """A new plan that has been found fit to take over from the old."""

    programme: Programme
    changes: tuple[str, ...]


def check_amendment(
    old: Programme,
    text: str,
    source: str,
    config: RigConfig,
    sample: Sample,
    position: int,
    begun: bool,
) -> Amendment:
    """Check the plan `text` like any plan, and against what `old` has done already.

    `position` is the index of the first unfinished item. If that one has `begun`, only its dwell
    may change. A new dwell for a finished step is no change: stages share theirs, and each step's
    file records how long it really waited.
    """
    new = expand(toml.loads(text, Plan, source), config, sample, source)
    fixed = min(position + begun, len(old.items))
    for index, item in enumerate(old.items[:fixed]):
        other = new.items[index] if index < len(new.items) else None
        if other is None or _identity(other) != _identity(item):
            found = "ends before it" if other is None else f"has {_content(other, item)} there"
            state = "is finished" if index < position else "is under way"
            hint = "" if index < position else " (to leave it out, skip it)"
            raise InputError(
                f"{source}: {_name(item)} {state}, and cannot be changed{hint}: "
                f"it is {_content(item, other)}, and the new plan {found}"
            )
    changes = [
        *_item_changes(old.items[position:], new.items[position:]),
        *_setting_changes(old.plan, new.plan),
    ]
    if not changes:
        raise InputError(f"{source}: changes nothing that is still to come")
    if len(changes) > _MOST_SENTENCES:
        changes[_MOST_SENTENCES:] = [f"There are {len(changes) - _MOST_SENTENCES} more changes."]
    return Amendment(new, tuple(changes))


def store_amendment(run: Path, text: str) -> None:
    """Make `text` the run's plan. Those before it stay as plan.1.toml, plan.2.toml and so on."""
    names = (run / f"plan.{number}.toml" for number in itertools.count(1))
    try:
        write_atomic(next(name for name in names if not name.exists()), (run / PLAN).read_bytes())
        write_atomic(run / PLAN, text)
    except OSError as error:
        raise InputError(f"{run / PLAN}: cannot be amended: {error.strerror}") from None


def _identity(item: Item) -> Hashable:
    """What an item does to the sample. A value typed in another unit is the same value."""
    if isinstance(item, Wait):
        return item.text
    known = {f.name: getattr(item, f.name) for f in fields(item) if f.name not in _NOT_WHAT_IS_DONE}
    values = (*vars(known.pop("goal")).values(), *known.values())
    return tuple(float(f"{v:.9g}") if isinstance(v, float) else v for v in values)


def _name(item: Item) -> str:
    if isinstance(item, Measure):
        return f"step {item.number}"
    return f"the {'flush' if isinstance(item, Flush) else 'wait'} of {item.stage}"


def _content(item: Item, beside: Item | None = None) -> str:
    """An item in words, with as much detail as tells it from the one `beside` it."""
    if isinstance(item, Wait):
        return f'a wait for "{item.text}"'
    goal, other = item.goal, beside or replace(item, pore_floor=0.0)
    parts = [conditions_text(goal.confining, goal.pore, goal.temperature)]
    if goal.axial:
        parts.append(f"axial {pressure_text(goal.axial)}")
    if item.pore_floor != other.pore_floor:
        parts.append(f"pore floor {pressure_text(item.pore_floor)}")
    if isinstance(item, Flush):
        volume = format_quantity(item.volume, "mL", "volume", 4)
        flow = format_quantity(item.flow, "mL/min", "flow", 4)
        drive = pressure_text(item.drive)
        return f"a flush of {volume} of {item.fluid} ({flow}, drive {drive}) at {', '.join(parts)}"
    if item.fluid != other.fluid:
        parts.append(f"with {item.fluid or 'the first fluid'}")
    if isinstance(item, Measure):
        if item.waves != getattr(other, "waves", item.waves):
            parts.append(f"waves {' '.join(item.waves)}")
        if item.after is not None:
            parts.append(f"repeated after {duration_text(item.after)}")
        if item.ramp is not None:
            rate = format_quantity(item.ramp, "MPa/min", "pressure_rate", 4)
            parts.append(f"in a ramp of {rate}")
        if item.proportional:
            parts.append("at a constant stress ratio")
        if item.procedure is not None:
            parts.append(f"with {item.procedure.title}")
    return ", ".join(parts)


def _paired(old: Sequence[Item], new: Sequence[Item]) -> Iterator[tuple[Item | None, Item | None]]:
    """Each old item with the new one that takes its place. None stands for no such item."""
    before, after = [_identity(item) for item in old], [_identity(item) for item in new]
    if max(len(old), len(new)) > _MOST_MATCHED:
        yield from itertools.zip_longest(old, new)
        return
    for _, a, b, c, d in difflib.SequenceMatcher(None, before, after, False).get_opcodes():
        yield from itertools.zip_longest(old[a:b], new[c:d])


def _item_changes(old: Sequence[Item], new: Sequence[Item]) -> Iterator[str]:
    dwells: dict[tuple[str, str], list[int]] = {}
    renamed: dict[tuple[str, str], None] = {}
    for was, now in _paired(old, new):
        if was is None and now is not None:
            yield f"Added {_name(now)}: {_content(now)}."
        elif now is None and was is not None:
            yield f"Dropped what was {_name(was)}: {_content(was)}."
        elif was is not None and now is not None:
            if _identity(was) != _identity(now):
                yield f"Changed {_name(now)} to {_content(now, was)}; it was {_content(was, now)}."
            elif was.stage != now.stage and not now.stage.startswith("stage "):
                renamed[was.stage, now.stage] = None
            steps = isinstance(was, Measure) and isinstance(now, Measure)
            if steps and isinstance(now, Measure) and _dwell(was) != _dwell(now):
                dwells.setdefault((_dwell(was), _dwell(now)), []).append(now.number)
    for (before, after), numbers in dwells.items():
        yield f"The dwell of {_steps_text(numbers)} is now {after}; it was {before}."
    yield from (f"Renamed {before} to {after}." for before, after in renamed)


def _dwell(item: Item) -> str:
    def exact(seconds: float) -> str:
        unit, size = next(u for u in (("h", 3600), ("min", 60), ("s", 0)) if _whole(seconds, u[1]))
        return f"{seconds / (size or 1):g} {unit}"

    assert isinstance(item, Measure)
    return " to ".join(dict.fromkeys([exact(item.least), exact(item.longest)]))


def _whole(seconds: float, size: int) -> bool:
    return not size or (seconds >= size and seconds % size == 0)


def _steps_text(numbers: Sequence[int]) -> str:
    """Like "step 3", or "steps 3 to 7, 9"."""
    spans = []
    for _, group in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in group)
        spans.append(f"{first} to {rest[-1]}" if rest else str(first))
    return f"step{'s' * (len(numbers) > 1)} {', '.join(spans)}"


def _setting_changes(old: Plan, new: Plan) -> Iterator[str]:
    for name in type(new).model_fields:
        if name in _SHOWN_BY_STEP or (value := getattr(new, name)) == getattr(old, name):
            continue
        if name == "unload":
            yield f"At the end the rig is now {'unloaded' if value else 'left under pressure'}."
        elif name.endswith("_rate") and value is not None:
            heat = name == "temperature_rate"
            unit, kind = ("K/min", "temperature_rate") if heat else ("MPa/min", "pressure_rate")
            yield f"The plan's {name} is now {format_quantity(value, unit, kind, 4)}."
        else:
            yield f"The plan's {name} is {'changed' if value is not None else 'no longer set'}."
