import subprocess
import sys
from pathlib import Path


def test_damaged_input_gets_only_clear_errors():
    done = subprocess.run(
        [sys.executable, "-m", "tests.files.fuzzing", "0", "3"],
        cwd=Path(__file__).resolve().parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.startswith("0 failures in"), done.stdout + done.stderr
