"""The public Python interface to sweeps, saved traces and results. All quantities are SI."""

from labctl.analysis import Results, analyze, correct, load_results, plug_properties
from labctl.campaign import Campaign, load_campaign
from labctl.config.sample import load_sample
from labctl.errors import InputError, LabctlError, RunFault
from labctl.events import (
    Alarm,
    Event,
    Finished,
    Prompt,
    Reading,
    StepAnalysed,
    StepStored,
    describe,
)
from labctl.export.run import export_run
from labctl.heads.design import load_design
from labctl.importing import import_run
from labctl.picking import Pick, pick_sweep, pick_trace
from labctl.readers import read_file, read_trace, read_traces
from labctl.report import write_report
from labctl.report.campaign import write_campaign
from labctl.service.api import resume, run_sweep, unload
from labctl.service.client import Client
from labctl.store.run import load_traces
from labctl.sweep import demo, init
from labctl.trace import Trace

__all__ = [
    "Alarm",
    "Campaign",
    "Client",
    "Event",
    "Finished",
    "InputError",
    "LabctlError",
    "Pick",
    "Prompt",
    "Reading",
    "Results",
    "RunFault",
    "StepAnalysed",
    "StepStored",
    "Trace",
    "analyze",
    "correct",
    "demo",
    "describe",
    "export_run",
    "import_run",
    "init",
    "load_campaign",
    "load_design",
    "load_results",
    "load_sample",
    "load_traces",
    "pick_sweep",
    "pick_trace",
    "plug_properties",
    "read_file",
    "read_trace",
    "read_traces",
    "resume",
    "run_sweep",
    "unload",
    "write_campaign",
    "write_report",
]
