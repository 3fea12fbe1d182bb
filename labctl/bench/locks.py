"""One process owns a rig at a time. The locks are the system's, so they die with the process."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from labctl.config.instruments import device_of
from labctl.config.rig import RigConfig
from labctl.errors import InputError


class RigBusy(InputError):
    """Another process is driving the rig."""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]


def _cannot_lock(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: the rig's lock cannot be made here: {error.strerror}")


def _user_folder(name: str) -> Path:
    folder = platformdirs.user_state_path("labctl", appauthor=False) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_lock(folder, error) from None
    return folder


def state_folder(rig_file: Path) -> Path:
    """Where a virtual rig lives between processes: beside its file, if that can be written."""
    path = rig_file.resolve()
    folder = path.with_suffix(".state")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        # Only once: a disk that has since filled must not move the rig to another folder.
        if not (ignore := folder / ".gitignore").exists():
            ignore.write_bytes(b"*\n")
        if os.access(folder, os.W_OK):
            return folder
    return _user_folder(f"virtual/{_digest(str(path))}")


@contextmanager
def holding(path: Path, refusal: str, patience: float = 0.0) -> Iterator[None]:
    # Not thread-local: a rig may be closed by another thread than the one that opened it.
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise RigBusy(refusal) from None
    except OSError as error:
        raise _cannot_lock(path, error) from None
    try:
        yield
    finally:
        lock.release()


def locks_of(config: RigConfig) -> dict[Path, str]:
    """A lock for each instrument's address, whichever file names it, and what that stands for."""
    paths: dict[Path, str] = {}
    for name, instrument in config.instruments.items():
        if instrument.address is not None:
            path = _user_folder("locks") / _digest(device_of(instrument.address))
            paths.setdefault(path, f"its {name.replace('_', ' ')} at {instrument.address}")
    if not paths and config.path is not None:
        paths[_user_folder("locks") / _digest(str(config.path.resolve()))] = "it"
    return paths


def memory_by_pump(config: RigConfig) -> Path:
    """The file of a rig's latches. Like its lock, it goes by the pump and not by the rig file."""
    address = config.confining_pump and config.confining_pump.address
    name = device_of(address) if address else str(config.path and config.path.resolve())
    return _user_folder("rigs") / f"{_digest(name)}.json"


@contextmanager
def holding_all(config: RigConfig, paths: Mapping[Path, str]) -> Iterator[None]:
    with ExitStack() as stack:
        for path, what in paths.items():
            refusal = (
                f"{config.path or 'the rig'}: the rig is in use: another labctl process has {what};"
                " end that one first"
            )
            stack.enter_context(holding(path.with_suffix(".lock"), refusal))
        yield
