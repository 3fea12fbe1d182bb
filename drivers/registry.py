"""Which drivers exist, built in or installed by others, and which options each takes."""

import dataclasses
import difflib
import importlib
import inspect
import typing
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from typing import Any

from drivers.errors import SetupError
from drivers.roles import Role
from drivers.transport.settings import LinkSettings, check_address

ENTRY_POINTS = "labctl.drivers"

_BUILT_IN: dict[str, tuple[Role, str]] = {
    "tektronix": ("scope", "tektronix:Tektronix"),
    "tek-tds2000": ("scope", "tektronix:Tektronix"),
    "tek-dpo3000": ("scope", "tektronix:Tektronix"),
    "tek-mso5": ("scope", "tektronix:Tektronix"),
    "tek-tds3000": ("scope", "tektronix:Tektronix"),
    "tek-mso2": ("scope", "tektronix:Tektronix"),
    "keysight-dsox": ("scope", "keysight_dsox:InfiniiVision"),
    "rigol-ds1000z": ("scope", "rigol_ds1000z:RigolDS1000Z"),
    "rigol-dho": ("scope", "rigol_dho:RigolDho"),
    "lecroy": ("scope", "lecroy:LeCroy"),
    "siglent-sds": ("scope", "siglent:SiglentSds"),
    "picoscope": ("scope", "picoscope:PicoScope"),
    "keysight-33220a": ("pulser", "keysight_33xxx:Keysight33xxx"),
    "keysight-33500b": ("pulser", "keysight_33xxx:Keysight33xxx"),
    "keysight-34970a": ("switch", "keysight_34970a:Keysight34970A"),
    "numato-relay": ("switch", "numato_relay:NumatoRelay"),
    "isco": ("pump", "isco:IscoPump"),
    "vindum": ("pump", "vindum:VindumPump"),
    "eurotherm": ("heater", "eurotherm:Eurotherm"),
    "julabo": ("heater", "julabo:Julabo"),
    "keller": ("sensor", "keller:Keller"),
    "keysight-34970a-scanner": ("sensor", "keysight_scanner:Keysight34970AScanner"),
    "manual-sensor": ("sensor", "manual_sensor:ManualSensor"),
    "manual-scope": ("scope", "manual:ManualScope"),
    "manual-pulser": ("pulser", "manual:ManualPulser"),
    "manual-switch": ("switch", "manual:ManualSwitch"),
    "manual-pump": ("pump", "manual:ManualPump"),
    "manual-heater": ("heater", "manual:ManualHeater"),
}


def models() -> dict[str, Role]:
    """Each model's name and role. A third party's driver that cannot be loaded is left out."""
    found = {name: role for name, (role, _) in _BUILT_IN.items()}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            found.setdefault(entry.name, driver_class(entry.name).role)
        except SetupError:
            continue
    return found


def driver_class(model: str) -> Any:
    if model in _BUILT_IN:
        module, _, name = _BUILT_IN[model][1].partition(":")
        return getattr(importlib.import_module(f"drivers.{module}"), name)
    installed = entry_points(group=ENTRY_POINTS)
    if model not in installed.names:
        raise unknown("model", model, [*_BUILT_IN, *installed.names])
    try:
        found = installed[model].load()
    except Exception as error:
        raise SetupError(f"the driver {model!r} cannot be loaded: {error!r}") from error
    if getattr(found, "role", None) not in typing.get_args(Role):
        raise SetupError(f"the driver {model!r} needs a `role`, one of {typing.get_args(Role)}")
    return found


def check_options(model: str, address: str | None, options: Mapping[str, Any]) -> None:
    """Raise `SetupError` for a wrong model, address or option, without touching an instrument."""
    split_options(model, address, options)


def split_options(
    model: str, address: str | None, options: Mapping[str, Any]
) -> tuple[LinkSettings | None, dict[str, Any]]:
    """The link's settings (None for a stand-in worked by hand) and the driver's own options."""
    driver = driver_class(model)
    own = keyword_options(driver)
    if getattr(driver, "manual", False) is True:
        if address is not None:
            raise SetupError(f"{model} is worked by hand, so it takes no address")
        return None, validate(model, own, options)
    shared = typing.get_type_hints(LinkSettings)
    values = validate(model, shared | own, options)
    defaults = getattr(driver, "link_defaults", LinkSettings())
    if hasattr(driver, "link_defaults_for"):
        defaults = driver.link_defaults_for(values)
    settings = dataclasses.replace(defaults, **{k: v for k, v in values.items() if k not in own})
    if address is None:
        raise SetupError(f"{model} needs an address")
    if not getattr(driver, "own_address", False):
        check_address(address, settings)
    for name, parameter in inspect.signature(driver).parameters.items():
        if name in own and parameter.default is parameter.empty and name not in values:
            raise SetupError(f"{model} needs the option {name!r}")
    return settings, {key: value for key, value in values.items() if key in own}


def keyword_options(made: Any) -> dict[str, Any]:
    """The keyword-only arguments of a class, with their types."""
    hints = typing.get_type_hints(made.__init__, include_extras=True)
    parameters = inspect.signature(made).parameters.values()
    return {p.name: hints.get(p.name, Any) for p in parameters if p.kind is p.KEYWORD_ONLY}


def option_defaults(model: str) -> dict[str, Any]:
    """A driver's own options that have a default, with it."""
    parameters = inspect.signature(driver_class(model)).parameters.values()
    own = (p for p in parameters if p.kind is p.KEYWORD_ONLY)
    return {p.name: p.default for p in own if p.default not in (p.empty, None)}


def validate(model: str, types: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for name, value in options.items():
        if name not in types:
            raise unknown(f"{model} option", name, types)
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        config = ConfigDict(strict=True, allow_inf_nan=False)
        try:
            values[name] = TypeAdapter(types[name], config=config).validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Input ")
            raise SetupError(f"{model} option {name} = {value!r}: {cause}") from None
    return values


def unknown(what: str, word: str, known: Iterable[str]) -> SetupError:
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return SetupError(f"unknown {what} {word!r}", hint if names else "it takes none")
