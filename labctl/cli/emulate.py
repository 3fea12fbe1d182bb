"""Serve one emulated instrument on loopback, for any program to talk to, until Ctrl-C.

The first line printed ends with the port. A scope shows a 1 MHz arrival at 12 µs.
With --replay, run the calls in a wire log again and check that the drivers do the same.

models:
  scopes    tek-tds2000, tek-dpo3000, tek-mso5, keysight-dsox, rigol-ds1000z
  pulsers   keysight-33220a, keysight-33500b
  switches  keysight-34970a, numato-relay
  pumps     isco, vindum
  heater    eurotherm
  sensors   keller, keysight-34970a-scanner
"""

import argparse
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from labctl.errors import InputError, LabctlError

EXAMPLE = """
labctl emulate tek-dpo3000 --port 4000
labctl emulate isco --set pumps.A=100DX --set pumps.B=260D --set unit=5
labctl emulate --replay wire.jsonl
"""


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("model", nargs="?", metavar="MODEL", help="one of the models above")
    what.add_argument("--replay", type=Path, metavar="LOG", help="replay a wire log instead")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any free port")
    parser.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="an emulator's option"
    )


def run(args: argparse.Namespace) -> int:
    from drivers.errors import SetupError

    try:
        return _replay(args.replay) if args.replay else _serve(args.model, args.port, args.set)
    except SetupError as error:
        raise InputError(str(error)) from None


def _replay(log: Path) -> int:
    from drivers import ReplayMismatch, replay

    try:
        calls = replay(log)
    except ReplayMismatch as error:
        raise LabctlError(str(error)) from None
    if not calls:
        raise InputError(f"{log} holds no finished call to replay")
    print(f"Replayed {calls} calls: the drivers sent the same bytes and came to the same results.")
    return 0


def _serve(model: str, port: int, settings: list[str]) -> int:
    from drivers.mock import Server, make_emulator

    if not 0 <= port <= 65535:
        raise InputError(f"--port {port}: a port is a number from 1 to 65535")
    emulator = make_emulator(model.lower(), **_options(settings))
    try:
        server = Server(emulator, port)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None
    with server, suppress(KeyboardInterrupt):
        print(f"Emulating {model} at {server.address} on port {server.port}")
        print("Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(0.5)
    return 0


def _options(settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        name, _, key = name.partition(".")
        if not (name and equals and text) or name in ("now", "signal"):
            raise InputError(f"--set {setting}: write it like unit=5 or pumps.A=100DX")
        if key and isinstance(options.setdefault(name, {}), dict):
            options[name][_value(key)] = _value(text)
        else:
            options[name] = _value(text)
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
