"""Sending one message: to the rig file's `notify` command, and to its Apprise URLs.

An address may hold a password, so no text that leaves this module quotes one.
"""

import logging
import os
import socket
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from labctl.config import toml
from labctl.config.notifications import WITHHELD, Notifications
from labctl.config.rig import RigConfig
from labctl.errors import InputError, LabctlError
from labctl.extras import require

TIMEOUT = 60.0


@dataclass(frozen=True)
class Notice:
    """One message for a person."""

    kind: str
    """ "alarm", "prompt", "test", or the outcome of a run."""
    text: str
    run: Path | None = None


class Recipient(Protocol):
    """Somewhere to send a notice."""

    @property
    def name(self) -> str: ...
    def deliver(self, notice: Notice) -> str | None:
        """Send it, and return why that failed, if it did."""


@dataclass(frozen=True)
class CommandRecipient:
    """A program. The message goes to its standard input and environment, never to a shell."""

    words: tuple[str, ...] = field(repr=False)
    folder: Path
    name: str = "The notify command"

    def deliver(self, notice: Notice) -> str | None:
        text = notice.text.replace("\0", " ")
        run = "" if notice.run is None else str(notice.run.resolve())
        told = {"LABCTL_EVENT": notice.kind, "LABCTL_MESSAGE": text, "LABCTL_RUN": run}
        try:
            code = subprocess.run(
                self.words,
                input=f"{text}\n".encode(errors="replace"),
                env=os.environ | told,
                cwd=self.folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=TIMEOUT,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            return f"it took more than {TIMEOUT:.0f} s"
        except (OSError, ValueError) as error:
            return f"it cannot be started: {getattr(error, 'strerror', None) or 'a bad argument'}"
        return f"its exit code was {code}" if code else None


@dataclass(frozen=True)
class UrlRecipient:
    """A mailbox, a phone or a chat room, reached through Apprise."""

    url: str = field(repr=False)
    number: int
    rig: str

    @property
    def name(self) -> str:
        return f"Notification {self.number} ({self.url.partition('://')[0]})"

    def sender(self) -> Any:
        apprise = require("apprise", "[notifications] urls")
        logging.getLogger("apprise").disabled = True  # Its warnings quote the address.
        sender = apprise.Apprise()
        if not sender.add(self.url):
            cause = "is not an address that Apprise knows; check its form in Apprise's manual"
            raise InputError(f"notifications.urls[{self.number}]: {cause}")
        return sender

    def deliver(self, notice: Notice) -> str | None:
        subject = self.rig + (f", {notice.run.resolve().name}" if notice.run else "")
        try:
            sent = self.sender().notify(
                title=" ".join(f"labctl {notice.kind}: {subject}".split()),
                body=notice.text,
                body_format="text",
                notify_type="failure" if notice.kind in ("alarm", "fault") else "info",
            )
        except LabctlError as error:
            return str(error)
        except Exception as error:
            return type(error).__name__
        return None if sent else "the server could not be reached, or refused the message"


def _with_secrets(config: RigConfig) -> RigConfig:
    """A run's copy of a rig file has no secrets. They are read from the original."""
    if is_withheld(config) and config.path is not None:
        with suppress(LabctlError, OSError):
            return toml.load(config.path, RigConfig)
    return config


def is_withheld(config: RigConfig) -> bool:
    table = config.notifications
    return WITHHELD in (*config.notify, *table.urls, table.heartbeat)


class AddressBook:
    """Everyone that a rig file says to call."""

    def __init__(self, config: RigConfig) -> None:
        whole = _with_secrets(config)
        self.incomplete = is_withheld(whole)
        """The original rig file is gone, and with it some of the addresses."""
        self.settings: Notifications = whole.notifications
        rig = config.name or socket.gethostname()
        self.recipients: list[Recipient] = [
            UrlRecipient(url, number, rig)
            for number, url in enumerate(self.settings.urls, 1)
            if url != WITHHELD
        ]
        if whole.notify and WITHHELD not in whole.notify:
            self.recipients.append(CommandRecipient(whole.notify, config.resolve(".")))


def check_addresses(config: RigConfig) -> None:
    """Refuse an address that could never be reached, before a run comes to depend on it."""
    for recipient in AddressBook(config).recipients:
        if isinstance(recipient, UrlRecipient):
            try:
                recipient.sender()
            except InputError as error:
                raise InputError(f"{config.path or 'rig.toml'}: {error}") from None


def fetch_heartbeat(url: str) -> str | None:
    """Fetch the heartbeat URL, and return why that failed, if it did."""
    import http.client
    import urllib.error
    import urllib.request

    try:
        with urllib.request.urlopen(url, timeout=10):
            return None
    except urllib.error.HTTPError as error:
        error.close()
        return f"the server answered {error.code}"
    except (OSError, ValueError, http.client.HTTPException):
        return "the server could not be reached"
