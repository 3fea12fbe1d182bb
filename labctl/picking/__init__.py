"""Arrival times, shear-wave splitting and attenuation, as functions of traces."""

from labctl.picking.attenuation import Attenuation, spectral_ratio
from labctl.picking.delay import shear_delay, time_shift
from labctl.picking.pick import Delay, Pick, RunnerUp
from labctl.picking.settings import Hints, PickerSettings
from labctl.picking.single import pick_at
from labctl.picking.splitting import Splitting, alford, pair_splitting, rotation_splitting
from labctl.picking.sweep import LivePicker, pick_sweep, pick_trace

VERSION = 4
"""Rises whenever the same traces would be picked differently, so that stored picks are redone."""

__all__ = [
    "Attenuation",
    "Delay",
    "Hints",
    "LivePicker",
    "Pick",
    "PickerSettings",
    "RunnerUp",
    "Splitting",
    "alford",
    "pair_splitting",
    "pick_at",
    "pick_sweep",
    "pick_trace",
    "rotation_splitting",
    "shear_delay",
    "spectral_ratio",
    "time_shift",
]
