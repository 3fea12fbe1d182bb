"""What a program written against a release can depend on, as plain data.

To record a release, run this file in a checkout of it and keep the output beside this file:

    PYTHONPATH=. python path/to/surface.py > 0.1.0.json
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import keyword
import re
import runpy
import shlex
import tempfile
from pathlib import Path

import labctl
from labctl.cli.main import COMMANDS, main

ROOT = Path(labctl.__file__).parents[1]
MODULES = (
    "labctl.api",
    "labctl.picking",
    "labctl.rockphysics",
    "labctl.field",
    "transducer_sim",
    "drivers",
    "drivers.roles",
    "drivers.errors",
    "drivers.conformance",
    "drivers.mock",
)


def parameters(function):
    """Each parameter as its name, its kind and its default, which is None if it has none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, _default(p.default)] for p in found]


def _default(value):
    if value is inspect.Parameter.empty:
        return None
    return repr(value) if isinstance(value, str | float | int | tuple | None) else "an object"


def members(kind):
    """The attributes and methods that a class has from this project's own code."""
    names = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in ("labctl", "drivers", "transducer_sim"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    return {
        name: parameters(member) if inspect.isroutine(member := getattr(kind, name, None)) else None
        for name in sorted(names)
        if not name.startswith(("_", "model_"))
    }


def describe(value):
    if inspect.isclass(value):
        return {
            "parameters": parameters(value),
            "members": members(value),
            "bases": [base.__name__ for base in value.__mro__[1:] if issubclass(base, Exception)],
            "protocol": bool(getattr(value, "_is_protocol", False)),
        }
    if inspect.ismodule(value):
        own = [name for name, each in vars(value).items() if _is_defined_in(each, value)]
        names = getattr(value, "__all__", [name for name in own if not name.startswith("_")])
        return {"members": {name: parameters(getattr(value, name)) for name in names}}
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def _is_defined_in(value, module):
    return getattr(value, "__module__", None) == module.__name__


def public_names():
    """The names in each `__all__`, with those of their members that the manual mentions."""
    manual = " ".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", manual))))
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found[f"{module.__name__}:{name}"] = entry = describe(getattr(module, name))
            if "members" in entry and not entry.get("protocol"):
                entry["members"] = {k: v for k, v in entry["members"].items() if k in mentioned}
    return found


def _options(parser, command):
    found, position = {command: {}}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= _options(subparser, f"{command} {name}")
        elif not isinstance(action, argparse._HelpAction):
            position += not action.option_strings
            for name in action.option_strings or [f"argument {position}"]:
                choices = action.choices and sorted(map(str, action.choices))
                needed = action.required and action.nargs not in ("*", "?")
                found[command][name] = [action.nargs, needed, choices]
    return found


def options():
    """By command, each option as its count of values, whether it is required, and its choices."""
    found = {}
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"labctl.cli.{name}{'_' * keyword.iskeyword(name)}").configure(
            parser
        )
        found |= _options(parser, name)
    return found


def keys(value, path=""):
    """The path and the type of every value that is not null, as in `.rows[].step: number`."""
    if isinstance(value, dict):
        found = {f"{path}.{key}" for key in value}
        return found.union(*(keys(each, f"{path}.{key}") for key, each in value.items()))
    if isinstance(value, list):
        return set().union(*(keys(each, f"{path}[]") for each in value))
    kinds = {bool: "boolean", int: "number", float: "number", str: "text"}
    return set() if value is None else {f"{path}: {kinds[type(value)]}"}


def printed_keys(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*shlex.split(line), "--json"]) == 0, line
    return keys(json.loads(printed.getvalue()))


if __name__ == "__main__":
    session = runpy.run_path(str(Path(__file__).with_name("session.py")))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        session["write_inputs"]()
        outputs = {line: sorted(printed_keys(line)) for line in session["LINES"]}
    for found in outputs.values():
        found[:] = [key for key in found if not any(k.startswith(f"{key}: ") for k in found)]
    record = {"names": public_names(), "options": options(), "json": outputs}
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items())
        + "\n }"
        for part, entries in record.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
