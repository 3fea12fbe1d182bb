"""A small virtual rig, and patience for what happens in other threads and processes."""

import time
import tomllib
from pathlib import Path

import tomli_w

from labctl import sweep
from labctl.service.jobs import RigJob

PATIENCE = 60
"""Only a failing test waits this long."""
FILES = ("--rig", "rig.toml", "--sample", "sample.toml", "--plan", "plan.toml")
SHORT_PLAN = 'dwell = "1 min"\n[[stage]]\nconfining = ["3 MPa", "4 MPa"]\npore = "1 MPa"\n'
LONG_DWELL = 'dwell = "500 h"\n[[stage]]\nconfining = ["3 MPa", "4 MPa", "5 MPa"]\n'


def write_rig(folder, plan=SHORT_PLAN, tables=None, **virtual):
    """The files of `labctl init`, made quick. `virtual` goes into the rig's table of that name."""
    sweep.init(folder := Path(folder))
    rig = tomllib.loads((folder / "rig.toml").read_text(encoding="utf-8"))
    rig["zero_times"] = "p=7.1us, s1=12.4us, s2=12.4us"
    rig["acquisition"]["points"] = 1000
    rig["control"] |= {"confining_rate": "10 MPa/min", "pore_rate": "10 MPa/min"}
    rig["virtual"] |= virtual
    for name, value in (tables or {}).items():
        rig[name] = rig.get(name, {}) | value if isinstance(value, dict) else value
    (folder / "rig.toml").write_text(tomli_w.dumps(rig), encoding="utf-8")
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    files = (folder / name for name in ("rig.toml", "sample.toml"))
    return RigJob("run", *files, plan=folder / "plan.toml", run=folder / "run")


def until(found, every=0.05):
    """What `found` returns, once that is true."""
    deadline = time.monotonic() + PATIENCE
    while not (value := found()):
        assert time.monotonic() < deadline, "still waiting"
        time.sleep(every)
    return value
