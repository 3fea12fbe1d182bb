"""Which rigs this user drives on this computer: one small private file for each.

The file says how to reach the rig's supervisor, and outlasts it to say how the rig was left.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs
import psutil

from labctl.atomic import write_atomic
from labctl.service.protocol import Connection, Message

if TYPE_CHECKING:
    from labctl.config.rig import RigConfig

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ProcessId:
    """A process, told apart by its start time from a later one that is given the same number."""

    pid: int
    started: float

    @classmethod
    def own(cls) -> "ProcessId":
        return cls(os.getpid(), _start_time(psutil.Process()))

    def find(self) -> psutil.Process | None:
        """The process, if it is still running."""
        with suppress(psutil.Error, ValueError, TypeError):
            process = psutil.Process(self.pid)
            same = abs(_start_time(process) - self.started) < 0.5
            # A killed process keeps its files and locks until the last of its threads has gone.
            if same and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1):
                return process
        return None

    def wait(self, timeout: float) -> bool:
        """Whether it has ended within `timeout`."""
        deadline = time.monotonic() + timeout
        while self.find() and time.monotonic() < deadline:
            time.sleep(0.02)
        return self.find() is None

    def kill(self) -> None:
        with suppress(psutil.Error):
            if process := self.find():
                process.kill()
        self.wait(5)


def _start_time(process: psutil.Process) -> float:
    """On Linux it is counted from the boot, since the date of that moves when the clock is set."""
    if psutil.LINUX:
        with suppress(OSError):
            stat = Path(f"/proc/{process.pid}/stat").read_bytes()
            return float(stat.rpartition(b")")[2].split()[19])
    return float(process.create_time())


@dataclass(frozen=True, kw_only=True)
class RigRecord:
    """A rig's entry. Only the process that drives the rig writes it."""

    key: str
    rig: str
    """The rig file's full path."""
    name: str = ""
    run: str | None = None
    job: dict[str, Any] = field(default_factory=dict)
    """The `RigJob` that takes up the watch again."""
    home: str | None = None
    """The folder of the rig's latched alarms. That of a virtual rig may be deleted with it."""
    supervisor: ProcessId | None = None
    """None once it has ended in good order."""
    guardian: ProcessId | None = None
    port: int = 0
    token: str = field(default="", repr=False)
    needs_watch: bool = False
    state: str = "idle"
    finished: dict[str, Any] | None = None
    """The fields of the `Finished` event."""
    confining: float | None = None
    pore: float | None = None
    temperature: float | None = None
    updated: float = 0.0

    @property
    def live(self) -> bool:
        return self.supervisor is not None and self.supervisor.find() is not None

    @property
    def restarting(self) -> bool:
        """The supervisor has died, and its guardian is there to start another."""
        guarded = self.supervisor and self.guardian and self.guardian.find()
        return bool(guarded) and not self.live

    @property
    def vanished(self) -> bool:
        """The rig file is gone, and no rig that may be under pressure is left behind it."""
        if self.live or self.restarting or Path(self.rig).exists():
            return False
        return not self.needs_watch or (self.home is not None and not Path(self.home).exists())

    def connect(self, request: Message, timeout: float) -> Connection:
        return Connection(self.port, self.token, request, timeout)

    def ask(self, request: str, timeout: float = 10.0, **arguments: object) -> Message:
        """Make one request of the supervisor, and return its reply."""
        with self.connect({"request": request, **arguments}, timeout) as connection:
            return connection.receive()

    def reread(self) -> "RigRecord":
        return read_record(self.key) or self

    def write(self) -> None:
        data = {"format_version": FORMAT_VERSION, **asdict(self)}
        write_atomic(path := private_folder() / f"{self.key}.json", json.dumps(data))
        path.chmod(0o600)


def _folder() -> Path:
    if chosen := os.environ.get("LABCTL_SERVICE_DIR"):
        return Path(chosen).absolute()
    return platformdirs.user_state_path("labctl", appauthor=False) / "services"


def private_folder() -> Path:
    """Closed to other users. On Windows it lies in the user's profile, which is closed already."""
    (folder := _folder()).mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    return folder


def rig_key(config: "RigConfig") -> str:
    """Files that name one rig share its latched alarms, and so they share its key."""
    from labctl.assembly import memory_file

    name = os.path.normcase(memory_file(config) or "")
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:20]


def read_record(key: str) -> RigRecord | None:
    for _ in range(3):
        try:
            data = json.loads((_folder() / f"{key}.json").read_bytes())
            for role in ("supervisor", "guardian"):
                data[role] = data.get(role) and ProcessId(**data[role])
            return RigRecord(**{f.name: data[f.name] for f in fields(RigRecord) if f.name in data})
        except PermissionError:  # On Windows, while it is being replaced.
            time.sleep(0.02)
        except (OSError, ValueError, TypeError, AttributeError):
            break
    return None


def all_records() -> list[RigRecord]:
    """The most recently used first."""
    records = (read_record(path.stem) for path in _folder().glob("*.json"))
    return sorted(filter(None, records), key=lambda record: -record.updated)


def forget_vanished_rigs() -> None:
    """Drop the entries of rigs whose files are gone, unless they may still be under pressure."""
    for record in all_records():
        with suppress(OSError):
            if record.vanished:
                for ending in ("json", "log"):
                    (_folder() / f"{record.key}.{ending}").unlink(missing_ok=True)


def _same(known: str | None, path: Path) -> bool:
    try:
        return known is not None and path.samefile(known)
    except OSError:
        return known == str(path.resolve())


def record_of_run(run: Path) -> RigRecord | None:
    """The entry of the rig whose latest run this is."""
    return next((record for record in all_records() if _same(record.run, run)), None)


def record_of_rig(rig: Path) -> RigRecord | None:
    """The file is read only if it must be, so that Stop works while it is being edited."""
    for record in all_records():
        named = _same(record.rig, rig) or _same(record.job.get("rig"), rig)
        if named and (record.live or record.restarting):
            return record
    from labctl.config.rig import load_rig

    return read_record(rig_key(load_rig(rig)))
