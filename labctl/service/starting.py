"""Getting hold of a rig for a job: in a background service, or else in this process."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from labctl import events as ev
from labctl.assembly import takes_real_time
from labctl.config.calibration import Calibration
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.control.commands import Command, Continue, Unload
from labctl.control.recipients import check_addresses
from labctl.control.status import Status
from labctl.errors import LabctlError, RunFault
from labctl.service.control import RigControl, operator_name
from labctl.service.handover import lent
from labctl.service.host import ControllerHost
from labctl.service.jobs import RigJob
from labctl.service.processes import launch
from labctl.service.registry import forget_vanished_rigs, read_record, rig_key
from labctl.service.remote import RemoteController
from labctl.service.steering import find_service
from labctl.sweep.controller import Controller


class ForegroundController:
    """A controller in this process, which a second terminal can see and stop all the same."""

    def __init__(self, controller: Controller, job: RigJob) -> None:
        self._controller, self._job = controller, job
        self._host: ControllerHost | None = None
        self._closing = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @property
    def attended(self) -> bool:
        return self._controller.attended

    @attended.setter
    def attended(self, attended: bool) -> None:
        self._controller.attended = attended

    @property
    def config(self) -> RigConfig:
        return self._controller.config

    @property
    def sample(self) -> Sample | None:
        return self._controller.sample

    @property
    def calibration(self) -> Calibration | None:
        return self._controller.calibration

    @property
    def run(self) -> Path | None:
        return self._controller.run

    @property
    def status(self) -> Status:
        return self._controller.status

    def start(self) -> None:
        # A computer with no folder for the rig's entry can still run a sweep.
        with suppress(OSError, LabctlError):
            forget_vanished_rigs()
            self._host = ControllerHost(self._controller, self._job)
            self._host.start()
        self._controller.start(hold=self._job.hold)

    def send(self, command: Command, by: str = "") -> None:
        self._controller.send(command, by)

    def vet(self, command: Command) -> None:
        self._controller.vet(command)

    def subscribe(self, subscriber: ev.Subscriber, /) -> Callable[[], None]:
        return self._controller.subscribe(subscriber)

    def wait(self, timeout: float | None = None) -> ev.Finished | None:
        return self._controller.wait(timeout)

    def close(self) -> None:
        with self._closing:
            host, self._host = self._host, None
            try:
                self._controller.close()
            finally:
                if host is not None:
                    host.close()


def within_reach(controller: Controller) -> RigControl:
    """Let a second terminal see and stop work that has no service, such as a calibration."""
    config = controller.config
    if config.path is None or not takes_real_time(config):
        return controller
    return ForegroundController(controller, RigJob("unload", config.path, run=controller.run))


def take_rig(job: RigJob, background: bool | None = None, interface: bool = False) -> RigControl:
    """Open the rig for `job`. Call `start` on the result, and in the end `close`.

    A rig that takes real time goes to a service, unless `background` says otherwise. An
    `interface` gets traces, and keeps the service from ending while it is attached.
    """
    config = job.config()
    if job.kind in ("run", "resume"):
        check_addresses(config)
    if not (takes_real_time(config) if background is None else background):
        with lent(config, for_good=True):
            return ForegroundController(job.open(), job)
    supervisor = launch("supervisor", key := rig_key(config), {"job": job.to_data()})
    if (record := read_record(key)) is None:
        supervisor.kill()
        raise RunFault(f"{job.rig}: the rig's service started, but cannot be found")
    return RemoteController.attach(record, keeps=interface, traces=interface, replay=True)


def take_run(job: RigJob, background: bool | None = None, interface: bool = False) -> RigControl:
    """Go on with a run: through its service if it has one, continuing if it is held."""
    if (record := find_service(job.run)) is not None:
        remote = RemoteController.attach(
            record, keeps=interface, traces=interface, replay=interface
        )
        status = remote.status
        if status.steps and status.finished is None:
            halted = status.state in ("held", "stopped") and "continue" in status.legal
            return _given(remote, Continue(status.alarm_count) if halted else None)
        remote.close()  # It only watches, or the plan was given up: another takes over.
    return take_rig(job, background, interface)


def take_to_unload(job: RigJob, background: bool | None = None) -> RigControl:
    """Unload a rig: through its service if it has one, whatever that is doing."""
    if (record := find_service(None, job.rig)) is None:
        return take_rig(job, background)
    remote = RemoteController.attach(record)
    return _given(remote, None if remote.status.state == "unloading" else Unload())


def _given(remote: RemoteController, command: Command | None) -> RemoteController:
    try:
        if command is not None:
            remote.send(command, operator_name())
    except BaseException:
        remote.close()
        raise
    return remote
