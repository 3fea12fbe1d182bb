from labctl.control.prompts import parse_answer
from labctl.events import Wants

__all__ = ["Wants", "parse_answer"]
