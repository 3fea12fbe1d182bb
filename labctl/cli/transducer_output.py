"""Where `labctl transducer` puts its results: the terminal, JSON, plots and a design file."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from labctl.atomic import write_atomic
from labctl.cli.output import print_json, say, warn
from labctl.errors import InputError
from labctl.heads.assessment import Assessed, response_columns, waveform_columns
from labctl.heads.design_edits import EditedDesign
from labctl.report.transducer_figures import as_csv, figures_csv


class Output:
    """Collects the files written, and prints the result once at the end."""

    def __init__(self, args: argparse.Namespace, stem: str) -> None:
        self._json, self._format, self._design_path = args.json, args.format, args.write
        wanted = not args.no_plots and (args.out is not None or not args.json)
        self._folder: Path | None = (args.out or Path(f"{stem}-plots")) if wanted else None
        self._files: list[Path] = []
        if self._design_path is not None and self._design_path.exists():
            raise InputError(f"{self._design_path} exists already; give --write a new name")
        if self._folder is not None and self._folder.is_file():
            raise InputError(f"{self._folder} is a file; give --out a folder")

    def plot(self, name: str, draw: Callable[[ModuleType], Any]) -> None:
        """Save what `draw` makes with the module of plots, which is loaded only if it is needed."""
        if self._folder is not None:
            from labctl.report import style, transducer

            self._files.append(self._folder / f"{name}.{self._format}")
            style.save(draw(transducer), self._files[-1])

    def designs(self, results: Sequence[Assessed]) -> None:
        """The plots and tables that every assessment gets."""
        if self._folder is None:
            return
        from labctl.report.transducer import plotted_frequencies

        self.plot("responses", lambda plots: plots.responses(results))
        self.plot("waveforms", lambda plots: plots.waveforms(results))
        self._write(self._folder / "figures.csv", figures_csv(results))
        design = results[0].design
        for wave in results[0].waves if len(results) == 1 else ():
            columns = response_columns(design.head, wave, plotted_frequencies(design.head, wave))
            self._write(self._folder / f"response-{wave}.csv", as_csv(columns))
            if wave in results[0].figures:
                columns = waveform_columns(design, wave)
                self._write(self._folder / f"waveform-{wave}.csv", as_csv(columns))

    def save(self, draft: EditedDesign) -> None:
        if self._design_path is not None:
            self._write(self._design_path, draft.text)

    def _write(self, path: Path, text: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, text)
        self._files.append(path)

    def finish(self, text: str, value: dict[str, Any], warnings: Sequence[str]) -> None:
        for warning in warnings:
            warn(warning)
        if self._json:
            print_json(value | {"files": [str(path) for path in self._files]})
            return
        say(text)
        if plots := [path.name for path in self._files if path != self._design_path]:
            say(f"\nIn {self._folder}: {', '.join(plots)}")
        if self._design_path in self._files:
            say(f"Design: {self._design_path}")
