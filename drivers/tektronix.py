"""Tektronix oscilloscopes, in the dialects that `*IDN?` tells apart."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers.assumptions import Assumption
from drivers.errors import BadReading, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import DELAY_SIGN, ScpiScope, no_trigger, scaled, step_up, sync_scale
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings


@dataclass(frozen=True, kw_only=True)
class _Dialect:
    """The commands and ranges in which one family of scopes differs from the others."""

    models: str
    averages: tuple[int, ...] | range
    preamble: str = "WFMO"
    trigger: str = "TRIG:A"
    external: str = "AUX"
    external_level: str
    channel_on: str = "SEL:CH{}"
    probe: str
    scale: str = "HOR:SCA"
    centre: str = "HOR:DEL:TIM"
    delay_on: str = "HOR:DEL:MOD ON"
    time_steps: tuple[float, ...] = (1, 2, 4)
    half_screen: int = 4
    width: int = 2


_A = _Dialect(
    models=r"TDS(2\d\d|[12]\d{3}[A-Z]?)(-.*)?|TPS2\d{3}B?|TBS1\d{3}B?(-.*)?",
    averages=(4, 16, 64, 128),
    preamble="WFMP",
    trigger="TRIG:MAI",
    external="EXT",
    external_level="TRIG:MAI:LEV",
    probe="CH{}:PRO",
    scale="HOR:MAI:SCA",
    centre="HOR:MAI:POS",
    time_steps=(1, 2.5, 5),
    width=1,
)
_B = _Dialect(
    models=r"(DPO|MSO|MDO)[234]\d{3}.*|MDO3\d|TBS(1\d{3}C|2\d{3}B?)",
    averages=tuple(2**n for n in range(1, 10)),
    external_level="TRIG:A:LEV:AUX",
    probe="CH{}:PRO:GAIN",
)
_C = _Dialect(
    models=r"MSO[2456]\d[A-Z]*",
    averages=range(2, 10241),
    external_level="TRIG:AUXL",
    channel_on="DIS:GLO:CH{}:STATE",
    probe="CH{}:PROBEF:EXTA",
    half_screen=5,
)
_TDS3000 = replace(
    _B,
    models=r"TDS30\d\d[A-C]?",
    preamble="WFMP",
    external="EXT",
    external_level="TRIG:A:LEV",
    probe="CH{}:PRO",
    scale="HOR:MAI:SCA",
    delay_on="HOR:DEL:STATE ON",
)
_DIALECTS = (_A, _B, _C, _TDS3000)
_FIELDS = ("NR_P", "XIN", "XZE", "PT_OFF", "YMU", "YOF", "YZE")
# The highest trigger level of EXT, and the name under which that input is attenuated.
_EXT_LEVELS = {_A: (1.6, "EXT5"), _TDS3000: (0.8, "EXT10")}
_RATE_ASSUMPTIONS = {
    "rate_changes": Assumption("length", "a new sample rate changes the length, not the scale"),
    "rate_steps": Assumption("fine", "312.5 MS/s is among its sample rates"),
}
_CLIPPED = 124  # at 25 codes a division, just inside the lowest code at which a record may clip


class Tektronix(ScpiScope):
    """The scope averages, in a sequence that it starts afresh and ends by itself."""

    emulator = "tek-dpo3000"
    link_defaults = LinkSettings(timeout=5.0, flow_control="rtscts")
    assumptions = DELAY_SIGN | {
        "acquisition_count": Assumption("triggers", "NUMACq? ends at the number of averages"),
        "stale_step": Assumption(False, "XINCR follows a new record length at once"),
        "clip_code": Assumption(127, "a record clips at the largest code"),
    }

    def __init__(self, link: Link) -> None:
        models = "|".join(dialect.models for dialect in _DIALECTS)
        super().__init__(Scpi(link, models, "a Tektronix scope of a known series"))
        self._dialect = next(d for d in _DIALECTS if re.fullmatch(d.models, self._scpi.model))
        self._last_setup: ScopeSetup | None = None
        self._screen: float | None = None
        """The seconds across the screen at the last fetch."""
        self._time_steps = self._dialect.time_steps
        if self._dialect is _C:
            self.assumptions = self.assumptions | _RATE_ASSUMPTIONS
        if self._dialect is _A:  # its record has one length
            self.assumptions = {k: v for k, v in self.assumptions.items() if k != "stale_step"}

    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        scpi, dialect, root = self._scpi, self._dialect, self._dialect.trigger
        channel, self._last_setup = f"CH{setup.channel}", setup
        scpi.write("*CLS", "HEAD OFF", "VERB ON", "ACQ:STATE STOP")
        source, level = dialect.external, dialect.external_level
        if dialect in _EXT_LEVELS and abs(setup.trigger_level) > _EXT_LEVELS[dialect][0]:
            source = _EXT_LEVELS[dialect][1]
        if setup.trigger != "external":
            source = f"CH{setup.trigger}"
            level = level if dialect in _EXT_LEVELS else f"{root}:LEV:{source}"
            if setup.trigger != setup.channel:
                self._set_channel(setup.trigger, 1.0, sync_scale(setup), 0.0, "DC")
        scale = step_up(setup.range / dialect.half_screen)
        coupling = setup.coupling.upper()
        scale, offset = self._set_channel(setup.channel, setup.probe, scale, setup.offset, coupling)
        if dialect is not _A:
            manual = ["HOR:MODE MAN"] if dialect is _C else []
            points = max(1000, setup.points if manual else step_up(setup.points / 2, (1,)))
            points = 10_000 if dialect is _TDS3000 else points
            scpi.write(*manual, f"HOR:RECO {points:.0f}", dialect.delay_on)
        words = {
            f"{root}:TYP": "EDGE",
            f"{root}:EDGE:SOU": source,
            f"{root}:EDGE:SLO": "RIS" if setup.trigger_slope == "rising" else "FALL",
            f"{root}:MOD": "NORM",
            "ACQ:STOPA": "SEQ",
        }
        commands = [f"{header} {word}" for header, word in words.items()]
        scpi.write(*commands, f"{level} {setup.trigger_level:.6g}")
        self._check_errors(f"{channel} and the trigger on {source} were being set up")
        *found, volts = scpi.fields(*(f"{header}?" for header in words), f"{level}?")
        for (header, word), reply in zip(words.items(), found, strict=True):
            self._expect(header, word, "AUX" if (word, reply) == ("AUX", "EXT") else reply)
        settings = self._vertical(setup, scale * dialect.half_screen, offset, scpi.parse(volts))
        return {"volts_per_div": scale, **settings}

    def _set_channel(
        self, number: int, probe: float, scale: float, offset: float, coupling: str
    ) -> tuple[float, float]:
        """Return the volts per division, and the volts at the screen's centre, as read back."""
        scpi, dialect, channel = self._scpi, self._dialect, f"CH{number}"
        on, factor = dialect.channel_on.format(number), dialect.probe.format(number)
        scpi.write(f"{on} ON")
        self._check_errors(f"turning {channel} on")
        if dialect is _B:
            probe = 1 / probe
        elif dialect is _C and not scpi.model.startswith("MSO2"):
            # A probe that the scope senses by itself must not count twice.
            probe *= scpi.number(f"{channel}:PRO:GAIN?")
        scale = scpi.number(
            f"{factor} {probe:.6g}",
            f"{channel}:COUP {coupling}",
            f"{channel}:SCA {scale:.6g}",
            f"{channel}:SCA?",
        )
        if not scale > 0:
            raise scpi.garbled(f"{scale} V/div")
        if dialect is _A:
            shift = [f"{channel}:POS {-offset / scale + 0:.6g}", f"{channel}:POS?"]
        else:
            shift = [f"{channel}:POS 0", f"{channel}:OFFS {offset:.6g}", f"{channel}:OFFS?"]
        found = scpi.fields(*shift, f"{on}?", f"{factor}?", f"{channel}:COUP?")
        self._expect(f"{channel} display", 1, found[1])
        self._expect(f"{channel} probe", probe, found[2])
        self._expect(f"{channel} coupling", coupling, found[3])
        return scale, scpi.parse(found[0]) * (-scale if dialect is _A else 1) + 0

    def _cover_window(self, setup: ScopeSetup) -> tuple[float, float]:
        """In manual mode the rate and the length set the scale, and the rate has few steps."""
        scpi = self._scpi
        if self._dialect is not _C or scpi.link.revision == 1:
            return super()._cover_window(setup)
        span = 1.006 * (setup.end - setup.start)
        wanted = max(setup.points, 1000) / span
        for factor in (1, 1.5, 2.5):
            rate = scpi.number(f"HOR:MODE:SAMPLER {factor * wanted:.0f}", "HOR:MODE:SAMPLER?")
            if rate >= 0.9 * wanted:
                break
        points = max(1000, 10 * math.ceil(span * rate / 10))
        asked = f"HOR:MODE:RECO {points}", "HOR:MODE:RECO?", "HOR:MODE:SAMPLER?", "HOR:SCA?"
        length, rate, scale = scpi.numbers(*asked)
        if not math.isclose(length, 10 * scale * rate, rel_tol=1e-3):
            raise SettingRefused(
                f"the scope's {length:g} points at {rate:g} a second do not make {scale:g} s a"
                " division"
            )
        centre = scpi.number(f"HOR:DEL:TIM {setup.start + 4.98 * scale:.6g}", "HOR:DEL:TIM?")
        return scale, centre

    def _sample_rate(self) -> float | None:
        return self._scpi.number("HOR:SAMPLER?") if self._dialect in (_B, _C) else None

    def fetch(self, channel: int = 1) -> Waveform:
        """An old record need not fit the time base. If it does not, its step must hold steady."""
        scpi, dialect = self._scpi, self._dialect
        record = super().fetch(channel)
        span = record.dt * record.volts.size
        if self._screen is None or math.isclose(span, self._screen, rel_tol=1e-3):
            return record
        scpi.link.clock.sleep(1.0)
        queries = [f"{dialect.preamble}:{field}?" for field in _FIELDS]
        steady = scpi.retry(lambda: scpi.numbers(*queries))[1] == record.dt
        return record if steady else super().fetch(channel)

    def observe(self) -> Mapping[str, Any]:
        """Change the record's length and back, to see whether the preamble keeps up."""
        scpi, dialect = self._scpi, self._dialect
        if dialect is not _A and "stale_step" not in self._observed and self._last_setup:
            length = scpi.number("HOR:RECO?")
            scpi.write(f"HOR:RECO {10_000 if length < 10_000 else 1000}")
            if dialect is _C:
                scpi.write(f"HOR:MODE:SAMPLER {(self._sample_rate() or 0) / 4:.0f}")
            self._fitting(
                self._capture(self._last_setup, 1),
                scpi.number(f"{dialect.scale}?"),
                self._last_setup.channel,
            )
            self._observed.setdefault("stale_step", False)
        if dialect is _C and self._last_setup:
            self._try_rates()
        return super().observe()

    def _try_rates(self) -> None:
        def at(rate: float) -> list[float]:
            asked = "HOR:MODE:SAMPLER?", "HOR:MODE:RECO?"
            return self._scpi.numbers(f"HOR:MODE:SAMPLER {rate:.0f}", *asked)

        (_, before), (rate, length) = at(100e6), at(312.5e6)
        self._observed["rate_steps"] = "fine" if rate == 312.5e6 else "coarse"
        self._observed["rate_changes"] = "scale" if length == before else "length"

    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        d = self._dialect
        commands = f"{d.scale} {scale:.6g}", f"{d.centre} {centre:.6g}"
        scale, centre = self._scpi.numbers(*commands, f"{d.scale}?", f"{d.centre}?")
        return scale, centre

    def _batch(self, averages: int) -> int:
        offered = self._dialect.averages
        return 1 if averages == 1 else next((n for n in offered if n >= averages), offered[-1])

    def _capture(self, setup: ScopeSetup, averages: int, again: bool = False) -> Waveform:
        scpi = self._scpi
        mode = "AVE" if averages > 1 else "SAM"
        count = [f"ACQ:NUMAV {averages}"] if averages > 1 else []
        found = scpi.fields(f"ACQ:MOD {mode}", *count, "ACQ:STATE RUN", "ACQ:MOD?", "ACQ:NUMAV?")
        self._expect("acquisition mode", mode, found[0])
        if count:
            self._expect("number of averages", averages, found[1])
        self._wait(lambda: scpi.number("BUSY?") == 0, setup, averages, "ACQ:STATE STOP")
        counted = scpi.number("ACQ:NUMAC?")
        if averages > 1 and "acquisition_count" not in self._observed:
            if counted == 1 and not again:  # stopped from the front panel, or the way it counts?
                return self._capture(setup, averages, again=True)
            if counted == 1 or counted >= averages:
                self._observed["acquisition_count"] = "sequences" if counted == 1 else "triggers"
        if counted < (1 if self._observed.get("acquisition_count") == "sequences" else averages):
            raise no_trigger(setup)
        return self._fetch(setup.channel)

    def _fetch(self, channel: int) -> Waveform:
        scpi, dialect = self._scpi, self._dialect
        on = dialect.channel_on.format(channel)
        asked = [f"{dialect.scale}?"] * (scpi.link.revision > 1)
        length, shown, *scale = scpi.numbers("HEAD OFF", "HOR:RECO?", f"{on}?", *asked)
        self._screen = 10 * scale[0] if scale else None
        if not shown:
            raise SettingRefused(f"channel {channel} of the scope is off")
        whole = ["DAT:RESO FULL", "DAT:COMP SINGULAR_YT"]
        queries = [f"{dialect.preamble}:{field}?" for field in _FIELDS]
        preamble = scpi.numbers(
            f"DAT:SOU CH{channel}",
            *(whole if re.match(r"(DPO|MSO)2\d{3}", scpi.model) else []),
            "DAT:ENC RIB",
            f"DAT:WID {dialect.width}",
            "DAT:STAR 1",
            f"DAT:STOP {length:.0f}",
            *queries,
        )
        data = scpi.block("CURV?")
        points, dt, x_zero, trigger_point, gain, zero_code, offset = preamble
        # Text has no checksum, so the scaling is read on both sides of the data.
        if len(data) != points * dialect.width or scpi.numbers(*queries) != preamble:
            raise scpi.garbled(f"{len(data)} bytes for {points:.0f} points, or a changed preamble")
        if not points or not gain > 0:
            raise BadReading(f"the scope holds no record of channel {channel}")
        codes = np.frombuffer(data, f">i{dialect.width}").astype(np.int16)
        reach = max(int(codes.max()), -int(codes.min())) // 256 ** (dialect.width - 1)
        clipped = reach >= _CLIPPED
        if clipped and np.count_nonzero(codes == codes.max()) > 20:
            self._observed["clip_code"] = min(reach, 127)
        volts = scaled(codes, zero_code, gain, offset)
        return self._record(volts, x_zero - trigger_point * dt, dt, clipped)

    def _check_errors(self, doing: str) -> None:
        if not int(self._scpi.number("*ESR?")) & 0b111100:
            return
        events = re.findall(r'(\d+),"((?:[^"]|"")*)"', self._scpi.query("ALLE?"))
        # 400 to 699 are notices and warnings, such as a value moved to the nearest step.
        errors = [f"{code} {text}" for code, text in events if not 400 <= int(code) < 700]
        if errors:
            raise SettingRefused(
                f"the {self._scpi.model} complained while {doing}: {' / '.join(errors)}",
                "check that it has these inputs; with no Aux input, trigger on a channel",
            )
