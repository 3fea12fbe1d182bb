"""The sample, as a form that is checked at every key by the sample file's own rules."""

from typing import Any

import tomli_w
from pydantic import ValidationError
from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.message import Message
from textual.widgets import Input, Label

from labctl.config import toml
from labctl.config.sample import Sample
from labctl.tui.wording import one_line

# Each key of the sample file that has a field, with its label and an example.
_FIELDS = {
    "name": ("Name", "required"),
    "length": ("Length", "required, like 50.8 mm"),
    "diameter": ("Diameter", "like 38.1 mm"),
    "dry_mass": ("Dry mass", "like 124.5 g"),
    "density": ("Density", "like 2150 kg/m3"),
    "porosity": ("Porosity", "like 0.19 or 19 %"),
    "fluid": ("Pore fluid", "dry, water, brine 85000 ppm"),
    "permeability": ("Permeability", "like 100 mD"),
    "well": ("Well", ""),
    "depth": ("Depth", "like 1452.3 m"),
    "lithology": ("Lithology", ""),
    "orientation": ("Orientation", "like 0 deg or 90 deg"),
    "operator": ("Operator", ""),
    "limits.differential": ("Highest Pd", "like 40 MPa"),
    "limits.temperature": ("Highest T", "like 120 C"),
    "notes": ("Notes", ""),
}


class Field(Horizontal):
    """A label, a line to type in, and a mark that says whether it is right."""

    def __init__(self, key: str, label: str, example: str, value: str = "") -> None:
        super().__init__()
        self.input = Input(placeholder=example, id=key.replace(".", "-"), compact=True)
        self._first_value = value
        self._label = Label(label, classes="name")
        self._mark = Label(classes="mark")

    def compose(self) -> ComposeResult:
        yield from (self._label, self.input, self._mark)

    def on_mount(self) -> None:
        if self._first_value:
            self.input.value = self._first_value

    def mark(self, wrong: bool) -> None:
        self.set_class(wrong, "-wrong")
        self._mark.update("✗" if wrong else "✓" if self.input.value.strip() else "", layout=False)


class SampleForm(VerticalScroll, can_focus=False):
    """Keys of a loaded file that have no field here, such as uncertainties, are kept."""

    class Edited(Message):
        """A field was edited, and the form has been checked again."""

    def __init__(self) -> None:
        super().__init__()
        self.border_title = "Sample"
        self.sample: Sample | None = None
        self.problem = ""
        self._fields = {key: Field(key, *texts) for key, texts in _FIELDS.items()}
        self._loaded = ""
        self._data: dict[str, Any] = {}
        self._filled: dict[str, str] = {}

    def compose(self) -> ComposeResult:
        yield from self._fields.values()

    def on_mount(self) -> None:
        self._check()

    def fill(self, text: str, source: str) -> None:
        """Show the sample file whose text is `text`."""
        self._loaded, self._data = text, _folded(toml.parse(text, source))
        for key, field in self._fields.items():
            table, name = _place(self._data, key)
            shown = one_line(str(table.get(name, "")))
            field.input.value = self._filled[key] = shown
        self._check()

    @property
    def text(self) -> str:
        """The sample file. One that was loaded and not edited keeps its comments."""
        data = self._entered()
        return self._loaded if data == self._data else tomli_w.dumps(data)

    def _entered(self) -> dict[str, Any]:
        data = {key: dict(v) if isinstance(v, dict) else v for key, v in self._data.items()}
        for key, field in self._fields.items():
            if field.input.value != self._filled.get(key, ""):
                if "." in key and not isinstance(data.get("limits"), dict):
                    data["limits"] = {}
                table, name = _place(data, key)
                table[name] = field.input.value.strip()
                if not table[name]:
                    del table[name]
        return data

    def on_input_changed(self, event: Input.Changed) -> None:
        event.stop()
        self._check()

    def _check(self) -> None:
        problems: dict[str, str] = {}
        try:
            self.sample = Sample.model_validate(self._entered())
        except ValidationError as error:
            self.sample = None
            problems = {".".join(map(str, key)): cause for key, cause in toml.problems(error)}
        for key, field in self._fields.items():
            field.mark(key in problems)
        typing = [k for k in problems if k in self._fields and self._fields[k].input.has_focus]
        message = (f"{_FIELDS.get(key, [key])[0]}: {problems[key]}" for key in [*typing, *problems])
        self.problem = next(message, "")
        self.post_message(self.Edited())


def _place(data: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The table that holds a dotted `key`, and its name there."""
    outer, _, name = key.rpartition(".")
    table = data.get(outer) if outer else data
    return table if isinstance(table, dict) else {}, name


def _folded(table: dict[str, Any]) -> dict[str, Any]:
    return {toml.fold_key(k): _folded(v) if isinstance(v, dict) else v for k, v in table.items()}
