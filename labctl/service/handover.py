"""Taking a rig over from a service that is only holding it, and giving it back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from labctl.errors import InputError, LabctlError, RunFault
from labctl.service.processes import Launch
from labctl.service.protocol import NoAnswer
from labctl.service.registry import RigRecord, read_record, rig_key

if TYPE_CHECKING:
    from labctl.config.rig import RigConfig

RESTART_PATIENCE = 90.0


def settled(record: RigRecord | None) -> RigRecord | None:
    """The rig's entry, once a restart that is under way has succeeded or been given up."""
    deadline = time.monotonic() + RESTART_PATIENCE
    while record is not None and not record.live and time.monotonic() < deadline:
        restarting, latest = record.restarting, record.reread()
        if latest == record and not restarting:
            break
        record = latest
        time.sleep(0.05)
    return record


def watch_again(record: RigRecord, waiting: Launch | None = None, **orders: object) -> RigRecord:
    """Start a service that adopts the rig of `record`, holds it and protects it."""
    process = waiting or Launch("supervisor", record.key)
    process.order({"job": record.job, **orders}, RESTART_PATIENCE)
    return record.reread()


def release(record: RigRecord, force: bool = False) -> bool:
    """Have a service end, and wait until it has. Returns whether its rig needs watching."""
    assert record.supervisor is not None
    try:
        needs_watch = bool(record.ask("release", force=force)["needs_watch"])
    except NoAnswer:  # It may have been ending by itself.
        needs_watch = record.reread().needs_watch
    except InputError as error:
        run = f" The run is {record.run}." if record.run else ""
        cause = f"the rig is in use: another labctl process {error}.{run}"
        raise InputError(f"{record.rig}: {cause}") from None
    if not record.supervisor.wait(RESTART_PATIENCE):
        raise RunFault(f"{record.rig}: the rig's service does not end")
    return needs_watch


@contextmanager
def lent(config: "RigConfig", for_good: bool = False, wanted: bool = True) -> Iterator[None]:
    """Have the rig's service, if it has one, let go for the length of the block.

    A rig that needed watching is then watched again; with `for_good`, only if the block fails.
    """
    record = settled(read_record(rig_key(config))) if wanted and config.path else None
    if record is None or not record.live or not release(record):
        yield
        return
    try:
        yield
    except BaseException as error:
        _give_back(record, f"{error}\n" if isinstance(error, LabctlError) else "")
        raise
    if not for_good:
        _give_back(record, "")


def _give_back(record: RigRecord, before: str) -> None:
    try:
        watch_again(record)
    except LabctlError as error:
        if not record.reread().live:
            cause = f"The rig is under pressure, and nothing is watching it: {error}"
            raise RunFault(f"{before}{cause}") from None
