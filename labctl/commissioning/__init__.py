"""The first ten minutes with a new rig: `labctl check --commission`."""
