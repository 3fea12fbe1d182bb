"""Teledyne ISCO D-series and SyriXus syringe pumps."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from drivers.assumptions import Assumption
from drivers.checks import (
    ML,
    ML_PER_MIN,
    PSI,
    PumpLimits,
    check_zeroable,
    confirm,
    confirm_flow,
    plausible_pressure,
)
from drivers.dasnet import DasnetUnit
from drivers.errors import BadReading, PumpInLocal, SettingRefused, WrongInstrument
from drivers.isco_survey import ASSUMPTIONS, reply_forms
from drivers.roles import PumpFault, PumpRating, PumpState, PumpStatus
from drivers.transport.link import Link
from drivers.transport.settings import LinkSettings

_PRESSURE_UNITS = {"PSI": PSI, "BAR": 1e5, "KPA": 1e3, "ATM": 101325.0}
_FLOW_UNITS = {"ML/MIN": 1.0, "ML/HR": 1 / 60, "UL/MIN": 1e-3, "UL/HR": 1e-3 / 60}
_UNITS = _PRESSURE_UNITS | {name: size * ML_PER_MIN for name, size in _FLOW_UNITS.items()}
# A number, and the unit that some controllers write after it.
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(PSI|BAR|KPA|ATM|[MU]L/(?:MIN|HR)|ML)?[AG]?"
_VALUE = rf"[^=,]*={_NUMBER}[,;]?"
_USUAL_MINIMUM = 10 * PSI
_STATE_LASTS = 1.5
"""Seconds for which `status()` vouches, once, that the motor runs. Asking again takes 0.4 s."""
_STATES: dict[str, PumpState] = {"R": "running", "E": "running", "F": "refilling"}
_FAULTS: dict[str, PumpFault] = {
    "E": "empty",
    "B": "full",
    "O": "over_pressure",
    "U": "under_pressure",
    "M": "motor",
    "N": "sensor",
}
# Pressures in psi and volumes in mL, by model, to tell which of a controller's pumps this is.
_MODELS = {
    "65D": (20000, 68),
    "100DM": (10000, 103),
    "100DX": (10000, 103),
    "260D": (7500, 266),
    "500D": (3750, 507),
    "1000D": (2000, 1015),
    "65x": (20000, 68),
    "260x": (9500, 266),
    "500x": (5000, 507),
    "1000x": (2000, 1015),
}
Model = Literal["65D", "100DM", "100DX", "260D", "500D", "1000D", "65x", "260x", "500x", "1000x"]
VIRTUAL_MODEL = "100DX"
"""The size of an emulated pump whose model is not given."""


def model_name(text: object) -> str:
    """The maker writes "100DX" but "260x"."""
    return re.sub(r"(?<=\d)X$", "x", "".join(str(text).upper().split()))


def rating_of(model: str) -> PumpRating:
    """A model's nameplate pressure and volume, for checking a plan with no pump connected."""
    psi, volume = _MODELS[model]
    return PumpRating(max_pressure=psi * PSI, max_flow=None, volume=volume * ML)


class IscoPump:
    """One pump of a controller. Its ratings are the ones that it reports."""

    role = "pump"
    manual = False
    link_defaults = LinkSettings(timeout=1.0, echo=True)
    assumptions = ASSUMPTIONS

    @staticmethod
    def nameplate(options: Mapping[str, Any], virtual: bool) -> PumpRating | None:
        model = options.get("pump_model", VIRTUAL_MODEL if virtual else None)
        return rating_of(model_name(model)) if model else None

    def __init__(
        self,
        link: Link,
        *,
        pump: Literal["A", "B", "C"] = "A",
        unit: Annotated[int, Field(ge=1, le=7)] = 6,
        pump_model: Annotated[Model, BeforeValidator(model_name)] | None = None,
    ) -> None:
        self._link = link
        self._observed: dict[str, Any] = {}
        self._controller = DasnetUnit(link, unit)
        self._ask = self._controller.ask
        self._name = f"pump {pump} of {self._controller.name}"
        self._letter, self._index = pump, "ABC".index(pump)
        self._suffix = "" if pump == "A" else pump  # commands that change pump A name no pump
        identity = self._ask("IDENTIFY", r".*(SERIES|MODEL).*")[0]
        self.rating = self._read_rating()
        psi, volume = (self.rating.max_pressure or 0) / PSI, (self.rating.volume or 0) / ML
        model = _model(identity, psi, volume)
        self.identity = f"Teledyne ISCO {model}, pump {pump} of unit {unit}"
        if pump_model and not _fits(pump_model, psi, volume):
            raise WrongInstrument(
                f"{self._name} is a {model} ({psi:g} psi, {volume:g} mL), not a {pump_model}",
                "check the pump's letter and its nameplate",
            )
        self._limits = PumpLimits(self.rating)
        self._counts_per_psi = 2.5 if psi > 15000 else 5.0
        usual = Assumption(self._counts_per_psi, ASSUMPTIONS["counts_per_psi"].text)
        self.assumptions = {**ASSUMPTIONS, "counts_per_psi": usual}
        self._scale_confirmed = psi <= 15000 and link.revision > 1  # in doubt at 20000 psi
        self._mode: str | None = None
        self._seen_running = -math.inf

    def _read_rating(self) -> PumpRating:
        found = self._ask(f"RANGE{self._letter}", _VALUE * 4 + ".*").groups()
        pressure, flow, _, volume = map(float, found[::2])
        if min(pressure, flow, volume) <= 0:
            raise WrongInstrument(f"{self._name} is not attached", "check the pump's letter")
        if self._link.revision == 1:
            return PumpRating(
                max_pressure=pressure * PSI, max_flow=flow * ML_PER_MIN, volume=volume * ML
            )
        pressure_unit, flow_unit = self._units()
        # Bare ratings are said to be in psi and mL/min. They may follow the selected units.
        as_selected = pressure * _UNITS[pressure_unit] / PSI
        follows = pressure_unit != "PSI" and any(_fits(m, as_selected, volume) for m in _MODELS)
        flows = [flow * ML_PER_MIN, flow * _UNITS[flow_unit]]
        self._observed["found_units"] = pressure_unit
        if pressure_unit != "PSI":
            self._observed["range_units"] = "selected" if follows else "psi"
        try:
            least = self._read("MINPRESS", pressure_unit, key="")[0]
            if least:
                self._observed |= {"minimum_query": "answered", "min_psi": round(least / PSI)}
        except SettingRefused:
            least, self._observed["minimum_query"] = _USUAL_MINIMUM, "refused"
        return PumpRating(
            max_pressure=pressure * _UNITS.get(found[1], _UNITS[pressure_unit] if follows else PSI),
            # No model empties its cylinder in under two minutes.
            max_flow=flow * _UNITS[found[3]] if found[3] in _UNITS else flows[flow > volume],
            volume=volume * ML,
            min_pressure=max(math.ceil(least / PSI * 10 - 1e-6) / 10 * PSI, 0.0),
        )

    def status(self) -> PumpStatus:
        fields = self._controller.status(reader=self._letter)
        flow, volume, state, control, problem = fields[9 + 5 * self._index : 14 + 5 * self._index]
        if problem == "N":
            raise BadReading(f"{self._name} has no pressure sensor", "check the sensor's cable")
        counts = int(fields[self._index])
        pressure = counts / self._counts_per_psi * PSI
        if not self._scale_confirmed and counts > 100:
            pressure = self._confirm_scale(counts)
        elif not self._scale_confirmed and abs(counts) > 2 and self._link.revision > 1:
            pressure = self._read("PRESS", self._units()[0])[0]  # too low to tell the scale by
        running = _STATES.get(state) == "running"
        self._seen_running = self._link.clock.monotonic() if running else -math.inf
        return PumpStatus(
            pressure=plausible_pressure(pressure, self.rating),
            flow=int(flow) / 1e7 * ML_PER_MIN,
            volume=int(volume) / 1e6 * ML,
            state=_STATES.get(state, "stopped"),
            remote=control == "R",
            fault=None if problem == "-" else _FAULTS.get(problem, "motor"),
        )

    def _confirm_scale(self, counts: int) -> float:
        """The status string counts 5 or 2.5 to the psi. Settle which, and return the pressure."""
        pressure = self._read("PRESS", self._units()[0])[0]
        # A pressure that doubles between two readings would pass for the other scale.
        later = int(self._controller.status()[self._index])
        for scale in (5.0, 2.5):
            if all(abs(n / scale * PSI - pressure) < 0.15 * pressure for n in (counts, later)):
                self._counts_per_psi, self._scale_confirmed = scale, True
                self._observed["counts_per_psi"] = scale
                return later / scale * PSI
        return pressure

    def setpoint(self) -> float:
        return self._read("SETPRESS", self._units()[0], key="(?:SET)?PRESS")[0]

    def take_control(self) -> None:
        if not self._is_remote():  # REMOTE stops every motor, even when already remote
            self._seen_running = -math.inf
            self._ask("REMOTE")
            if not self._is_remote():
                raise SettingRefused(f"{self._name} stays under its keypad's control")

    def _is_remote(self) -> bool:
        return self._controller.status()[12 + 5 * self._index] == "R"

    def set_limits(self, max_pressure: float, max_flow: float) -> None:
        self._limits.check_new(max_pressure, max_flow)
        self._select_units()
        self._ask(f"MAXPRESS{self._letter}={_psi_text(max_pressure)}")
        self._ask(f"MFLOW{self._letter}={_flow_text(max_flow, 1)}")
        found = self._read("MAXPRESS", "PSI", key="")[0]
        confirm(f"the pressure limit of {self._name}", max_pressure, found, PSI, "MPa")
        cap = self._read("MFLOW", "ML/MIN", key="")
        confirm_flow(f"the flow limit of {self._name}", max_flow, *cap)
        self._limits.pressure = max_pressure

    def set_pressure(self, pressure: float) -> None:
        self._limits.check_pressure(pressure)
        pressure = max(pressure, self.rating.min_pressure)
        self._limits.check_pressure(pressure)
        with self._running_in("CONST PRESS"):
            try:
                self._write_setpoint(pressure)
            except SettingRefused as error:
                if pressure >= _USUAL_MINIMUM or isinstance(error, PumpInLocal):
                    raise
                self._write_setpoint(_USUAL_MINIMUM)  # it has a minimum that it does not report
                self.rating = replace(self.rating, min_pressure=_USUAL_MINIMUM)
                below = _manner(error)
                self._observed |= {"minimum_query": "zero", "min_psi": 10, "below_minimum": below}
            if pressure == 0 == self.rating.min_pressure:
                self._observed["min_psi"] = 0

    def _write_setpoint(self, pressure: float) -> None:
        self._ask(f"PRESS{self._suffix}={_psi_text(pressure)}")
        found = self._read("SETPRESS", "PSI", key="(?:SET)?PRESS")[0]
        confirm(f"the set-point of {self._name}", pressure, found, PSI, "MPa")

    def set_flow(self, flow: float) -> None:
        self._limits.check_flow(flow)
        with self._running_in("CONST FLOW"):
            self._ask(f"FLOW{self._suffix}={_flow_text(flow, 2)}")
            found = self._read("SETFLOW", "ML/MIN", key="(?:SET)?FLOW")
            confirm_flow(f"the flow of {self._name}", flow, *found)

    @contextmanager
    def _running_in(self, mode: str) -> Iterator[None]:
        """Let the caller send a set-point, then run: the motor never chases an old one."""
        age = self._link.clock.monotonic() - self._seen_running
        self._seen_running = -math.inf
        vouched = self._link.reuse("running" if 0 <= age <= _STATE_LASTS else None)
        self._select_units()
        state = vouched or self._state()
        if state == "refilling" or (state == "running" and self._mode not in (None, mode)):
            self.stop()
            state = "stopped"
        if state == "stopped":
            self._ask(f"{mode}{self._suffix}")
        yield
        if state == "running" and self._mode is None:  # found running, and the mode cannot be read
            try:
                self._ask(f"{mode}{self._suffix}")
            except SettingRefused:  # some commands are taken only with the motor stopped
                self.stop()
                self._ask(f"{mode}{self._suffix}")
            state = self._state()
        self._mode = mode
        if state == "stopped":
            self._ask(f"RUN{self._suffix}")

    def refill(self, flow: float) -> None:
        self._limits.check_flow(flow)
        self._select_units()
        self.stop()
        self._ask(f"REFILL{self._suffix}={_flow_text(flow, 0)}")
        self._ask(f"REFILL{self._suffix}")

    def stop(self) -> None:
        self._seen_running = -math.inf
        for _ in range(3):  # STOPALL does nothing on some controllers
            if self._link.revision == 1:
                self._ask(f"STOP{self._suffix}")
                if self._state() == "stopped":
                    return
                continue
            # The short answer frees the link sooner, for the other pump's stop.
            answer = self._controller.stop(f"STOP{self._suffix}", f"STATUS{self._letter}")
            self._seen_running = -math.inf
            if re.match(r"STATUS.?=STOP", answer) or self._state() == "stopped":
                return
        self._ask("CLEAR")
        if self._state() != "stopped":
            raise SettingRefused(f"{self._name} does not stop", "press STOP on its keypad")

    def preflight(self) -> list[str]:
        pressure, flow = self._units()
        for query, unit in (("MAXPRESS", pressure), ("MFLOW", flow), ("SETFLOW", flow)):
            self._read(query, unit, key="")
        return []

    def observe(self) -> Mapping[str, Any]:
        """A running pump is asked for the mode that it has, which changes nothing."""
        found, status = reply_forms(self._controller.verbatim, self._letter), self.status()
        if status.pressure > 25 * PSI:
            self._confirm_scale(int(self._controller.status()[self._index]))
        if status.state == "running" and self._mode is not None:
            found["while_running"] = "refuse"
            with suppress(SettingRefused):
                self._ask(f"{self._mode}{self._suffix}")
                found["while_running"] = "accept"
        if status.remote and status.state == "stopped" and "below_minimum" not in self._observed:
            self._try_below_minimum()
        return self._observed | found | {"echo": self._link.echoes()}

    def _try_below_minimum(self) -> None:
        """Only on a pump that rests at its least set-point, where it is left."""
        least = self.rating.min_pressure
        if least > 2 * PSI and self._units()[0] == "PSI" and abs(self.setpoint() - least) < PSI:
            try:
                self._write_setpoint(0.0)
                self._observed["min_psi"] = 0
            except SettingRefused as error:
                self._observed |= {"below_minimum": _manner(error), "min_psi": round(least / PSI)}
            self._write_setpoint(least)

    def zero(self) -> None:
        check_zeroable(self._name, self.status(), self.rating)
        self._ask(f"ZERO{self._letter}")
        confirm(f"the zero of {self._name}", 0.0, self.status().pressure, 3 * PSI, "MPa")

    def _state(self) -> PumpState:
        return _STATES.get(self._controller.status()[11 + 5 * self._index], "stopped")

    def _read(self, query: str, unit: str, key: str | None = None) -> tuple[float, float]:
        """A value and the size of its last digit, in SI. A bare number is in `unit`.

        The reply's key must name this pump, where the key is known.
        """
        key = query if key is None else key
        letter = "A?" if self._letter == "A" else self._letter
        pattern = rf"{key}{letter}={_NUMBER}[,;]?" if key else _VALUE
        number, written = self._ask(f"{query}{self._letter}", pattern).groups()
        size = _UNITS.get(written, _UNITS[unit])
        return float(number) * size, 10.0 ** -len(number.partition(".")[2]) * size

    def _units(self) -> tuple[str, str]:
        found = self._ask("UNITSA", r"(?=.*(PSI|BAR|KPA|ATM))(?=.*?([MU]L/(?:MIN|HR))).*")
        return found[1], found[2]

    def _select_units(self) -> None:
        """Numbers carry no unit, and the keypad can change it at any time."""
        if self._units() != ("PSI", "ML/MIN"):
            self._observed["units_reply"] = "text" if self._ask("UNITSA=PSI", ".*")[0] else "ack"
            self._ask("UNITSA=ML/MIN", ".*")
            if self._units() != ("PSI", "ML/MIN"):
                raise SettingRefused(f"{self._name} does not change to psi and mL/min")


def _manner(refusal: SettingRefused) -> str:
    return "clamp" if "reads back" in refusal.problem else "refuse"


def _fits(model: str, psi: float, volume: float) -> bool:
    rated, size = _MODELS[model]
    return abs(psi - rated) <= 0.1 * rated and abs(volume - size) <= 0.1 * size


def _model(identity: str, psi: float, volume: float) -> str:
    """The model, among those that the controller names, that has these ratings."""
    named = re.findall(r"(?i)MODEL(\w+?)PUMP", identity)
    known = {model.upper(): model for model in _MODELS}
    fitting = (n for n in named if n.upper() in known and _fits(known[n.upper()], psi, volume))
    name = str(next(fitting, named[0] if len(named) == 1 else "pump"))
    return known.get(name, name)


def _psi_text(pressure: float) -> str:
    return f"{pressure / PSI + 0:.1f}".removesuffix(".0")


def _flow_text(flow: float, places: int) -> str:
    """mL/min to five significant digits, with at least `places` decimals and never an exponent."""
    whole, _, decimals = f"{float(f'{flow / ML_PER_MIN + 0:.5g}'):.9f}".partition(".")
    return f"{whole}.{decimals.rstrip('0').ljust(places, '0')}".rstrip(".")
