"""Julabo circulators, as the heater of a jacketed vessel."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from drivers.assumptions import NO_ECHO, Assumption
from drivers.checks import confirm, shown, within
from drivers.errors import UNKNOWN_REPLY, BadReading, LinkError, SettingRefused, WrongInstrument
from drivers.roles import HeaterStatus
from drivers.transport.link import Link
from drivers.transport.settings import LinkSettings

T = TypeVar("T")

_NUMBER = r"[-+]? *\d+(?:[.,]\d*)?"
_STATUS = r"(-?\d\d+) +[A-Z].*"
_MARKERS = (("version", "JULABO.*"), ("status", _STATUS))
_SCALES = {"C": (1.0, 273.15), "F": (5 / 9, 459.67)}
_AFTER_COMMAND, _AFTER_REPLY = 0.3, 0.02
_REFUSALS = (-8, -9, -10, -11, -13)
_BROKEN_SENSOR = (-5, -15, -38)
_RAMP_STEP, _LONGEST_GAP = 0.1, 30.0
_ROOM = 293.15


@dataclass
class _SteppedRamp:
    """A ramp that the host steps: its end and rate, and where it stood at `time`."""

    target: float
    rate: float
    working: float
    time: float


class Julabo:
    """The unit has no ramp, so `status()` steps its set-point: a ramp moves only while polled.

    `sensor` is the thermometer that is reported and controlled on; "auto" leaves that as it is
    set on the unit. `display_unit` is for a model that cannot be asked.
    """

    role = "heater"
    manual = False
    link_defaults = LinkSettings(
        timeout=1.0, baud=4800, data_bits=7, parity="even", flow_control="rtscts", echo=True
    )
    assumptions: Mapping[str, Assumption] = {
        "echo": NO_ECHO,
        "unit_query": Assumption(True, "in_sp_06 gives the temperature unit"),
        "display_unit": Assumption("C", "the unit works in °C"),
        "probe": Assumption(True, "an external Pt100 is connected"),
        "flow_bytes": Assumption(False, "replies hold no XON or XOFF"),
        "line_end": Assumption("crlf", "replies end with CR and LF"),
        "selected": Assumption(0, "set-point 1 is the one in use"),
    }

    def __init__(
        self,
        link: Link,
        *,
        sensor: Literal["auto", "bath", "external"] = "auto",
        display_unit: Literal["C", "F"] | None = None,
    ) -> None:
        self._link, self._clock = link, link.clock
        self._name = f"the Julabo at {link.address}"
        self._hint = (
            f"check the baud rate ({link.settings.baud}), 7 data bits with even parity, and the"
            " null-modem cable"
        )
        self._observed: dict[str, Any] = {}
        self._quiet_until = -math.inf
        self._limit: float | None = None
        self._ramp: _SteppedRamp | None = None
        self._heating = False
        self.identity = self._ask("version", "JULABO.*")
        if re.search(r"\bFC\b|\bFCW?\d", self.identity):
            raise WrongInstrument(f"{self._name} is an FC chiller, which numbers things otherwise")
        self._size, self._zero = _SCALES[self._display_unit(display_unit)]
        self._observed["selected"] = self._mode("01")
        self._sensor = sensor
        self._external = sensor == "external" or (sensor == "auto" and self._mode("04") == 1)
        self.cut_out = self._kelvin("in_pv_04")
        """The setting of the unit's own over-temperature cut-out, made with a screw."""

    def _display_unit(self, stated: str | None) -> str:
        try:
            found = "CF"[int(self._ask("in_sp_06", "[01]", tries=2))]
        except LinkError:
            self._status()  # it answers, so the link works
            self._observed["unit_query"] = False
            if stated is None:
                raise SettingRefused(
                    f"{self._name} does not know in_sp_06, so its temperature unit is unknown",
                    'set the option display_unit to "C" or "F", as on its display',
                ) from None
            return stated
        if stated not in (None, found):
            raise WrongInstrument(f"{self._name} works in °{found}, not °{stated}")
        self._observed |= {"unit_query": True, "display_unit": found}
        return found

    def observe(self) -> Mapping[str, Any]:
        self._observed["probe"] = bool(re.fullmatch(_NUMBER, self._ask("in_pv_02", ".*")))
        return self._observed | {"echo": self._link.echoes()}

    def preflight(self) -> list[str]:
        self._require_remote()
        for query in ("in_sp_00", "in_sp_03", "in_pv_00"):
            self._kelvin(query)
        for number in ("04", "05"):
            self._mode(number)
        if self._external:
            return []
        return ["it reads its bath, which the vessel lags: put its Pt100 in the vessel"]

    def status(self) -> HeaterStatus:
        code, text = self._status()
        reading = self._ask("in_pv_02" if self._external else "in_pv_00", ".+")
        if code in _BROKEN_SENSOR[: 3 if self._external else 1] or not re.fullmatch(
            _NUMBER, reading
        ):
            raise BadReading(
                f"the sensor of {self._name} is broken or absent (it reads {reading!r})",
                "check the Pt100 and its leads",
            )
        if not 150 < (temperature := self._in_kelvin(reading)) < 700:
            raise BadReading(f"{self._name} reads {shown(temperature, '°C')}", "check its sensor")
        fault = text.lower() if code < 0 and code not in _REFUSALS else None
        if self._heating and code in (0, 1, 2):
            fault = "stopped" if code == 2 else "under its keypad's control"
        if fault is None:
            self._step()
        working, ramp = self._kelvin(f"in_sp_0{self._mode('01')}"), self._ramp
        return HeaterStatus(
            temperature=temperature,
            setpoint=ramp.target if ramp else working,
            working_setpoint=working,
            fault=fault,
        )

    def set_limit(self, max_temperature: float) -> None:
        """The unit only warns at this limit. The driver refuses any set-point above it."""
        within("the temperature limit", max_temperature, 273.15, 700, "°C")
        self._limit = None
        self._require_remote()
        self._set_kelvin("sp_03", "warning limit", max_temperature)
        self._limit = max_temperature

    def set_temperature(self, temperature: float, ramp: float | None = None) -> None:
        if self._limit is None:
            raise SettingRefused("the heater has no confirmed limit", "call set_limit() first")
        within("the temperature", temperature, 200, self._limit, "°C")
        if ramp is not None:
            within("the temperature ramp", ramp, 1e-6, 100, "K/s")
        self._ramp, self._heating = None, False
        running, start = self._require_remote(), temperature
        if ramp:
            found = self.status()
            start = min(found.working_setpoint if running else found.temperature, self._limit)
        self._set_kelvin("sp_00", "set-point", start)
        self._set_mode("01", "choice of set-point", 0)
        if self._sensor != "auto":
            self._set_mode("04", "choice of sensor", int(self._external))
        self._set_mode("05", "start switch", 1)
        self._heating = True
        if ramp:
            self._ramp = _SteppedRamp(temperature, ramp, start, self._clock.monotonic())

    def off(self) -> None:
        """Stop the heater and its pump, and leave a cool set-point for whoever starts it next."""
        self._ramp, self._heating = None, False
        self._command("out_mode_05 0", urgent=True)
        if self._mode("05"):
            self._require_remote()
            raise SettingRefused(f"{self._name} does not stop", "press its stop key")
        if self._status()[0] not in (0, 1):
            cool = min(self._kelvin("in_pv_00"), self._kelvin("in_sp_00"), _ROOM)
            self._command(f"out_sp_00 {self._shown(cool)}")

    def _step(self) -> None:
        if (ramp := self._ramp) is None:
            return
        now = self._clock.monotonic()
        reach = ramp.rate * min(now - ramp.time, _LONGEST_GAP)
        ramp.working += min(max(ramp.target - ramp.working, -reach), reach)
        ramp.time = now
        ramp.working = float(self._link.reuse(repr(ramp.working)) or ramp.working)
        done = math.isclose(ramp.working, ramp.target)
        if done or abs(ramp.working - self._kelvin("in_sp_00")) >= _RAMP_STEP:
            self._command(f"out_sp_00 {self._shown(ramp.working)}", during=ramp)
            if self._ramp is ramp:
                found = self._kelvin("in_sp_00")
                self._ramp = None if done and abs(found - ramp.target) < 0.06 else self._ramp

    def _require_remote(self) -> bool:
        """Return whether it is running."""
        code, text = self._status()
        if code in _REFUSALS:  # left over from an earlier command
            code, text = self._status()
        if code in (0, 1):
            raise SettingRefused(
                f"{self._name} obeys its keypad ({text})",
                "switch remote control on in its menu; the display then shows r OFF",
            )
        return code == 3 or (code < 0 and self._mode("05") == 1)

    def _set_kelvin(self, name: str, what: str, kelvin: float) -> None:
        if abs(self._kelvin(f"in_{name}") - kelvin) > 0.005:
            self._command(f"out_{name} {self._shown(kelvin)}")
            self._confirm(what, kelvin, self._kelvin(f"in_{name}"), 0.06, "°C")

    def _set_mode(self, number: str, what: str, value: int) -> None:
        if self._mode(number) != value:
            self._command(f"out_mode_{number} {value}")
            self._confirm(what, value, self._mode(number), 0, "")

    def _confirm(self, what: str, wanted: float, found: float, near: float, unit: str) -> None:
        """A refusal has no reply: only the status tells why."""
        try:
            confirm(f"the {what} of {self._name}", wanted, found, near, unit)
        except SettingRefused as error:
            raise SettingRefused(error.problem, f"its status is {self._status()[1]}") from None

    def _status(self) -> tuple[int, str]:
        text = self._ask("status", _STATUS)
        return int(text.split()[0]), text

    def _mode(self, number: str) -> int:
        return int(self._ask(f"in_mode_{number}", "[012]"))

    def _kelvin(self, query: str) -> float:
        return self._in_kelvin(self._ask(query, _NUMBER))

    def _in_kelvin(self, text: str) -> float:
        return (float(text.replace(" ", "").replace(",", ".")) + self._zero) * self._size

    def _shown(self, kelvin: float) -> str:
        return f"{kelvin / self._size - self._zero:.2f}"

    def _ask(self, query: str, expected: str, tries: int = 3) -> str:
        def work() -> str:
            self._link.write(f"{query}\r".encode())
            reply = self._line()
            if not (reply.isascii() and reply.isprintable()):
                raise LinkError(f"the reply {reply[:60]!r} to {query} is damaged")
            if not re.fullmatch(expected, reply.upper()):
                raise LinkError(f"{reply[:200]!r} is no answer to {query}", UNKNOWN_REPLY)
            return reply

        return self._paced(lambda: self._exchange(work, tries), _AFTER_REPLY)

    def _command(
        self, command: str, urgent: bool = False, during: _SteppedRamp | None = None
    ) -> None:
        def work() -> None:
            if during is None or self._ramp is during:  # off() may have come in between
                self._exchange(lambda: self._link.write(f"{command}\r".encode()), 3)
                self._quiet_until = self._clock.monotonic() + 0.9 * _AFTER_COMMAND

        self._paced(work, _AFTER_COMMAND, urgent)

    def _paced(self, work: Callable[[], T], pause: float, urgent: bool = False) -> T:
        """The unit drops whatever comes too soon after a command, also from another thread."""
        while True:
            with self._link.turn(urgent):
                early = self._clock.monotonic() < self._quiet_until
                if not self._link.reuse("wait" if early else None):
                    result = work()
                    break
            self._clock.sleep(_AFTER_COMMAND)
        self._clock.sleep(pause)
        return result

    def _exchange(self, work: Callable[[], T], tries: int) -> T:
        return self._link.exchange(work, self._resync, tries=tries, hint=self._hint)

    def _line(self) -> str:
        raw = self._link.read_until(b"\n")
        line = raw.translate(None, b"\x11\x13")
        self._observed["flow_bytes"] = line != raw
        self._observed["line_end"] = "crlf" if line.endswith(b"\r\n") else "lf"
        return line.decode("latin-1").strip()

    def _resync(self, marker: int) -> bool:
        query, answer = _MARKERS[marker]
        self._link.write(f"{query}\r".encode())
        for strays in range(64):
            if re.search(answer, self._line().upper()):
                return not strays
        raise LinkError("the line carries only noise")
