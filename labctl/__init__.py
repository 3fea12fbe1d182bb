"""An open controller for the ultrasonic rock-physics bench. Scripts start at `labctl.api`."""

__version__ = "0.2.0"
