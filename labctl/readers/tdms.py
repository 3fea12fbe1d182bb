"""National Instruments TDMS, through npTDMS, which applies the file's scaling."""

import logging
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.model import Contents, Request, require_within_limits
from labctl.readers.variable_traces import read_variables
from labctl.readers.variables import Variables

LIBRARY = "nptdms"


def matches(head: bytes) -> bool:
    return head.startswith(b"TDSm")


def read(request: Request) -> Contents:
    import nptdms

    logging.disable(logging.WARNING)  # What it would log comes up below as an error.
    file = Variables(request.path.stat().st_size)
    # As a stream, so that a stale index file beside it is not used.
    with request.path.open("rb") as stream, nptdms.TdmsFile.open(stream) as tdms:
        if tdms.file_status.incomplete_final_segment:
            raise InputError("is cut off: its last block of samples is not whole")
        _add_properties(file, "", tdms.properties)
        for group in tdms.groups():
            _add_properties(file, group.name, group.properties)
            for channel in group.channels():
                _add_channel(
                    file, f"{group.name}/{channel.name.replace('/', '-')}", channel, request
                )
        return "tdms", read_variables(file, request)


def _add_properties(file: Variables, path: str, properties: Any) -> None:
    for name, value in properties.items():
        if isinstance(value, str | float | int | np.number):
            file.add(f"{path}/{name}", value)


def _add_channel(file: Variables, path: str, channel: Any, request: Request) -> None:
    properties = dict(channel.properties)
    unit = str(properties.get("wf_xunit_string") or "s")
    properties["x unit"] = unit
    # LabVIEW writes a step of 1 for samples that were given no timing.
    timed = properties.get("wf_increment", 1) != 1
    for key in ("wf_increment", "wf_start_offset"):
        if (value := properties.pop(key, None)) is not None and timed:
            properties[f"{key} ({unit})"] = value
    if not timed:
        del properties["x unit"]
    _add_properties(file, path, properties)
    count, block = len(channel), properties.get("wf_samples")
    require_within_limits(0, count, 0 if count > file.file_size else count)
    shape: tuple[int, ...] = (count,)
    if isinstance(block, int) and 16 <= block < count and not count % block:
        if request.take("traces_in") == "rows":
            shape = (count // block, block)
        else:
            request.note(
                f"it was written in blocks of {block} samples, which are joined; "
                "if each is a shot, give --traces-in rows"
            )
    file.add_array(path, shape, channel.dtype, partial(_samples, channel))


def _samples(channel: Any) -> NDArray[Any]:
    return np.asarray(channel[:])
