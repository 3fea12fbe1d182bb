"""Serve one emulated instrument on loopback, for any program to talk to, until Ctrl-C.

The first line printed gives the address. A scope shows a 1 MHz arrival at 12 µs.
With --replay, run the calls in a wire log again and check that the drivers do the same.

models:
  scopes    tek-tds2000, tek-tds3000, tek-dpo3000, tek-mso2, tek-mso5,
            keysight-dsox, rigol-ds1000z, rigol-dho, lecroy, siglent-sds,
            picoscope
  pulsers   keysight-33220a, keysight-33500b
  switches  keysight-34970a, numato-relay
  pumps     isco, vindum
  heaters   eurotherm, julabo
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
labctl emulate tek-mso5 --transport vxi11 --set stale_step=true
labctl emulate isco --transport pty --baud 9600 --reply-delay "200 ms"
labctl emulate lecroy --switches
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
    parser.add_argument(
        "--transport",
        choices=("socket", "vxi11", "hislip", "vicp", "pty"),
        help="the kind of link; pty is a serial port, on Linux and macOS",
    )
    parser.add_argument("--baud", type=int, metavar="N", help="send bytes no faster than this")
    parser.add_argument(
        "--reply-delay", metavar="TIME", help='wait before each reply, like "200 ms"'
    )
    parser.add_argument(
        "--switches", action="store_true", help="list the model's switches for --set, and stop"
    )


def run(args: argparse.Namespace) -> int:
    from drivers.errors import SetupError

    try:
        if args.replay:
            return _replay(args.replay)
        return _list_switches(args.model) if args.switches else _serve(args)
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


def _list_switches(model: str) -> int:
    from drivers.mock import emulator_class

    print("Each switch's default comes first.")
    for name, ways in emulator_class(model.lower()).switches.items():
        print(f"{name:<20}{', '.join(str(w).lower() if type(w) is bool else str(w) for w in ways)}")
    return 0


def _serve(args: argparse.Namespace) -> int:
    from drivers.mock import Server, make_emulator
    from labctl.units import parse_quantity

    model, port = args.model, args.port
    delay = parse_quantity(args.reply_delay, "time") if args.reply_delay else 0.0
    if not 0 <= delay <= 60 or not (args.baud is None or 50 <= args.baud <= 100_000_000):
        raise InputError("--reply-delay must be 0 to 60 s, and --baud 50 or more")
    if not 0 <= port <= 65535:
        raise InputError(f"--port {port}: a port is a number from 1 to 65535")
    emulator = make_emulator(model.lower(), **_options(args.set))
    try:
        server = Server(emulator, port, reply_delay=delay, baud=args.baud, transport=args.transport)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        if args.transport == "pty":
            raise InputError(f"--transport pty: {cause}") from None
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None
    with server, suppress(KeyboardInterrupt):
        print(
            f"Emulating {model} at {server.address}" + f" on port {server.port}" * bool(server.port)
        )
        print("Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(0.5)
    return 0


def _options(settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        name, _, key = name.partition(".")
        if not (name and equals and text) or name in ("now", "signal", "model"):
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
