"""The supervisor loop and its ways to the instruments. What it decides is in `labctl.safety`."""
