"""Files as oscilloscopes save them. The format is told from the content, never from the name."""

from labctl.readers.files import read_file, read_trace
from labctl.readers.model import Channel, ScopeFile

__all__ = ["Channel", "ScopeFile", "read_file", "read_trace"]
