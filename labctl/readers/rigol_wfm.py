"""Rigol's WFM files, through RigolWFM. Rigol has not published their layouts."""

from labctl.errors import InputError
from labctl.readers.model import ARBITRARY, Contents, Request, make_channel

LIBRARY = "RigolWFM"
_DHO = b"\x02\0\0\0"
_MARKS = (
    b"\xa5\xa5\0\0",
    b"\xa5\xa5\x38\0",
    b"\xa5\xa5\xa4\x01",
    b"\xa1\xa5\0\0",
    b"\x01\xff\xff\xff",
)
_UNITS = {"v": "V", "a": "A", "w": "W"}


def matches(head: bytes) -> bool:
    return head.startswith((*_MARKS, _DHO))


def read(request: Request) -> Contents:
    import RigolWFM

    with request.path.open("rb") as file:
        is_dho = file.read(4) == _DHO
    saved = RigolWFM.Wfm.from_file(str(request.path), "DHO" if is_dho else "auto")
    request.note("Rigol does not document WFM: check one trace against the same shot saved as CSV")
    # The library does not find the trigger in these, and puts it at the middle.
    told = request.start_time if is_dho else None
    if is_dho and told is None:
        request.note("the trigger is taken to be at the middle of the record; see --start-time")
    channels = []
    for channel in saved.channels:
        if channel.volts is None or channel.times is None:
            continue
        if len(channel.volts) != len(channel.times):
            raise InputError("is cut off or damaged: it has not as many samples as it states")
        raw = channel.raw
        clipped = not is_dho and raw is not None and bool(raw.min() == 0 or raw.max() == 255)
        unit = _UNITS.get(getattr(channel.unit, "name", "v").lower(), ARBITRARY)
        start = float(channel.times[0]) if told is None else told
        name, step = channel.name.replace(" ", ""), channel.seconds_per_point
        channels.append(make_channel(name, unit, channel.volts, start, step, clipped))
    return "rigol-wfm", channels
