"""A rig in use: commands go in from any thread, and events and a status come out."""

from labctl.control.session import Session

Controller = Session
