"""Rehearsing plans, drivers and faults on the virtual rig, from pytest or a script."""

from labctl.rehearsal.files import bench_files
from labctl.rehearsal.rehearsal import Rehearsal, rehearse

__all__ = ["Rehearsal", "bench_files", "rehearse"]
