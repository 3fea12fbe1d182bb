"""Mutation testing of the safety logic and the actuators: `python -m benchmarks.mutation`.

mutmut makes the mutants. Each is put into a fork of one pytest session, which runs the tests that
reach its line. That is some twenty times as fast as a session for each. It needs `os.fork`.
"""

import argparse
import contextlib
import difflib
import importlib
import math
import os
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import libcst
import pytest
from _pytest.runner import runtestprotocol
from hypothesis import settings
from mutmut.mutation.file_mutation import create_mutations

from benchmarks.common import row

ROOT = Path(__file__).resolve().parents[1]
SOURCES = [*sorted((ROOT / "labctl/safety").glob("*.py")), ROOT / "labctl/control/actuators.py"]
TESTS = ["tests/safety", "tests/engine/test_actuators.py", "--ignore=tests/safety/test_modes.py"]
_PATIENCE = 30
"""Seconds for one test. A mutant that hangs it is killed."""


class Mutant(NamedTuple):
    """One changed function."""

    source: Path
    line: int
    function: str
    code: str
    change: str

    def __str__(self) -> str:
        return f"{self.source.name} {self.function}: {self.change}"

    def put_in(self) -> None:
        name = ".".join(self.source.relative_to(ROOT).with_suffix("").parts)
        names, made = vars(importlib.import_module(name)), dict[str, Any]()
        exec(self.code, names, made)
        *owner, own = self.function.split(".")
        real = vars(names[owner[0]])[own] if owner else names[own]
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            changed = getattr(getattr(made[own], "__func__", made[own]), part)
            setattr(getattr(real, "__func__", real), part, changed)


def mutants(source: Path) -> Iterator[Mutant]:
    module, found, *_ = create_mutations(str(source), source.read_text(encoding="utf-8"))
    classes = (node for node in module.body if isinstance(node, libcst.ClassDef))
    owners = {method: f"{each.name.value}." for each in classes for method in each.body.body}
    for each in found:
        if not isinstance(function := each.contained_by_top_level_function, libcst.FunctionDef):
            continue
        changed = function.deep_replace(each.original_node, each.mutated_node)
        before, after = (module.code_for_node(node) for node in (function, changed))
        lines = difflib.unified_diff(before.splitlines(), after.splitlines(), n=0)
        change = " ".join(" ".join(list(lines)[3:]).split())
        name = owners.get(function, "") + function.name.value
        yield Mutant(source, each.source_span.start_line, name, after, change)


def _passes(test: pytest.Item) -> bool:
    return not any(report.failed for report in runtestprotocol(test, log=False))


class MutationSession:
    """A pytest plug-in that takes the place of the loop over the tests."""

    def __init__(self, chosen: list[Mutant], budget: float) -> None:
        self._chosen, self._budget = chosen, budget
        self._reaching: dict[tuple[str, int | str], set[int]] = defaultdict(set)
        self.survivors: list[Mutant] = []

    def _trace(self, number: int, test: pytest.Item) -> float:
        """Note the lines and functions that a test reaches, and return its cost."""
        files = set(map(str, SOURCES))

        def note(frame: FrameType, event: str, _: object) -> Any:
            code = frame.f_code
            if code.co_filename not in files:
                return None
            place = code.co_qualname if event == "call" else frame.f_lineno
            self._reaching[code.co_filename, place].add(number)
            return note

        began = time.process_time()
        sys.settrace(note)
        assert _passes(test), test.nodeid
        sys.settrace(None)
        return time.process_time() - began

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self._tests = session.items
        costs = [self._trace(number, test) for number, test in enumerate(self._tests)]
        by_actuators = {n for n, t in enumerate(self._tests) if "actuators" in t.nodeid}
        unchanged = self._chosen[0]._replace(code="")
        assert self._killer(unchanged, list(range(len(costs))), math.inf) is None, "a test is flaky"
        killed_last: dict[int, int] = {}
        for count, mutant in enumerate(self._chosen):
            file = str(mutant.source)
            reaching = self._reaching[file, mutant.line] or self._reaching[file, mutant.function]
            if mutant.source == SOURCES[-1]:  # Their own threads are not traced.
                reaching = by_actuators
            order = sorted(reaching, key=lambda n: (-killed_last.get(n, -1), costs[n]))
            if (killer := self._killer(mutant, order, self._budget)) is None:
                self.survivors.append(mutant)
                print(mutant, file=sys.stderr, flush=True)
            else:
                killed_last[killer] = count
        return True

    def _killer(self, mutant: Mutant, order: list[int], budget: float) -> int | None:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            if mutant.code:
                mutant.put_in()
            for number in order:
                os.write(writing, b" %d" % number)
                signal.alarm(_PATIENCE)
                if not _passes(self._tests[number]):
                    os._exit(1)
                if time.process_time() > budget:
                    break
            os._exit(0)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            tried = pipe.read().split()
        return int(tried[-1]) if os.waitpid(child, 0)[1] and tried else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="only these, such as ramp.py")
    parser.add_argument("--quick", action="store_true", help="every twentieth mutant")
    parser.add_argument("--budget", type=float, default=60, help="CPU seconds for one mutant")
    parser.add_argument("--only", type=Path, help="the survivors that an earlier run printed")
    args = parser.parse_args()
    with contextlib.chdir(ROOT):
        every = [m for s in SOURCES if s.name in (args.files or [s.name]) for m in mutants(s)]
        every = every[:: 20 if args.quick else 1]
        left = args.only and set(args.only.read_text(encoding="utf-8").splitlines())
        session = MutationSession([m for m in every if not left or str(m) in left], args.budget)
        settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=10)
        settings.load_profile("seeded")
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"], os.environ["PYTEST_ADDOPTS"] = "1", ""
        options = ["-qq", "-s", "--tb=no", "--assert=plain", "--noconftest", "-o", "addopts="]
        if pytest.main(
            [*options, "-p", "no:logging", "-p", "no:warnings", *TESTS], plugins=[session]
        ):
            sys.exit("the tests fail without any mutant")
    share = 1 - len(session.survivors) / len(every)
    row(f"Mutants killed, of {len(every):,}", f"{share:.1%}", "95%", share >= 0.95)


if __name__ == "__main__":
    main()
