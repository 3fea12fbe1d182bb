"""The supervisor's background process: it opens a rig, serves it, and ends once unneeded."""

import os
import signal
import threading
import time
import traceback
from contextlib import suppress

from labctl import events as ev
from labctl.control.commands import Hold, from_data
from labctl.control.notify import Notifier, acknowledges
from labctl.control.recipients import AddressBook
from labctl.control.status import Status
from labctl.errors import InputError, LabctlError
from labctl.service.conclusion import conclude_run
from labctl.service.handover import lent
from labctl.service.host import ControllerHost
from labctl.service.jobs import RigJob
from labctl.service.processes import Parent, launch
from labctl.service.protocol import Message, refusal
from labctl.service.registry import ProcessId, forget_vanished_rigs
from labctl.sweep.controller import Controller
from labctl.sweep.opening import is_complete

_AT_REST = ("idle", "held", "stopped")
_LOOK_EVERY = 0.1
_FIRST_CLIENT = 10.0
"""How long the service waits for the client that started it, or for those of the one before."""
_LINGER = 30.0
"""How long a held run with no pressure on it waits for Continue. After that it needs a resume."""
_GUARDIAN_SILENCE = 30.0
_STABLE_AFTER = 300.0
"""After this long, or once a person has answered, earlier restarts no longer count."""
_LONGEST_CLOSING = 120.0


class RigService:
    """Decides when the process ends, keeps a guardian alive, and has the results written."""

    def __init__(self, controller: Controller, job: RigJob, restarts: int) -> None:
        self._controller, self._job, self._restarts = controller, job, restarts
        self._host = ControllerHost(controller, job)
        self._host.handlers |= {"ping": self._ping, "release": self._release, "ends": self._ends}
        self._began = self._needed = self._pinged = time.monotonic()
        self._guardian: ProcessId | None = None
        self._guardian_due = 0.0
        self._analysis: threading.Thread | None = None
        self._analysed: ev.Finished | None = None
        self._calls_people = bool(AddressBook(controller.config).recipients)
        self._unacknowledged = self._released = self.terminated = False
        controller.subscribe(self._note)

    def start(self, first: Message | None) -> None:
        """Nothing moves before there is a guardian. `first` is a command to begin with."""
        self._host.start()
        self._start_guardian()
        self._controller.attended = True
        # A complete run has nothing to hold back, and its results may have yet to be written.
        run = self._controller.run
        complete = run is not None and self._controller.status.steps and is_complete(run)
        self._controller.start(hold=self._job.hold and not complete)
        if first is not None:
            self._controller.send(from_data(first["command"]), first["by"])

    def run(self) -> None:
        while not (self._released or self.terminated):
            status = self._controller.status
            self._host.update_record()
            self._analyse(status)
            if self._in_use(status):
                self._needed = time.monotonic()
            elif time.monotonic() >= self._needed + self._linger(status):
                return
            self._mind_guardian()
            time.sleep(_LOOK_EVERY)

    def close(self, crashed: bool = False) -> None:
        """A supervisor that is made to end under pressure leaves its guardian to start another."""
        (deadline := threading.Timer(_LONGEST_CLOSING, os._exit, (1,))).daemon = True
        deadline.start()
        if self._guardian and (crashed or self.terminated) and self._controller.status.needs_watch:
            self._host.close(for_good=False)
            self._warn_of_ending()
            self._controller.close()
            return
        if self._guardian is not None:
            self._guardian.kill()
        try:
            self._controller.close()
            if self._analysis is not None:
                deadline.cancel()
                self._analysis.join()
        finally:
            self._host.close()

    def _warn_of_ending(self) -> None:
        """At a shutdown the guardian ends too, so it cannot be left to say this."""
        with suppress(LabctlError):
            self._controller.send(Hold())
        notifier = Notifier(self._controller.config, self._job.run, self._controller.emit)
        notifier.send(
            "alarm",
            "ALARM: The supervisor was made to end; the computer may be shutting down. The rig is "
            "held. Nothing is watching it, unless a later message says that the watch is back.",
        )
        notifier.wait(3.0)

    def _note(self, event: ev.Event) -> None:
        if isinstance(event, ev.Alarm):
            self._unacknowledged = True
        elif acknowledges(event):
            self._unacknowledged, self._restarts = False, 0

    def _in_use(self, status: Status) -> bool:
        unfinished = bool(status.steps) and status.finished is None
        return bool(
            status.needs_watch
            or status.state not in _AT_REST
            or status.prompt is not None
            or (unfinished and status.state == "idle")
            or (unfinished and status.alarms and self._unacknowledged and self._calls_people)
            or (self._analysis is not None and self._analysis.is_alive())
            or self._host.subscribers("keeps")
            or (status.finished is None and self._host.subscribers("control"))
            or (not self._host.visited and time.monotonic() < self._began + _FIRST_CLIENT)
        )

    @staticmethod
    def _linger(status: Status) -> float:
        return _LINGER if status.steps and status.finished is None else 0.0

    def _ends(self, request: Message) -> Message:
        status = self._controller.status
        return {"ends": not self._in_use(status) and not self._linger(status)}

    def _release(self, request: Message) -> Message:
        """Give the rig up to another command, unless it is at work or a client has control."""
        status = self._controller.status
        running = status.steps and status.finished is None and status.state == "idle"
        if status.state not in _AT_REST or running:
            raise InputError(f"is driving it ({status.state}); hold or unload it first")
        if self._host.subscribers("control") and not request.get("force"):
            raise InputError("has it, with a terminal attached; close that one first")
        self._released = True
        return {"needs_watch": status.needs_watch}

    def _ping(self, request: Message) -> Message:
        self._pinged = time.monotonic()
        if self._pinged > self._began + _STABLE_AFTER:
            self._restarts = 0
        return {"overdue": self._controller.status.heartbeat, "restarts": self._restarts}

    def _start_guardian(self) -> None:
        record = self._host.record
        orders = {"key": record.key, "supervisor": vars(ProcessId.own())}
        self._guardian = launch("guardian", record.key, orders | {"restarts": self._restarts}, 30)
        self._pinged = time.monotonic()
        self._host.update_record(guardian=self._guardian)

    def _mind_guardian(self) -> None:
        now, guardian = time.monotonic(), self._guardian
        healthy = guardian and guardian.find() and now < self._pinged + _GUARDIAN_SILENCE
        if healthy or now < self._guardian_due:
            return
        if guardian is not None:
            guardian.kill()
        try:
            self._start_guardian()
            text = "The guardian had ended, and was started again."
        except LabctlError as error:
            self._guardian_due = now + (60.0 if self._guardian_due else 1.0)
            text = f"The guardian cannot be started: {error}"
        self._controller.emit(ev.Note(text=text, warning=True))

    def _analyse(self, status: Status) -> None:
        finished, run = status.finished, self._controller.run
        busy = self._analysis is not None and self._analysis.is_alive()
        if finished is None or finished == self._analysed or busy:
            return
        self._analysed = finished

        def conclude() -> None:
            result: Message = {"analysed": False, "warnings": []}
            try:
                if run is not None and status.steps:
                    result = vars(conclude_run(run, finished))
            except Exception as error:
                cause = str(error) if isinstance(error, LabctlError | OSError) else repr(error)
                text = f"The waveforms are stored, but not analysed: {cause}"
                self._controller.emit(ev.Note(text=text, warning=True))
                result = refusal(error if isinstance(error, LabctlError) else LabctlError(text))
            self._host.announce({"conclusion": result, "of": finished.time})

        self._analysis = threading.Thread(target=conclude, name="labctl-results", daemon=True)
        self._analysis.start()


def _started(orders: Message) -> RigService:
    job = RigJob.from_data(orders["job"])
    with lent(job.config(), for_good=True, wanted=not job.hold):
        controller, service = job.open(), None
        try:
            service = RigService(controller, job, orders.get("restarts", 0))
            service.start(orders.get("first"))
        except BaseException:
            (controller if service is None else service).close()
            raise
    return service


def serve(parent: Parent) -> None:
    """The whole life of the process."""
    try:
        service = _started(parent.orders)
    except LabctlError as error:
        parent.report(refusal(error))
        return
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        parent.report(refusal(InputError(f"{place}{error.strerror or error}")))
        return
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: setattr(service, "terminated", True))
    parent.report({})
    try:
        forget_vanished_rigs()
        service.run()
    except Exception:
        traceback.print_exc()
        service.close(crashed=True)
    else:
        service.close()
