"""The rig, sample, plan and calibration files."""
