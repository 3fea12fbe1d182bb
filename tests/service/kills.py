"""Kills the real processes of a run at random moments, on a virtual rig that another one serves.

The judge reads the simulator's truth and the run's files, and nothing that the service says.
"""

import os
import random
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from labctl import assembly
from labctl import events as ev
from labctl.config.virtual import VirtualConfig
from labctl.errors import LabctlError
from labctl.service.registry import record_of_run
from labctl.service.steering import give
from labctl.store.journal import read_events
from labctl.store.run import REPORT, RunDirectory
from tests.service.isolation import end_services
from tests.service.rigs import FILES, until, write_rig

VICTIMS = ("client", "terminal", "guardian", "supervisor", "frozen", "leak")
"""A frozen supervisor is suspended. "leak" kills the supervisor, and then a leak begins."""
LABCTL = (sys.executable, "-m", "labctl")
_CALL = "import os; open('told', 'a').write(os.environ['LABCTL_EVENT'] + chr(10))"


@dataclass
class Tally:
    kills: Counter = field(default_factory=Counter)
    steps: int = 0
    runs: int = 0
    watched_after: list = field(default_factory=list)
    told_after: list = field(default_factory=list)
    """Seconds from each blow to a supervisor."""
    offences: list = field(default_factory=list)


class Terminal:
    """A command in a terminal of its own, or with no terminal where there are none to be had."""

    def __init__(self, folder, *words):
        self._ours, options = None, dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        if sys.platform != "win32":
            self._ours, theirs = os.openpty()
            os.set_blocking(self._ours, False)
            options = dict.fromkeys(options, theirs)
            words = ("-c", _IN_TERMINAL, *words)
        command = [sys.executable, *words] if self._ours else [*LABCTL, *words]
        self.process = subprocess.Popen(command, cwd=folder, **options)
        self._lock = threading.Lock()
        if self._ours:
            os.close(theirs)
            threading.Thread(target=self._drain, daemon=True).start()

    def _drain(self):
        while self._ours:
            with self._lock, suppress(OSError, TypeError):
                while os.read(self._ours, 1 << 16):
                    pass
            time.sleep(0.05)

    def type(self, keys):
        os.write(self._ours, keys)

    def hang_up(self):
        with self._lock:
            ours, self._ours = self._ours, None
            if ours:
                os.close(ours)
            elif sys.platform == "win32":
                self.process.kill()

    def close(self):
        self.process.kill()
        self.process.wait()
        self.hang_up()


# A new terminal's hang-up is not ignored, even if the tests run under nohup.
_IN_TERMINAL = (
    "import os, signal, sys; os.login_tty(0); signal.signal(signal.SIGHUP, signal.SIG_DFL);"
    "from labctl.cli.main import main; sys.exit(main(sys.argv[1:]))"
)


class _Trial:
    def __init__(self, job, lab, tally, draw):
        self.job, self.lab, self.tally, self.draw = job, lab, tally, draw
        self.folder, self.client, self.kept = job.run.parent, None, {}

    def record(self):
        return record_of_run(self.job.run)

    def status(self):
        with suppress(LabctlError):
            if (record := self.record()) and record.live:
                return record.ask("status", 1.0)["status"]
        return None

    def told(self):
        with suppress(OSError):
            return (self.folder / "told").read_text().count("alarm")
        return 0

    def start(self):
        self.client = Terminal(self.folder, "run", *FILES, "--out", "run")
        until(lambda: self.lab.truth().pore > 0.5e6)

    def strike(self, victim, wait):
        """Returns False once the run is too far gone to be struck."""
        if victim in ("client", "terminal") and self.client.process.poll() is not None:
            self.client.close()
            self.client = Terminal(self.folder, "resume", "run")
            wait += 2 * self.draw.random()
        time.sleep(wait)
        record, status = self.record(), self.status()
        if not status or status["finished"]:
            return False
        self.check_kept()
        if victim in ("guardian", "leak") and status["state"] == "unloading":
            return False  # The service would end, and the vessel be empty, before either showed.
        if victim == "client":
            self.client.close()
        elif victim == "terminal":
            self.client.hang_up()
            until(lambda: self.client.process.poll() is not None)
        elif victim == "guardian":
            record.guardian.kill()
            until(lambda: self.record().guardian != record.guardian)
        else:
            self.strike_supervisor(victim, record)
        if victim in VICTIMS[:3]:
            after = self.status()
            if after and (
                after["state"] == "held"
                or self.record().supervisor not in (record.supervisor, None)
            ):
                self.tally.offences.append(f"the loss of the {victim} disturbed the run")
        self.tally.kills[victim] += 1
        return True

    def strike_supervisor(self, victim, record):
        told, began, times = self.told(), time.monotonic(), {}
        if (process := record.supervisor.find()) is None:
            return
        (process.suspend if victim == "frozen" else process.kill)()
        if victim == "leak":
            leak = {"kind": "leak", "lasts": "4 min", "size": "1 mL/min"}
            self.lab.inject(VirtualConfig.model_validate({"faults": [leak]}).faults[0])

        def recovered():
            status = self.record().supervisor != record.supervisor and self.status()
            if status and status["reading"] and (status["state"] == "held" or status["finished"]):
                times.setdefault("watched", time.monotonic() - began)
            if self.told() > told:
                times.setdefault("told", time.monotonic() - began)
            return len(times) == 2

        until(recovered, 0.1)
        self.tally.watched_after.append(times["watched"])
        self.tally.told_after.append(times["told"])
        if (self.status() or {"finished": True})["finished"]:
            return
        if victim == "leak":
            over = self.lab.truth().time + 4 * 60
            until(lambda: self.lab.truth().time > over, 0.2)
            if "leak" not in [alarm["fault"] for alarm in self.status()["alarms"]]:
                self.tally.offences.append("a leak after a kill was not answered")
        give(self.record(), {"command": "continue"})
        until(lambda: (self.status() or {}).get("state") != "held")

    def check_kept(self):
        run = RunDirectory(self.job.run)
        if any(run.step_path(n).read_bytes() != data for n, data in self.kept.items()):
            self.tally.offences.append("a finished step was changed")
        self.kept = {n: run.step_path(n).read_bytes() for n in run.step_numbers()}

    def finish(self, goals):
        last = self.record()
        until(lambda: not any(p and p.find() for p in (last.supervisor, last.guardian)), 0.2)
        self.check_kept()
        run, truth, limits = RunDirectory(self.job.run), self.lab.truth(), self.job.config().limits
        records = [run.read_record(number) for number in run.step_numbers()]
        events = list(read_events(run.path))
        said = Counter(event.number for event in events if isinstance(event, ev.StepStored))
        found = [(r.conditions.confining, r.conditions.pore) for r in records]
        checks = {
            "the run has no report": (run.path / REPORT).exists(),
            "a step is lost": [r.number for r in records] == list(range(1, len(goals) + 1)),
            "a step is doubled": max(said.values(), default=0) <= 1,
            "a step is at the wrong pressure": all(
                abs(pc - confining * 1e6) < 0.06e6 and abs(pp - pore * 1e6) < 0.06e6
                for (pc, pp), (confining, pore) in zip(found, goals, strict=False)
            ),
            "the margin was broken": truth.least_margin >= limits.margin,
            "a step was overshot": truth.highest_core_differential
            <= max(pc - pp for pc, pp in goals) * 1e6 + limits.overshoot,
            "the rig was abused": not truth.abuses,
            "the rig is left under pressure": truth.confining <= limits.vented,
            "a process is left behind": not self.record().live,
        }
        self.tally.runs += 1
        self.tally.steps += len(records)
        self.tally.offences += [what for what, good in checks.items() if not good]


def kill_run(folder, victims, goals, tally, seed=0, speed=60, pause=1.0, gate=False):
    """One run through `goals`, pairs of pressures in MPa. Victims that it struck are removed.

    With `gate`, the last step dwells until all have been struck, however slow the computer is.
    """
    stages = [f'[[stage]]\nconfining = "{pc} MPa"\npore = "{pp} MPa"\n' for pc, pp in goals]
    plan = 'dwell = "20 s"\n' + "".join(stages) + 'dwell = "500 h"\n' * gate
    notify = [sys.executable, "-S", "-c", _CALL]
    job = write_rig(Path(folder), plan, {"notify": notify}, speed=speed)
    draw, serve = random.Random(seed), [*LABCTL, "serve", "--rig", "rig.toml", "--speed", "10"]
    with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE) as server:
        trial = None
        try:
            server.stdout.readline()
            with closing(assembly.watch_lab(job.config())) as lab:
                trial = _Trial(job, lab, tally, draw)
                trial.start()
                while victims and trial.strike(victims[0], pause * draw.random()):
                    del victims[0]
                if gate:
                    last = (len(goals), "settling")
                    until(lambda: (s := trial.status()) and (s["step"], s["state"]) == last)
                    give(trial.record(), {"command": "measure"})
                trial.finish(goals)
        finally:
            if trial is not None and trial.client is not None:
                trial.client.close()
            end_services()
            server.kill()
