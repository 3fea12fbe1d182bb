"""Instruments emulated at the level of the wire, and the server that puts one on loopback."""

import importlib
from collections.abc import Callable
from typing import Any, Literal

from drivers.errors import SetupError
from drivers.mock import faults
from drivers.mock.base import Emulator
from drivers.mock.plant import Cylinder, Oven
from drivers.mock.server import Server
from drivers.registry import driver_class, keyword_options, unknown, validate

__all__ = ["EMULATORS", "Cylinder", "Emulator", "Oven", "Server", "faults", "make_emulator"]

_CLASSES = {
    "tek-tds2000": "tektronix:Tds2000",
    "tek-dpo3000": "tektronix:Dpo3000",
    "tek-mso5": "tektronix:Mso5",
    "tek-tds3000": "tektronix_more:Tds3000",
    "tek-mso2": "tektronix_more:Mso2",
    "keysight-dsox": "keysight_dsox:InfiniiVisionEmulator",
    "rigol-ds1000z": "rigol_ds1000z:RigolDS1000ZEmulator",
    "rigol-dho": "rigol_dho:RigolDhoEmulator",
    "lecroy": "lecroy:LeCroyEmulator",
    "siglent-sds": "siglent:SiglentEmulator",
    "picoscope": "picoscope:PicoScopeEmulator",
    "keysight-33220a": "keysight_33xxx:Keysight33220A",
    "keysight-33500b": "keysight_33xxx:Keysight33500B",
    "keysight-34970a": "keysight_34970a:Keysight34970AEmulator",
    "numato-relay": "numato_relay:NumatoRelayEmulator",
    "isco": "isco:IscoController",
    "vindum": "vindum:VindumPumpEmulator",
    "eurotherm": "eurotherm:EurothermEmulator",
    "julabo": "julabo:JulaboEmulator",
    "keller": "keller:KellerGauge",
    "keysight-34970a-scanner": "keysight_scanner:Keysight34970AScannerEmulator",
}
EMULATORS = tuple(_CLASSES)


def emulator_class(model: str) -> Any:
    """A built-in emulator, or the one that a driver names as its `emulator`."""
    if model in _CLASSES:
        module, _, name = _CLASSES[model].partition(":")
        return getattr(importlib.import_module(f"drivers.mock.{module}"), name)
    try:
        named = getattr(driver_class(model), "emulator", None)
    except SetupError:
        raise unknown("emulator", model, _CLASSES) from None
    if isinstance(named, str) and named in _CLASSES:
        return emulator_class(named)
    if not (isinstance(named, type) and issubclass(named, Emulator)):
        raise SetupError(f"'{model}' has no emulator", "its driver must name one as `emulator`")
    return named


def make_emulator(model: str, /, *, now: Callable[[], float] | None = None, **options: Any) -> Any:
    """With no `now` it runs in real time, with its own vessel or oven behind it.

    Given `now`, it never waits, and the caller moves its `Cylinder` or `Oven` through time.
    """
    made = emulator_class(model)
    types = keyword_options(made)
    if "signal" in types:
        types["signal"] = Any  # any object with the methods of an `InputSignal`
    types |= {name: Literal[ways] for name, ways in made.switches.items()}
    types["transport"] = Literal[made.transports]
    values = validate(f"{model} emulator", types, options)
    own = keyword_options(made)
    emulator = made(now, **{name: value for name, value in values.items() if name in own})
    emulator.switch |= {name: value for name, value in values.items() if name in made.switches}
    emulator.transport = values.get("transport", emulator.transport)
    emulator.apply_switches()
    return emulator
