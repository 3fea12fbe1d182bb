"""The folder that a field method writes into."""

from collections.abc import Iterable
from pathlib import Path

from labctl.errors import InputError


class OutputFolder:
    """Names the files of one result, and never one that is being read."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file; --out names a folder")
        self.path = path
        self.names: list[str] = []
        self._inputs = [each for each in inputs if each.exists()]

    def file(self, name: str) -> Path:
        """Where to write `name`. The folder is made when its first file is."""
        path = self.path / name
        if path.exists() and any(map(path.samefile, self._inputs)):
            raise InputError(f"{path}: is being read; name another folder for the result")
        path.parent.mkdir(parents=True, exist_ok=True)
        self.names.append(name)
        return path


def no_progress(what: str, done: int, total: int) -> None:
    """Stands in where nobody is watching."""
