"""Mutation testing of the safety logic and the actuators, with mutmut.

`python -m benchmarks.mutation [FOLDER]` prints each survivor. A folder that is named is kept, and
a second run in it tries only what has changed. It takes about an hour of one core.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import is_quick, row

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = """
[tool.mutmut]
source_paths = ["labctl/safety", "labctl/control/actuators.py"]
also_copy = ["labctl", "drivers", "transducer_sim"]
pytest_add_cli_args = ["-p", "no:cacheprovider", "--assert=plain", "--noconftest"]
pytest_add_cli_args_test_selection = [
    "tests/safety", "tests/engine/test_actuators.py", "--ignore=tests/safety/test_modes.py"
]
[tool.pytest.ini_options]
pythonpath = ["."]
"""
_KILLED = (1, 3, -24, 24, 36, 152, 255)
"""The exit codes of a failed test, and of a run that never ends."""


def measure(folder: Path, only: list[str]) -> None:
    for name in ("labctl", "drivers", "transducer_sim", "tests/safety", "tests/engine"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, folder / name, ignore=ignore, dirs_exist_ok=True)
    (folder / "pyproject.toml").write_text(SETTINGS, encoding="utf-8")
    mutmut = [sys.executable, "-m", "mutmut"]
    subprocess.run([*mutmut, "run", *only], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    codes: dict[str, int | None] = {}
    for results in (folder / "mutants").rglob("*.py.meta"):
        codes |= json.loads(results.read_bytes())["exit_code_by_key"]
    tried = {name: code for name, code in codes.items() if code is not None}
    survivors = sorted(name for name, code in tried.items() if code not in _KILLED)
    print(*survivors, sep="\n", file=sys.stderr)
    share = 1 - len(survivors) / len(tried)
    row(f"Mutants killed, of {len(tried):,}", f"{share:.1%}", "95%", share >= 0.95)


if __name__ == "__main__":
    named = [word for word in sys.argv[1:] if not word.startswith("-")]
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(named[0] if named else scratch), ["*.interlock.*"] * is_quick())
