"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("labctl", "drivers", "transducer_sim")


@pytest.fixture(scope="module")
def classes():
    """Each class of the source, with its file."""
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    return [
        (node, file.relative_to(ROOT).as_posix())
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ClassDef)
    ]


def test_a_class_name_has_one_meaning(classes):
    files = defaultdict(list)
    for node, file in classes:
        files[node.name.lstrip("_")].append(file)
    # Both were public in 0.1.0, so neither can be renamed.
    assert sorted(files.pop("Burst")) == ["drivers/roles.py", "transducer_sim/signals.py"]
    shared = [f"{name}: {', '.join(found)}" for name, found in files.items() if len(found) > 1]
    assert not shared, "\n".join(shared)


def test_every_class_says_what_it_is(classes):
    silent = [f"{file}: {node.name}" for node, file in classes if not ast.get_docstring(node)]
    assert not silent, "\n".join(silent)


def test_no_test_imports_a_benchmark():
    pattern = re.compile(rb"^\s*(from|import) benchmarks\b", re.MULTILINE)
    assert [f.name for f in (ROOT / "tests").rglob("*.py") if pattern.search(f.read_bytes())] == []
