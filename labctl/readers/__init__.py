"""Other people's files: traces, tables and logs. The content tells the format."""

from labctl.readers.files import read_file, read_trace, read_traces
from labctl.readers.model import Channel, FormatReader, Request, ScopeFile, make_channel

__all__ = [
    "Channel",
    "FormatReader",
    "Request",
    "ScopeFile",
    "make_channel",
    "read_file",
    "read_trace",
    "read_traces",
]
