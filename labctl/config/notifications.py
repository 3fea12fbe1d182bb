"""The `[notifications]` table of a rig file, and keeping its secrets out of a run's copy."""

import re
from typing import Annotated, Any

import tomli_w
from pydantic import BeforeValidator, Field

from labctl.config import toml
from labctl.config.fields import Time
from labctl.errors import InputError

WITHHELD = "(withheld)"
"""Stands for a secret in a run's copy of the rig file."""

_MOST_URLS = 20
_URL = re.compile(r"\b([A-Za-z][A-Za-z0-9+.-]{0,30})://[^\s\"']*")
_CREDENTIAL = re.compile(r"://|token|passw|pwd|secret|key|auth|bearer|hook|(^|\s)-[up]\b", re.I)
_ABOUT_CALLING = re.compile(r"notif|url|heartbeat|hook|ping|ntfy|token|key|@", re.I)


def _urls(value: object) -> object:
    """No error here repeats the value, which may hold a password."""
    urls = [value] if isinstance(value, str) else value
    if not isinstance(urls, list | tuple) or len(urls) > _MOST_URLS:
        raise InputError(f'should be a list of up to {_MOST_URLS} URLs, like ["ntfy://my-topic"]')
    for number, url in enumerate(urls, 1):
        if not isinstance(url, str) or not (url == WITHHELD or _URL.match(url.strip())):
            raise InputError(f"entry {number} is not a URL, like ntfy://my-topic or mailtos://...")
    return tuple(url.strip() for url in urls)


def _web_address(value: object) -> object:
    if isinstance(value, str) and (value == WITHHELD or re.match(r"(?i)\s*https?://\S", value)):
        return value.strip()
    raise InputError("should be a URL that begins with https:// or http://")


class Notifications(toml.Table):
    """How a person is called, and how an outside service can tell that the computer is alive."""

    urls: Annotated[tuple[str, ...], BeforeValidator(_urls)] = Field((), repr=False)
    """Apprise URLs: e-mail, ntfy, Slack, Teams and the like."""
    repeat: Time = Field(600.0, ge=0.1, le=7 * 86400)
    """How often an alarm is sent again until somebody acknowledges it."""
    heartbeat: Annotated[str, BeforeValidator(_web_address)] | None = Field(None, repr=False)
    """A URL that is fetched regularly while the rig is watched."""
    heartbeat_every: Time = Field(60.0, ge=0.1, le=86400)


def without_secrets(text: str) -> str:
    """The text of a rig file with `WITHHELD` in place of each address that may hold a secret.

    The layout and comments are kept where that can be done with certainty.
    """
    data, secrets = toml.parse(text, "rig.toml"), list[str]()
    for key, value in data.items():
        if toml.fold_key(key) == "notify" and _CREDENTIAL.search(" ".join(_strings(value))):
            data[key] = WITHHELD
            secrets.append(value)
        elif toml.fold_key(key) == "notifications" and isinstance(value, dict):
            for name, given in value.items():
                if toml.fold_key(name) in ("urls", "heartbeat"):
                    secrets += _strings(given)
                    value[name] = WITHHELD if isinstance(given, str) else [WITHHELD] * len(given)
    if not all(isinstance(secret, str) for secret in secrets):
        return tomli_w.dumps(data)
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, WITHHELD)
    text = "\n".join(map(_without_old_addresses, text.split("\n")))
    try:
        return text if toml.parse(text, "rig.toml") == data else tomli_w.dumps(data)
    except InputError:
        return tomli_w.dumps(data)


def _strings(value: Any) -> list[str]:
    return [str(part) for part in value] if isinstance(value, list) else [str(value)]


def _without_old_addresses(line: str) -> str:
    """An address that was commented out is still a secret. A link to a manual is not."""
    code, mark, comment = line.partition("#")

    def withheld(url: re.Match[str]) -> str:
        scheme = url[1].lower()
        link = scheme in ("http", "https") and not _ABOUT_CALLING.search(
            comment if code.strip().lower().startswith("notify ") else line
        )
        return url[0] if link or scheme in ("socket", "rfc2217") else WITHHELD

    return code + mark + _URL.sub(withheld, comment)
