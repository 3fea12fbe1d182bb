"""What can go wrong with an instrument, sorted by what the caller should do about it."""

__all__ = [
    "BadReading",
    "InstrumentError",
    "LinkError",
    "NoTrigger",
    "PumpInLocal",
    "SettingRefused",
    "SetupError",
    "WrongInstrument",
]

UNKNOWN_REPLY = (
    "the link works, but the driver does not know this form of reply: please report it, with the"
    " wire log of 'labctl check --wire-log FILE'"
)
"""The hint for a reply that arrived whole and still could not be read."""


class InstrumentError(Exception):
    """The base of every error that a driver raises.

    `problem` says what happened and `hint`, which may be empty, what to try.
    """

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(f"{problem}; {hint}" if hint else problem)
        self.problem = problem
        self.hint = hint


class SetupError(InstrumentError, ValueError):
    """A model name, address or option is wrong. Trying again cannot help."""


class LinkError(InstrumentError):
    """The link could not be opened, or a reply was missing or damaged. It may pass.

    The same driver can be called again: it reopens the link. A command that ended in this error
    may or may not have reached the instrument.
    """


class WrongInstrument(InstrumentError):
    """Something answers, but it is not the expected instrument."""


class NoTrigger(InstrumentError):
    """The scope saw too few triggers to finish. It has been stopped."""


class SettingRefused(InstrumentError):
    """The driver or the instrument refused a setting, or another value was read back."""


class PumpInLocal(SettingRefused):
    """The pump obeys its keypad, and refuses even to stop until `take_control()`."""


class BadReading(InstrumentError):
    """The instrument answered, but its reading cannot be trusted (a broken sensor, old data)."""
