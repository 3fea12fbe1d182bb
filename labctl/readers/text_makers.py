"""How to tell each maker's text files, and where each puts its names, scales and times."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError
from labctl.readers.axis import rises
from labctl.readers.columns import NO_START, Layout, to_channels
from labctl.readers.delimited import fold, is_number
from labctl.readers.grid import Grid, find_grid
from labctl.readers.header_keys import HeaderKeys
from labctl.readers.model import CHANNEL_LIMIT, COUNTS, Contents, Request, plain_unit
from labctl.readers.roles import SampleColumn
from labctl.readers.text_header import TextHeader
from labctl.units import is_unit

PLAIN = "text"
_GW_CODES_PER_DIVISION = 25
_HANTEK_CHANNEL = re.compile(r"^[\"# ]*CHANNEL ?: ?(\w+)[\",;\t ]*\n(?=\W*CLOCK)", re.I | re.M)
_ROHDE_SAMPLES = ".wfm.csv"


@dataclass
class TextFile:
    """A text file as far as it is read. A maker's rules amend `series` and `layout`."""

    grid: Grid
    header: TextHeader
    series: dict[int, SampleColumn]
    """By the position of the column in the file."""
    layout: Layout
    rows: int
    request: Request


def make_of(grid: Grid, header: TextHeader, request: Request) -> str:
    """The name of the format."""
    titles, keys = [fold(title) for title in header.titles], header.keys
    units = [fold(unit) for unit in header.units]
    first = titles[grid.block.columns[0]] if titles else None
    second = titles[1] if len(titles) > 1 else ""
    in_brackets = bool(titles and units) and all(u.startswith("(") for u in header.units if u)
    rigol = re.fullmatch(r"x(_s|_ch_?\d)?", first or "x" * bool(units)) or re.fullmatch(
        r"ch\dv", second
    )
    marks = {
        "gwinstek-csv": "samplingperiod" in keys
        and ("memorylength" in keys or "verticalposition" in keys),
        "yokogawa-csv": "hresolution" in keys and "tracename" in keys,
        "hantek-csv": "timebase" in keys and "voltbase" in keys,
        "owon-csv": "voltageperadcvalue" in keys,
        "siglent-csv": "second" in units and (first == "source" or "recordlength" in keys),
        "tek-tds-csv": grid.beside,
        "tek-dpo-csv": first == "time"
        and "sampleinterval" in keys
        and ("model" in keys or "recordlength" in keys),
        "tek-dat": grid.block.columns == [0] and _is_tek_dat(grid),
        "keysight-csv": first == "x_axis" or ("xinc" in keys and "xorg" in keys),
        "rigol-csv": "increment" in titles
        or "tinc" in keys
        or (re.match(r"ch_?\d", second) and rigol),
        "lecroy-csv": "segments" in keys and "LECROY" in grid.head_text[:1000].upper(),
        "rohde-schwarz-csv": first == "in_s" or _rohde_settings(request.path),
        "picoscope-txt": in_brackets and grid.block.delimiter == "\t",
        "picoscope-csv": in_brackets,
    }
    return next((kind for kind, marked in marks.items() if marked), PLAIN)


def apply(kind: str, file: TextFile) -> None:
    """Amend the columns and the layout by what this maker's header says."""
    if rules := _RULES.get(kind):
        rules(file)


def _check_length(file: TextFile, stated: float | None, refuse: bool = True) -> None:
    if stated is not None and file.rows < stated - 2:
        cause = f"is cut off: it has {file.rows} of the {stated:.0f} samples that its header states"
        if refuse:
            raise InputError(cause)
        file.request.note(f"the record {cause}")


def _number(cell: str) -> float | None:
    return HeaderKeys([("cell", cell)]).number("cell")


def _tektronix(file: TextFile) -> None:
    keys, layout = file.header.keys, file.layout
    if re.fullmatch(r"0[.,0]*% to 100[.,0]*%|", keys.text("gating")):
        _check_length(file, keys.number("recordlength"))
    _name_from_settings(file)
    if file.grid.beside and fold(keys.text("ptfmt")).startswith("env"):
        file.request.note("peak-detect record: its samples are minima and maxima in turn")
    layout.start = keys.number("horizontaloffset")
    if layout.start is None and layout.step and (at := keys.number("zeroindex", "triggerpoint")):
        layout.start = -at * layout.step


def _siglent(file: TextFile) -> None:
    _check_length(file, file.header.keys.number("recordlength"), refuse=False)
    _name_from_settings(file)


def _name_from_settings(file: TextFile) -> None:
    """Names and vertical units that stand among the settings, not over the columns."""
    series = file.series
    for cells in file.grid.beside if not file.header.titles else ():
        for at, cell in enumerate(cells[:-1]):
            if at + 4 in series and at not in series and cells[at + 1]:
                if fold(cell) == "source":
                    series[at + 4].name = cells[at + 1]
                    series.get(at + 3, SampleColumn(np.empty(0))).name = "time"
                elif fold(cell) == "vertical_units":
                    series[at + 4].unit = cells[at + 1]
    if not file.grid.beside:
        for column, unit in enumerate(file.header.row("verticalunits"), 1):
            if column in series and series[column].unit is None and unit.isalpha():
                series[column].unit = unit


def _is_tek_dat(grid: Grid) -> bool:
    """Tektronix's "MATLAB" text: length, interval, trigger point, its fraction, start; samples."""
    lines = grid.block.text[:200].split()[:5]
    if len(lines) < 5 or not lines[0].isdecimal() or not all(map(is_number, lines)):
        return False
    return int(lines[0]) >= 100 and 0 < (_number(lines[1]) or 0) < 1 and lines[2].isdecimal()


def _tek_dat(file: TextFile) -> None:
    length, step, trigger, _, start = (column := file.series[0]).values[:5]
    extra = file.rows - length
    if extra not in (4, 5):
        raise InputError(f"is cut off: its first line states {length:.0f} samples")
    column.values = column.values[int(extra) :]
    file.layout.step, file.layout.start = step, start if extra == 5 else -trigger * step


def _keysight(file: TextFile) -> None:
    keys = file.header.keys
    _check_length(file, keys.number("points"), refuse=False)
    file.layout.unit = keys.unit or "V"
    if (each := keys.number("pointspersegment")) and each > 1:
        if file.rows % each:
            raise InputError(f"is cut off: {file.rows} samples are not segments of {each:.0f}")
        file.layout.segments = int(file.rows // each)
    file.layout.pauses_part_segments = True


def _lecroy(file: TextFile) -> None:
    sizes = [_number(cell) or 0 for cell in file.header.row("segments")[:3]]
    file.layout.segments = max(1, int(min(sizes[0], file.rows))) if sizes else 1
    _check_length(file, sizes[0] * sizes[2] if len(sizes) > 2 else None)


def _rigol(file: TextFile) -> None:
    """Times from a start and an increment in the header, and each row's sequence number."""
    titles, layout, series = [fold(title) for title in file.header.titles], file.layout, file.series
    if "increment" not in titles:
        return
    stated = dict(zip(titles, file.header.units, strict=False))
    layout.start, layout.step = (_number(stated.get(key, "")) for key in ("start", "increment"))
    if layout.start is None or layout.step is None:
        raise InputError("line 2: the start and the increment are missing")
    if "x" in titles and (at := titles.index("x")) in series:
        series[at] = SampleColumn(layout.start + series[at].values * layout.step, "time", "s")
    else:
        layout.timed = False


def _gw_instek(file: TextFile) -> None:
    """Each channel has two columns: times and volts in Detail mode, or codes and a blank in Fast.

    The horizontal position is the time at the middle of the record.
    """
    header, series = file.header, file.series
    blocks = [at for at, cell in enumerate(header.row("samplingperiod")) if is_number(cell)]
    detail = 1 in series and 0 in series and rises(series[0].values)
    file.layout.timed = detail
    _check_length(file, length := header.keys.number("memorylength"), refuse=not detail)
    if len(series) != len(blocks) * (1 + detail):
        raise InputError(f"its header describes {len(blocks)} channels over {len(series)} columns")
    columns = list(series.values())
    for number, at in enumerate(blocks):
        keys = HeaderKeys((k, cells[at]) for k, cells in header.settings if at < len(cells))
        signal = columns[2 * number + 1 if detail else number]
        signal.name, signal.unit = keys.text("source"), keys.unit
        if detail:
            columns[2 * number].name, columns[2 * number].unit = "time", None
            continue
        signal.step, middle = keys.step(True), keys.number("horizontalposition")
        if signal.step and middle is not None:
            signal.start = middle - signal.step * (length or file.rows) / 2
        if keys.number("horizontaloldposition") not in (None, middle):
            file.request.note("the view was moved after the shot, so check the start time")
        codes, scale = signal.values, keys.number("verticalscale")
        if (codes == np.round(codes)).all():
            if scale and np.ptp(codes) < 256:
                signal.values = codes * scale / _GW_CODES_PER_DIVISION
            else:
                signal.unit = COUNTS


def _yokogawa(file: TextFile) -> None:
    """The first column holds the names of the settings, and then the times or nothing."""
    header, series = file.header, file.series
    _check_length(file, length := header.keys.number("blocksize"), refuse=False)
    if length and length > 1 and file.rows > length + 2:  # A history: one block for each trigger.
        file.layout.segments = math.ceil(file.rows / length)
    names = header.row("tracename")
    if len(series) == len(list(filter(None, names))) and not any(map(_is_clock, series.items())):
        signals, file.layout.timed = list(series.values()), False
    else:
        clock, *signals = series.values()
        clock.name, clock.unit = "time", None
    for at, signal in enumerate(signals):
        keys = HeaderKeys((k, cells[at]) for k, cells in header.settings if at < len(cells))
        signal.name, signal.unit = keys.text("tracename"), keys.unit
        if file.layout.timed is False:
            in_si = not is_unit(keys.time_unit, "time")
            signal.step, signal.start = keys.step(in_si) or keys.step(True), keys.start(in_si)


def _is_clock(item: tuple[int, SampleColumn]) -> bool:
    return item[0] == 0 and rises(item[1].values)


def _hantek(file: TextFile) -> None:
    """No unit is written. Most firmware saves millivolts; the height of the screen tells."""
    keys = file.header.keys
    _check_length(file, keys.number("size"), refuse=False)
    division = (keys.number("voltbase") or 0) * 1e-6  # In µV, whatever the header calls it.
    clock, *signals = file.series.values()
    clock.name, clock.unit = "time", None
    for signal in signals:
        finite = signal.values[np.isfinite(signal.values)]
        in_volts = len(finite) and 0 < np.ptp(finite) <= 12 * division
        signal.name, signal.unit = "", "V" if in_volts else "mV"
    if file.request.start_time is None:
        file.request.note(NO_START)


def hantek_blocks(text: str, request: Request) -> Contents | None:
    """Hantek's PC software lists one channel after another, each under `#CHANNEL:`."""
    if not _HANTEK_CHANNEL.search(text, 0, 2000):
        return None
    parts = _HANTEK_CHANNEL.split(text, CHANNEL_LIMIT)[1:]
    channels = []
    for name, part in zip(parts[::2], parts[1::2], strict=True):
        pairs = re.findall(r"(\w+) ?[:=] ?([^\n\";\t]*)", part[:500])
        keys = HeaderKeys((key, value.strip(", ")) for key, value in pairs)
        request.saw(f"channel {name}", [f"{key} = {value}" for key, value in pairs])
        if request.sample_interval is None:
            raise InputError(
                f"its CLOCK of {keys.text('clock')[:20]} is the time per division on some Hantek "
                "models and per sample on others; give the step with --sample-interval"
            )
        block = find_grid(part).block
        numbers = block.read()
        if len(numbers) < (keys.number("size") or 0) - 2:
            raise InputError(f"is cut off: channel {name} has only {len(numbers)} samples")
        column = SampleColumn(numbers[:, -1], name, keys.unit)
        channels += to_channels(Layout([column], timed=False), request)
    return "hantek-txt", channels


def _owon(file: TextFile) -> None:
    for column in file.series.values():
        column.name = re.sub(r"(?i)[_ ]voltage$", "", column.name)
    if not any(is_unit(plain_unit(c.unit or ""), "voltage") for c in file.series.values()):
        file.layout.unit = file.header.keys.unit or COUNTS


def _rohde_settings(path: Path) -> HeaderKeys | None:
    """The RTO, RTE and RTP save NAME.Wfm.csv, and its settings in NAME.csv."""
    if not path.name.lower().endswith(_ROHDE_SAMPLES):
        return None
    beside = path.with_name(path.name[: -len(_ROHDE_SAMPLES)] + path.suffix)
    if not beside.is_file():
        return None
    lines = re.findall(r"(?m)^(\w+):([^:\n]*)", decode(read_bytes(beside, 1_000_000)))
    return keys if "xstart" in (keys := HeaderKeys(lines)) else None


def refuse_settings_file(text: str) -> None:
    if re.search(r"(?m)^XStart:", text[:20_000]):
        raise InputError("holds only Rohde & Schwarz settings; name the .Wfm.csv file beside it")


def _rohde_schwarz(file: TextFile) -> None:
    if (keys := _rohde_settings(file.request.path)) is None:
        return
    layout = file.layout
    layout.step, layout.unit = keys.number("signalresolution", "resolution"), None
    lengths = {
        keys.number("signalhardwarerecordlength"): keys.number("hardwarexstart"),
        keys.number("signalrecordlength"): keys.number("xstart"),
        keys.number("recordlength"): keys.number("xstart"),
    }
    layout.start = lengths.get(file.rows)
    if file.rows not in lengths and not any(map(_is_clock, file.series.items())):
        raise InputError(
            f"has {file.rows} samples, but the settings beside it describe records of "
            f"{keys.text('recordlength', 'signalrecordlength')[:20]}; save one acquisition a file"
        )


_RULES: dict[str, Callable[[TextFile], None]] = {
    "gwinstek-csv": _gw_instek,
    "hantek-csv": _hantek,
    "keysight-csv": _keysight,
    "lecroy-csv": _lecroy,
    "owon-csv": _owon,
    "rigol-csv": _rigol,
    "rohde-schwarz-csv": _rohde_schwarz,
    "siglent-csv": _siglent,
    "tek-dat": _tek_dat,
    "tek-dpo-csv": _tektronix,
    "tek-tds-csv": _tektronix,
    "yokogawa-csv": _yokogawa,
}
