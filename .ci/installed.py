"""Use an installed labctl as a new user would, from a folder outside the checkout."""

import csv
import importlib.util
import json
import os
import pty
import select
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LABCTL = Path(sys.executable).with_name("labctl")


def column(path: str, name: str) -> list[float]:
    with Path(path).open(encoding="utf-8") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def demo() -> None:
    subprocess.run([LABCTL, "demo", "--out", "run"], check=True, capture_output=True)
    for name in ("vp_m_s", "vs1_m_s", "vs2_m_s"):
        pairs = zip(column("run/results.csv", name), column("run/truth.csv", name), strict=True)
        assert max(abs(found / truth - 1) for found, truth in pairs) < 0.005, name
    assert "<figure>" in Path("run/report.html").read_text(encoding="utf-8")


def transducer() -> None:
    subprocess.run([LABCTL, "transducer", "bitumen", "--out", "plots"], check=True)
    assert list(Path("plots").glob("*.png"))


def detached() -> None:
    """Start a run in the background service, and wait for it from other processes."""

    def labctl(*words: str) -> str:
        return subprocess.run([LABCTL, *words], check=True, stdout=subprocess.PIPE).stdout.decode()

    labctl("init", "bench")
    rig = Path("bench/rig.toml")
    timed = rig.read_text(encoding="utf-8").replace("# speed = 60 ", "speed = 100 ")
    rig.write_text(timed, encoding="utf-8")
    plan = 'dwell = "1 min"\n[[stage]]\nconfining = ["3 MPa", "4 MPa"]\npore = "1 MPa"\n'
    Path("bench/plan.toml").write_text(plan, encoding="utf-8")
    files = [f"--{name}=bench/{name}.toml" for name in ("rig", "sample", "plan")]
    labctl("run", *files, "--out", "detached", "--detach")
    assert json.loads(labctl("status", "detached", "--json"))["pid"]
    deadline = time.monotonic() + 120
    while (status := json.loads(labctl("status", "detached", "--json")))["pid"]:
        assert time.monotonic() < deadline, status
        time.sleep(1)
    assert status["state"] == "completed", status
    assert len(column("detached/results.csv", "vp_m_s")) == 2


def extras() -> None:
    """Reading SEG-Y works with the extras, and without them says what to install."""
    export = [LABCTL, "export", "run", "--format", "segy", "--out", "segy"]
    subprocess.run(export, check=True, capture_output=True)
    inspect = [LABCTL, "inspect", min(Path("segy").iterdir()), "--channel", "1"]
    done = subprocess.run(inspect, check=False, capture_output=True, text=True)
    if importlib.util.find_spec("segyio"):
        assert done.returncode == 0, done.stderr
    else:
        assert done.returncode == 2 and "rockphys-labctl[" in done.stderr, done.stderr


def tui() -> None:
    """Open the demo's run in a terminal, wait until it shows the sample, and quit."""
    ours, theirs = pty.openpty()
    ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    terminal = os.environ | {"TERM": "xterm-256color", "COLUMNS": "120", "LINES": "40"}
    process = subprocess.Popen([LABCTL, "tui", "run"], env=terminal, **ends)
    shown, deadline = b"", time.monotonic() + 90
    try:
        while process.poll() is None and time.monotonic() < deadline:
            if select.select([ours], [], [], 0.5)[0]:
                shown += os.read(ours, 1 << 16)
            elif b"Virtual sandstone" in shown:
                os.write(ours, b"q")
    finally:
        process.kill()
    assert process.wait() == 0 and b"Virtual sandstone" in shown, shown[-3000:]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["LABCTL_SERVICE_DIR"] = str(Path(folder, "services"))
        for check in (demo, detached, transducer, extras, tui):
            check()
            print(f"{check.__name__}: works", flush=True)
