"""A driver's exception, as the decision function is told of it."""

from drivers.errors import BadReading, InstrumentError, PumpInLocal, SettingRefused
from labctl.safety.messages import Failure


def failure_of(error: Exception) -> Failure:
    """Any exception at all, since a defect in one driver must not take down the others."""
    if isinstance(error, PumpInLocal):
        return Failure("local", str(error))
    if isinstance(error, BadReading):
        return Failure("bad_reading", str(error))
    if isinstance(error, SettingRefused):
        return Failure("refused", str(error))
    if isinstance(error, InstrumentError):
        return Failure("link", str(error))
    return Failure("defect", repr(error))
