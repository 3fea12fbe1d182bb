"""Set-up: the rig, the plan and the sample, and the pressure path that they make."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.content import Content
from textual.widgets import Input
from textual.worker import get_current_worker

from labctl import sweep
from labctl.config import toml
from labctl.errors import InputError
from labctl.events import duration_text
from labctl.service.jobs import RigJob
from labctl.store.run import require_unused
from labctl.sweep.plan_table import plan_table
from labctl.tui.browse import Browser, is_toml
from labctl.tui.chart import Chart
from labctl.tui.choices import typed_path
from labctl.tui.dialogs import TextDialog
from labctl.tui.pages.page import Page
from labctl.tui.panels.panel import Text, lines
from labctl.tui.panels.plots import show_pressures
from labctl.tui.sample_form import Field, SampleForm
from labctl.tui.station import Station
from labctl.tui.wording import explain, one_line, printable

_FILES = {
    "rig": ("Rig", "the virtual rig"),
    "plan": ("Plan", "the starter plan"),
    "sample": ("Sample file", "none: type the sample in below"),
    "out": ("Run folder", ""),
}


@dataclass(frozen=True)
class _Inputs:
    """What Set-up holds at one moment."""

    rig: Path
    plan: Path
    sample_text: str

    def load(self) -> "Ready":
        setup = sweep.load_setup(self.rig, None, self.plan, sample_text=self.sample_text)
        return Ready(setup, sweep.preview(setup))


@dataclass(frozen=True)
class Ready:
    """Files that agree, and the forecast of their run."""

    setup: sweep.Setup
    preview: sweep.Preview


class SetupPage(Page):
    """The screen on which a run is prepared."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "app.focus_next", "Fields", key_display="↑↓"),
        Binding("up", "app.focus_previous", show=False),
        Binding("escape", "leave_field", "Leave field"),
        Binding("ctrl+o", "browse", "Browse"),
        Binding("v", "steps", "View steps", tooltip="List the steps of the plan"),
        Binding("s", "app.start", "Start"),
        Binding("ctrl+s", "app.start", "Start", tooltip="Start the run"),
    ]

    def __init__(self, station: Station) -> None:
        super().__init__(station, "setup")
        choices = station.choices
        self._files = {
            key: Field(key, *texts, str(getattr(choices, key) or ""))
            for key, texts in _FILES.items()
        }
        self._form = SampleForm()
        self._chart = Chart()
        self._verdict = Text(id="verdict")
        self._table = Text(id="steps", title="Steps", classes="tall")
        self._unreadable = ""
        self._asked: _Inputs | None = None
        self._answer: tuple[_Inputs, Ready | str] | None = None
        self._shown: object = None

    def body(self) -> ComposeResult:
        with Vertical(id="files") as files:
            files.border_title = "Files"
            yield from self._files.values()
        with Horizontal(classes="fill"):
            with Vertical(id="left"):
                yield self._form
                yield self._table
            yield self._chart
        yield self._verdict

    def on_mount(self) -> None:
        self._form.fill(self.station.choices.sample_text, "the sample")

    def on_screen_resume(self) -> None:
        self._asked = None  # The files may have been edited meanwhile.

    def on_input_changed(self, event: Input.Changed) -> None:
        key, path = str(event.input.id), typed_path(event.value)
        if path != getattr(self.station.choices, key):
            setattr(self.station.choices, key, path)
            if key == "sample":
                self._read_sample(path)

    def on_input_submitted(self) -> None:
        self.focus_next()

    def _read_sample(self, path: Path | None) -> None:
        self._unreadable = ""
        try:
            if path is not None:
                self._form.fill(toml.read_text(path), str(path))
        except InputError as error:
            self._unreadable = str(error)

    def on_sample_form_edited(self) -> None:
        choices, form = self.station.choices, self._form
        choices.sample_text = form.text if form.text.strip() else ""
        choices.sample_problem = form.problem if choices.sample_text else ""

    @property
    def out(self) -> Path:
        name = self._form.sample.name if self._form.sample else ""
        stem = re.sub(r"\W+", "-", name.lower())[:40].strip("-")
        return self.station.choices.out or sweep.unused_name(f"{stem}-run".lstrip("-"))

    def _inputs(self) -> _Inputs:
        if problem := self._unreadable or self._form.problem:
            raise InputError(problem)
        return _Inputs(
            self.station.choices.rig_file, self.station.choices.plan_file, self._form.text
        )

    def ready(self) -> Ready:
        """Read the files as they are now. Raises InputError if no run can start from them."""
        require_unused(self.out)
        return self._inputs().load()

    def job(self) -> RigJob:
        """The run that these files and this sample make."""
        inputs = self._inputs()
        return RigJob(
            "run",
            inputs.rig,
            sample_text=inputs.sample_text,
            plan=inputs.plan,
            run=self.out,
            paced=True,
        )

    def poll(self) -> None:
        super().poll()
        try:
            inputs = self._inputs()
        except InputError as error:
            self._show(str(error))
            return
        if inputs != self._asked:
            self._asked = inputs
            self.run_worker(partial(self._load, inputs), thread=True, exclusive=True)
        if self._answer is not None and self._answer[0] == inputs:
            self._show(self._answer[1])

    def _load(self, inputs: _Inputs) -> None:
        answer: Ready | str
        try:
            answer = inputs.load()
        except Exception as error:
            answer = explain(error)
        if not get_current_worker().is_cancelled:
            self._answer = inputs, answer

    def _show(self, answer: Ready | str) -> None:
        unit, choices = self.station.unit, self.station.choices
        which = id(answer) if isinstance(answer, Ready) else answer
        shown = which, unit, choices.out, self.size, self.station.sweeping
        if shown == self._shown:
            return
        self._shown = shown
        self._files["out"].input.placeholder = str(self.out)
        taken = _why_taken(self.out)
        problem = answer if isinstance(answer, str) else taken
        for key, field in self._files.items():
            path = getattr(choices, key)
            field.mark(bool(taken) if key == "out" else bool(path) and str(path) in problem)
        if isinstance(answer, str):
            self._chart.plot("Pressure path", "", [], "No path yet")
            self._table.say("")
        else:
            self._show_path(answer.preview)
        if problem:
            # The field shows the whole path, which would leave no room for the cause.
            for path in filter(None, (choices.rig_file, choices.plan_file, choices.sample)):
                problem = problem.replace(str(path), path.name or str(path))
            self._verdict.say(Content.styled(one_line(f"✗ {problem}"), "bold $text-error"))

    def _show_path(self, preview: sweep.Preview) -> None:
        unit = self.station.unit
        pore = np.array(preview.pore if any(preview.pore) else np.nan * np.array(preview.pore))
        columns = [np.array(preview.times), np.array(preview.confining), pore]
        if any(preview.axial):
            columns.append(np.array(preview.axial))
        show_pressures(self._chart, "Pressure path", columns, unit, "The plan moves no pump")
        self._table.say(printable("\n".join(plan_table(preview, unit.name))))
        brief = (
            f"✓ {preview.steps} steps in about {duration_text(preview.duration)}, up to "
            f"{unit.text(max(preview.confining, default=0.0))}. "
            + ("A run is under way." if self.station.sweeping else "Ready to start.")
        )
        rows = [Content.styled(brief, "bold $text-success")]
        rows += [
            Content.styled(one_line(f"! {text}"), "$text-warning") for text in preview.warnings
        ]
        if self.has_class("-tall"):
            rows += [Content(one_line(line)) for line in preview.summary(unit.name)]
        self._verdict.say(lines(rows))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return action != "leave_field" or self.focused is not None

    def action_leave_field(self) -> None:
        self.set_focus(None)

    def action_browse(self) -> None:
        """Browse for the file whose field has the focus; from the sample's form, for a sample."""
        key = "rig" if self.focused is None else str(self.focused.id)
        field = self._files[key if key in ("rig", "plan") else "sample"].input

        def take(path: Path | None) -> None:
            if path is not None:
                field.value = str(path)
                field.focus()

        self.app.push_screen(Browser(f"Choose the {field.id} file", is_toml), take)

    def action_steps(self) -> None:
        if self._answer is None or not isinstance(answer := self._answer[1], Ready):
            self.notify("There are no steps to show yet.")
            return
        preview, unit = answer.preview, self.station.unit.name
        text = "\n".join(
            [*preview.summary(unit), "", *plan_table(preview, unit, min(self.size.width, 100) - 6)]
        )
        self.app.push_screen(TextDialog("Steps", text))


def _why_taken(out: Path) -> str:
    try:
        require_unused(out)
    except (OSError, ValueError) as error:
        return explain(error)
    return ""
