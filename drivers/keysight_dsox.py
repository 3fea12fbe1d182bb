"""Keysight (Agilent) InfiniiVision oscilloscopes, 1000 X to 4000 X."""

from typing import Any, Literal

import numpy as np

from drivers.assumptions import Assumption
from drivers.errors import BadReading, LinkError, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import DELAY_SIGN, ScpiScope, patience, scaled, step_up, sync_scale
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings

_RUNNING = 8
_MEASUREMENT_RECORD = 62_500
_PEAK_DETECT, _AVERAGE = 1, 2


class InfiniiVision(ScpiScope):
    """An average in the scope blocks it until enough triggers have come, and a raw socket has no
    device clear to free it. So `averaging="auto"` averages on the host there."""

    link_defaults = LinkSettings(timeout=5.0)
    assumptions = DELAY_SIGN | {
        "averaged_points": Assumption(62_500, "an average is as long as a plain record"),
        "clip_codes": Assumption("aligned", "words clip at 0x0100 and 0xFF00"),
        "preamble_count": Assumption("averages", "the preamble counts the shots of an average"),
    }

    def __init__(self, link: Link, *, averaging: Literal["auto", "scope", "host"] = "auto") -> None:
        super().__init__(Scpi(link, r"(DSO|MSO|EDU)-?X[1-4]\d{3}[A-Z]*", "an InfiniiVision scope"))
        raw_socket = "SOCKET" in link.address.upper()
        self._on_host = averaging == "host" or (averaging == "auto" and raw_socket)
        self._automatic = averaging == "auto"

    def _acquire(self, setup: ScopeSetup) -> Waveform:
        record = super()._acquire(setup)
        if record.settings["scope_averages"] > 1 and setup.points > 2000:
            short = record.volts.size <= 1000
            self._observed["averaged_points"] = 1000 if short else _MEASUREMENT_RECORD
            if short and self._automatic:
                self._on_host = True
                return super()._acquire(setup)
        return record

    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        scpi, channel = self._scpi, f":CHAN{setup.channel}"
        scpi.write("*CLS", ":STOP")
        source = "EXT" if setup.trigger == "external" else f"CHAN{setup.trigger}"
        if setup.trigger not in ("external", setup.channel):
            sync = ("DISP 1", "PROB 1", "COUP DC", f"SCAL {sync_scale(setup):g}", "OFFS 0")
            scpi.write(*(f":{source}:{setting}" for setting in sync))
        exact: dict[str, str | float] = {
            f"{channel}:DISP": 1,
            f"{channel}:PROB": setup.probe,
            f"{channel}:COUP": setup.coupling.upper(),
            ":TIM:MODE": "MAIN",
            ":TIM:REF": "CENT",
            ":TRIG:MODE": "EDGE",
            ":TRIG:SWE": "NORM",
            ":TRIG:EDGE:SOUR": source,
            ":TRIG:EDGE:SLOP": "POS" if setup.trigger_slope == "rising" else "NEG",
        }
        near = {
            f"{channel}:SCAL": max(step_up(setup.range / 4), 1e-3 * setup.probe),
            f"{channel}:OFFS": setup.offset,
            ":TRIG:EDGE:LEV": setup.trigger_level,
        }
        near[f"{channel}:SCAL"] = min(near[f"{channel}:SCAL"], 5 * setup.probe)
        scpi.write(*(f"{header} {value}" for header, value in (exact | near).items()))
        self._check_errors("being set up")
        *found, scale, offset, level = scpi.fields(*(f"{header}?" for header in exact | near))
        for (header, wanted), reply in zip(exact.items(), found, strict=True):
            self._expect(header, wanted, reply)
        volts = scpi.parse(scale)
        settings = self._vertical(setup, 4 * volts, scpi.parse(offset), scpi.parse(level))
        return {"volts_per_div": volts, **settings}

    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        commands = f":TIM:SCAL {scale:.6g}", f":TIM:POS {centre:.6g}"
        scale, centre = self._scpi.numbers(*commands, ":TIM:SCAL?", ":TIM:POS?")
        return scale, centre

    def _batch(self, averages: int) -> int:
        return 1 if self._on_host else averages

    def _capture(self, setup: ScopeSetup, averages: int) -> Waveform:
        if averages == 1:
            self._one_shot(setup)
        else:
            self._digitize(setup, averages)
        raw = averages == 1 and setup.points > _MEASUREMENT_RECORD
        return self._fetch(setup.channel, "RAW" if raw else "NORM", max(setup.points, 1000))

    def _one_shot(self, setup: ScopeSetup) -> None:
        scpi, triggered = self._scpi, False

        def done() -> bool:
            nonlocal triggered
            event, condition = scpi.numbers(":TER?", ":OPER:COND?")
            triggered |= bool(event)
            return triggered and not int(condition) & _RUNNING

        # The first query clears the trigger event, and the second shows that :SINGle has arrived.
        found = scpi.fields(":ACQ:TYPE NORM", ":TER?", ":SING", ":ACQ:TYPE?")
        self._expect("acquisition type", "NORM", found[1])
        self._wait(done, setup, 1, ":STOP")

    def _digitize(self, setup: ScopeSetup, averages: int) -> None:
        scpi = self._scpi
        found = scpi.fields(":ACQ:TYPE AVER", f":ACQ:COUN {averages}", ":ACQ:TYPE?", ":ACQ:COUN?")
        self._expect("acquisition type", "AVER", found[0])
        self._expect("number of averages", averages, found[1])
        try:
            done = scpi.query(
                f":DIG CHAN{setup.channel}", "*OPC?", timeout=patience(setup, averages)
            )
        except LinkError as error:
            hint = "if the triggers stopped during the average, press Run/Stop on the scope"
            raise LinkError(error.problem, hint) from None
        if scpi.parse(done) != 1:
            raise scpi.garbled(done)

    def _fetch(self, channel: int, mode: str = "MAX", wish: int | None = None) -> Waveform:
        scpi = self._scpi
        transfer = ("FORM WORD", "UNS 1", "BYT MSBF", "POIN MAX", f"POIN:MODE {mode}", "POIN?")
        offered = scpi.number(f":WAV:SOUR CHAN{channel}", *(f":WAV:{part}" for part in transfer))
        fewer = [f":WAV:POIN {wish}"] if wish and offered > 2 * wish else []
        preamble = scpi.query(*fewer, ":WAV:PRE?")
        fields = [scpi.parse(field) for field in preamble.split(",")]
        if len(fields) != 10:
            raise scpi.garbled(preamble)
        form, kind, points, count, dt, x_origin, x_reference, gain, y_origin, y_reference = fields
        if form != 1 or kind == _PEAK_DETECT:
            raise SettingRefused("the scope's record is in peak detect, or not in 16-bit words")
        if not points or not gain > 0:
            raise BadReading(f"the scope holds no record of channel {channel}")
        if kind == _AVERAGE:
            self._observed["preamble_count"] = "one" if count == 1 else "averages"
        data = scpi.block(":WAV:DATA?")
        if len(data) != 2 * points or scpi.query(":WAV:PRE?") != preamble:
            raise scpi.garbled(f"{len(data)} bytes for {points:.0f} points, or a changed preamble")
        codes = np.frombuffer(data, ">u2").astype(np.uint16)
        low, high = codes.min(), codes.max()
        if low == 0:
            raise BadReading("the scope's record has holes, where it acquired nothing")
        volts = scaled(codes, y_reference, gain, y_origin)
        clipped = bool(low <= 0x0100 or high >= 0xFF00)
        if clipped:
            self._observed["clip_codes"] = "full" if low == 1 or high == 0xFFFF else "aligned"
        return self._record(volts, x_origin - x_reference * dt, dt, clipped)

    def _check_errors(self, doing: str) -> None:
        self._scpi.check_errors(doing, ":SYSTem:ERRor?")
