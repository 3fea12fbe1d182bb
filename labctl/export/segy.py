"""One wave of a run as SEG-Y: big-endian IEEE floats, one trace per step.

SEG-Y counts its sample interval in whole microseconds, so ultrasonic time is stretched by a
factor that the textual header states.
"""

import math
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labctl import __version__
from labctl.analysis import Results
from labctl.atomic import replacing
from labctl.errors import InputError
from labctl.readers import segy
from labctl.readers.model import COUNTS
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, StepRecord
from labctl.trace import WAVES, Trace, Wave

_INT16 = 32767
_STRETCHES = (1_000, 1_000_000, 1, 1_000_000_000)
_MOST_SAMPLES = 100_000_000
_IEEE_FLOAT = 5


def write_segy(results: Results, wave: Wave, path: Path) -> bool:
    """Write the file, unless the run has no such wave."""
    run = RunDirectory(results.path)
    steps = [
        (record, pick.time, trace.dt, trace.end - trace.t0)
        for record, pick in zip(results.records, results.picks[wave], strict=True)
        if pick is not None and (trace := run.read_trace(record.number, wave))
    ]
    if not steps:
        return False
    stretch, interval = _time_scale(min(dt for _, _, dt, _ in steps))
    dt = interval * 1e-6 / stretch
    count = max(math.floor(span / dt + 1e-3) + 1 for *_, span in steps)
    if count > _MOST_SAMPLES:
        raise InputError(
            f"{path}: the {wave} traces differ too much in sampling for one SEG-Y file"
        )
    offsets = _offsets([r.wave_conditions.get(wave, r.conditions).differential for r, *_ in steps])
    with replacing(path) as file:
        file.write(_textual_header(results.sample.name, wave, stretch, dt))
        file.write(_binary_header(len(steps), interval, count))
        for number, (record, pick, _, _) in enumerate(steps, 1):
            if trace := run.read_trace(record.number, wave):
                fields: list[Field] = [(1, "i", number), (5, "i", number)]
                fields += [
                    (29, "h", 1),
                    (189, "i", 1),
                    (193, "i", 1),
                    (37, "i", offsets[number - 1]),
                ]
                fields += _trace_fields(
                    trace, dt, record.wave_conditions.get(wave, record.conditions)
                )
                fields += [(115, "H", count * (count <= 0xFFFF)), (117, "H", interval)]
                fields += _step_fields(record, wave, pick) + _start_fields(trace.t0, stretch)
                file.write(_packed(240, 1, fields))
                file.write(_samples(trace, dt, count))
    return True


def _offsets(differentials: Sequence[float]) -> list[int]:
    """The file is one gather, with differential pressure in kPa as the offset.

    Seismic programs refuse a gather in which an offset repeats, so a repeat takes the next number.
    """
    offsets: dict[int, None] = {}
    for pressure in differentials:
        offset = round(pressure / 1e3)
        while offset in offsets:
            offset += 1
        offsets[offset] = None
    return list(offsets)


def _time_scale(dt: float) -> tuple[int, int]:
    """The stretch, and the sample interval as the file states it: exact if any stretch allows."""
    fitting = [(s, dt * 1e6 * s) for s in _STRETCHES if 0.999 <= dt * 1e6 * s <= _INT16]
    if not fitting:
        raise InputError(f"SEG-Y cannot state a sample interval of {dt:g} s")
    whole = [(s, round(i)) for s, i in fitting if abs(i - round(i)) < 1e-7 * i]
    stretch, interval = max(fitting)
    return whole[0] if whole else (stretch, max(1, math.floor(interval)))


def _length(trace: Trace, dt: float) -> int:
    """The number of samples before the padding."""
    return math.floor((trace.end - trace.t0) / dt + 1e-3) + 1


def _samples(trace: Trace, dt: float, count: int) -> bytes:
    volts = trace.volts
    if abs(trace.dt / dt - 1) > 1e-7:
        volts = np.interp(trace.t0 + dt * np.arange(_length(trace, dt)), trace.times, volts)
    padded = np.zeros(count, ">f4")
    padded[: len(volts)] = volts[:count]
    return padded.tobytes()


Field = tuple[int, str, float]
"""A position as the standard numbers it, a struct code and the value."""


def _packed(size: int, first: int, fields: Sequence[Field]) -> bytes:
    header = bytearray(size)
    for position, code, value in fields:
        struct.pack_into(f">{code}", header, position - first, value)
    return bytes(header)


def _trace_fields(trace: Trace, dt: float, state: Conditions) -> list[Field]:
    """What else it takes to read the trace back as it was."""
    marks = segy.HAS_AXIAL * (state.axial is not None) | segy.CLIPPED * trace.clipped
    return [
        (segy.UNIT, "h", segy.VOLTS * (trace.unit == "V")),
        (segy.LENGTH, "i", _length(trace, dt)),
        (segy.MARKS, "i", marks | segy.IN_COUNTS * (trace.unit == COUNTS)),
        (segy.AXIAL, "i", round((state.axial or 0) / 1e3)),
        (segy.TEMPERATURE, "i", round((state.temperature or 0) * 1e3)),
    ]


def _step_fields(record: StepRecord, wave: Wave, pick: float | None) -> list[Field]:
    state = record.wave_conditions.get(wave, record.conditions)
    return [
        *((position, "i", record.number) for position in (segy.STEP, 21)),
        (segy.WAVE, "i", WAVES.index(wave) + 1),
        (segy.CONFINING, "i", round(state.confining / 1e3)),
        (segy.PORE, "i", round(state.pore / 1e3)),
        (71, "h", 1),
        (
            segy.FIRST_BREAK,
            "i",
            0 if pick is None else max(min(round(pick * 1e9), 2**31 - 1), -(2**31)),
        ),
    ]


def _start_fields(t0: float, stretch: int) -> list[Field]:
    """The delay in 16 bits with its power of ten, and in full beside it."""
    milliseconds = t0 * stretch * 1e3
    exact: Field = (segy.TRUE_START, "d", t0)
    powers = [power for power in range(-4, 5) if abs(milliseconds * 10.0**power) <= _INT16]
    if not powers:
        return [exact]
    whole = (p for p in powers if p >= 0 and abs(math.remainder(milliseconds * 10**p, 1)) < 1e-6)
    power = next(whole, powers[-1])
    scalar = -(10**power) if power > 0 else 10**-power
    return [(109, "h", round(milliseconds * 10.0**power)), (215, "h", scalar), exact]


def _binary_header(traces: int, interval: int, count: int) -> bytes:
    short = count * (count <= 0xFFFF)
    fields: list[Field] = [(3213, "h", min(traces, _INT16)), (3217, "H", interval)]
    fields += [(3221, "H", short), (3225, "h", _IEEE_FLOAT), (3255, "h", 1), (3503, "h", 1)]
    # Revision 2 is needed only for a record that is too long for revision 1.
    long: list[Field] = [(3501, "B", 2), (3269, "i", count), (3297, "i", 0x01020304)]
    return _packed(400, 3201, fields + (long if count > _INT16 else [(3501, "B", 1)]))


def _textual_header(sample: str, wave: Wave, stretch: int, dt: float) -> bytes:
    lines = [
        f"ULTRASONIC {wave.upper()} WAVEFORMS, ONE TRACE PER STEP. LABCTL {__version__}",
        f"SAMPLE: {''.join(c if ' ' <= c <= '~' else '?' for c in sample)}",
        f"TIME IS SCALED: TIME IN THIS FILE = TRUE TIME X {stretch}",
        f"1 MILLISECOND HERE IS {1e3 / stretch:g} TRUE MICROSECONDS",
        f"TRUE SAMPLE INTERVAL: {dt * 1e9:.9g} NANOSECONDS",
        "TIMES COUNT FROM THE TRIGGER. THE ZERO TIME IS NOT TAKEN OFF",
        "TRACE HEADER BYTES:",
        "  9-12    STEP (ALSO 21-24)",
        "  13-16   WAVE: 1 P, 2 S1, 3 S2",
        "  37-40   DIFFERENTIAL PRESSURE, KPA. A REPEAT TAKES THE NEXT FREE NUMBER",
        "  41-44   AXIAL STRESS ABOVE CONFINING, KPA",
        "  45-48   TEMPERATURE, MILLIKELVIN. 0 IF NOT MEASURED",
        "  49-52   SUM OF: 1 AXIAL STRESS MEASURED, 2 CLIPPED, 4 IN COUNTS",
        "  73-76   CONFINING PRESSURE, KPA",
        "  77-80   PORE PRESSURE, KPA",
        "  81-84   FIRST BREAK, TRUE NANOSECONDS. 0 IF NONE",
        "  85-88   SAMPLES BEFORE THE PADDING OF ZEROS",
        "  109-110 FIRST SAMPLE, SCALED MILLISECONDS, WITH THE SCALAR IN 215-216",
        "  189-196 INLINE 1 AND CROSSLINE 1: THE FILE IS ONE GATHER",
        "  203-204 UNIT: 2 VOLTS, 0 UNKNOWN",
        "  233-240 FIRST SAMPLE, TRUE SECONDS, IEEE DOUBLE",
    ]
    lines += [""] * (39 - len(lines)) + ["END TEXTUAL HEADER"]
    cards = (f"C{number:2d} {line}"[:80].ljust(80) for number, line in enumerate(lines, 1))
    return "".join(cards).encode("cp037")
