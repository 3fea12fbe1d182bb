"""Instruments emulated at the level of the wire, and the server that puts one on loopback."""

import importlib
from collections.abc import Callable
from typing import Any, Literal

from drivers.mock import faults
from drivers.mock.server import Server
from drivers.registry import keyword_options, unknown, validate

__all__ = ["EMULATORS", "Server", "faults", "make_emulator"]

_CLASSES = {
    "tek-tds2000": "tektronix:Tds2000",
    "tek-dpo3000": "tektronix:Dpo3000",
    "tek-mso5": "tektronix:Mso5",
    "keysight-dsox": "keysight_dsox:InfiniiVision",
    "rigol-ds1000z": "rigol_ds1000z:RigolDS1000Z",
    "keysight-33220a": "keysight_33xxx:Keysight33220A",
    "keysight-33500b": "keysight_33xxx:Keysight33500B",
    "keysight-34970a": "keysight_34970a:Keysight34970A",
    "numato-relay": "numato_relay:NumatoRelay",
    "isco": "isco:IscoController",
    "vindum": "vindum:VindumPump",
    "eurotherm": "eurotherm:Eurotherm",
    "keller": "keller:KellerGauge",
    "keysight-34970a-scanner": "keysight_scanner:Keysight34970AScanner",
}
EMULATORS = tuple(_CLASSES)


def make_emulator(model: str, /, *, now: Callable[[], float] | None = None, **options: Any) -> Any:
    """With no `now` it runs in real time, with its own vessel or oven behind it.

    Given `now`, it never waits, and the caller moves its `Cylinder` or `Oven` through time.
    """
    if model not in _CLASSES:
        raise unknown("emulator", model, _CLASSES)
    module, _, name = _CLASSES[model].partition(":")
    made = getattr(importlib.import_module(f"drivers.mock.{module}"), name)
    types = keyword_options(made)
    if "signal" in types:
        types["signal"] = Any  # any object with the methods of a `Signal`
    types |= {name: Literal[ways] for name, ways in made.switches.items()}
    values = validate(f"{model} emulator", types, options)
    own = keyword_options(made)
    emulator = made(now, **{name: value for name, value in values.items() if name in own})
    emulator.switch |= {name: value for name, value in values.items() if name in made.switches}
    emulator.apply_switches()
    return emulator
