"""Dialogs. Each leaves the footer in view, because Hold and Stop work from all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Static

from labctl.errors import LabctlError
from labctl.tui.keybar import SAFETY_KEYS, KeyBar
from labctl.tui.sample_form import Field
from labctl.tui.wording import printable

Answer = TypeVar("Answer")


class Dialog(ModalScreen[Answer | None], Generic[Answer]):
    """A box with a title and some text. Escape closes it with no answer."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "close", "Close"),
        Binding("pageup", "page(-1)", show=False, priority=True),
        Binding("pagedown", "page(1)", show=False, priority=True),
        *SAFETY_KEYS,
    ]

    def __init__(self, title: str, text: str | Content) -> None:
        super().__init__()
        self._heading = title
        self._text = Content(printable(text)) if isinstance(text, str) else text

    def compose(self) -> ComposeResult:
        with Vertical(id="box") as box:
            box.border_title = Content(printable(self._heading))
            with VerticalScroll(id="text", can_focus=False):
                yield Static(self._text)
            yield from self.controls()
        yield KeyBar()

    def controls(self) -> ComposeResult:
        yield from ()

    def close(self, answer: Answer | None = None) -> None:
        """Dismiss, unless a second key press got here after the first had done so."""
        if self.is_active:
            self.dismiss(answer)

    def after_typing(self, work: Callable[[], object]) -> None:
        """Do `work` after the keys typed before Enter, which may still be on their way."""
        (self.focused or self).call_later(self.call_later, work)

    def action_close(self) -> None:
        self.close()

    def action_page(self, direction: int) -> None:
        text = self.query_one("#text")
        text.scroll_relative(y=direction * max(1, text.size.height - 1), animate=False)

    def action_scroll(self, rows: int) -> None:
        self.query_one("#text").scroll_relative(y=rows, animate=False)


class TextDialog(Dialog[None]):
    """A long text to scroll through."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "scroll(-1)", show=False),
        Binding("down", "scroll(1)", "Scroll", key_display="↑↓"),
        Binding("home", "scroll(-100000)", show=False),
        Binding("end", "scroll(100000)", show=False),
        Binding("enter,q,question_mark", "close", show=False),
    ]


@dataclass(frozen=True)
class DialogButton:
    """A key and button of a dialog, and what it does."""

    key: str
    label: str
    action: Callable[[], object] | None = None


class ChoiceDialog(Dialog[None]):
    """A dialog that offers a few choices.

    Each choice has a key and a button. Enter takes the first, so that one moves nothing.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "app.focus_previous", show=False),
        Binding("right", "app.focus_next", show=False),
        Binding("up", "scroll(-1)", show=False),
        Binding("down", "scroll(1)", show=False),
    ]

    def __init__(self, title: str, text: str | Content, choices: Sequence[DialogButton]) -> None:
        super().__init__(title, text)
        self._choices = choices
        for index, choice in enumerate(choices):
            self._bindings.bind(choice.key, f"choose({index})", choice.label)

    def controls(self) -> ComposeResult:
        with Horizontal(id="buttons"):
            for index, choice in enumerate(self._choices):
                label = Content.assemble((choice.key, "bold underline"), " ", choice.label)
                yield Button(label, action=f"screen.choose({index})", compact=True)

    def action_choose(self, index: int) -> None:
        if self.is_active:
            self.close()
            if (action := self._choices[index].action) is not None:
                action()


class Confirmation(ChoiceDialog):
    """Yes or no, to something that the operator asked for. A new alarm withdraws it."""


def confirmation(title: str, text: str, verb: str, action: Callable[[], object]) -> ChoiceDialog:
    return Confirmation(
        title, text, [DialogButton("n", "No"), DialogButton("y", f"Yes, {verb}", action)]
    )


@dataclass(frozen=True)
class FormField:
    """A field of a form."""

    key: str
    label: str
    example: str = ""
    value: str = ""


class FormDialog(Dialog[Answer]):
    """Lines to type in. `read` turns them into the answer, or raises why it will not."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "submit", "OK", priority=True),
        Binding("up", "app.focus_previous", show=False),
        Binding("down", "app.focus_next", "Next field", key_display="↑↓"),
    ]

    def __init__(
        self,
        title: str,
        text: str,
        questions: Sequence[FormField],
        read: Callable[..., Answer],
    ) -> None:
        super().__init__(title, text)
        self._fields = [Field(q.key, q.label, q.example, q.value) for q in questions]
        self._read = read

    def controls(self) -> ComposeResult:
        yield from self._fields
        yield Static(id="problem", markup=False)

    def on_input_changed(self, event: Input.Changed) -> None:
        self.query_one("#problem", Static).update("")

    def action_submit(self) -> None:
        self.after_typing(self._submit)

    def _submit(self) -> None:
        try:
            answer = self._read(*(field.input.value.strip() for field in self._fields))
        except (LabctlError, OSError) as error:
            self.query_one("#problem", Static).update(printable(f"✗ {error}"))
        else:
            self.close(answer)
