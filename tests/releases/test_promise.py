"""A program written against release 0.1.0 keeps working. The record of it never changes."""

import importlib
import json
from pathlib import Path

import pytest

from tests.releases import session, surface

RECORD = json.loads(Path(__file__).with_name("0.1.0.json").read_text(encoding="utf-8"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
ANY_NUMBER = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(old, new):
    """The ways in which a call that suited the parameters `old` fails or differs with `new`."""
    if old is None or new is None:
        return
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind in ANY_NUMBER:
            if kind not in kinds:
                yield f"no longer takes *{name}"
        elif name not in now:
            yield f"lost the parameter {name}"
        elif kind in BY_POSITION and (now[name][0] != place or now[name][1] not in BY_POSITION):
            yield f"moved the parameter {name}"
        elif kind in BY_NAME and now[name][1] not in BY_NAME:
            yield f"no longer takes {name} by name"
        elif default is not None and now[name][2] != default:
            yield f"changed the default of {name} from {default} to {now[name][2]}"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and kind not in ANY_NUMBER:
            yield f"has a new required parameter, {name}"


def broken_uses(old, new):
    yield from broken_calls(old.get("parameters"), new.get("parameters"))
    members = new.get("members", {})
    for name, parameters in old.get("members", {}).items():
        if name not in members:
            yield f"lost the member {name}"
        else:
            yield from (f".{name} {how}" for how in broken_calls(parameters, members[name]))
    if old.get("protocol"):
        # Other people's drivers implement the roles, and would not have a new member.
        yield from (f"now demands {name}" for name in members if name not in old["members"])
    yield from (f"is no longer a {b}" for b in old.get("bases", ()) if b not in new["bases"])


@pytest.mark.parametrize(
    ("new", "complaint"),
    [
        (lambda run, seed=0, quick=False: None, None),
        (lambda run: None, "lost the parameter seed"),
        (lambda run, quick=False, seed=0: None, "moved the parameter seed"),
        (lambda run, seed=1: None, "changed the default of seed from 0 to 1"),
        (lambda run, seed=0, *, quick: None, "has a new required parameter, quick"),
    ],
)
def test_a_changed_signature_is_noticed(new, complaint):
    old = surface.parameters(lambda run, seed=0: None)
    assert next(broken_calls(old, surface.parameters(new)), None) == complaint


def test_names_and_parameters():
    broken = []
    for place, old in RECORD["names"].items():
        module, name = importlib.import_module(place.partition(":")[0]), place.partition(":")[2]
        if name not in module.__all__:
            broken.append(f"{place} is gone")
        else:
            new = surface.describe(getattr(module, name))
            broken += [f"{place} {how}" for how in broken_uses(old, new)]
    assert not broken, "\n".join(broken)


def test_commands_and_options():
    now, broken = surface.options(), []
    wider = {None: (None, "?", "+", "*"), "?": ("?", "*"), "+": ("+", "*")}
    for command, old in RECORD["options"].items():
        new = now.get(command, {})
        for name, (count, required, choices) in old.items():
            if name not in new:
                broken.append(f"{command}: {name} is gone")
            elif new[name][0] not in wider.get(count, (count,)) or new[name][1] > required:
                broken.append(f"{command}: {name} takes other values, or is now required")
            elif new[name][2] and not (choices and set(choices) <= set(new[name][2])):
                broken.append(f"{command}: {name} has fewer choices")
        broken += [f"{command}: {n} is new and required" for n in new if n not in old and new[n][1]]
    assert not broken, "\n".join(broken)


def test_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session.write_inputs()
    broken = []
    for line, old in RECORD["json"].items():
        if lost := set(old) - surface.printed_keys(line):
            broken.append(f"labctl {line}: {sorted(lost)}")
    assert not broken, "\n".join(broken)
