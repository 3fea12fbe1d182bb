from labctl.control.notify import Notifier

__all__ = ["Notifier"]
