"""A zero-offset VSP and its monitor: time against depth, wavefields and corridor stacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.matching import Matching, design_window, equations, sample_window
from labctl.field.output import OutputFolder, no_progress
from labctl.field.volume_writer import write_volume
from labctl.field.vsp_files import VspTraces
from labctl.rockphysics.checks import Array, caution
from labctl.seismic import difference, shifts, vsp
from labctl.seismic.traces import TimeAxis, cut, delayed
from labctl.seismic.vsp import FirstBreaks
from labctl.trace import Progress

_FEWEST_LEVELS = 3
_SLIDING_LEVELS = 4
"""A receiver's own interval velocity is fitted to it and this many on each side."""
_USUAL_LEVELS = 12
"""The receivers in each interval, when no layers are given."""


@dataclass(frozen=True, kw_only=True)
class VspSettings:
    """How a VSP is processed. All SI."""

    hydrophone: bool | None = None
    """None goes by the trace headers, and is a geophone where they do not say."""
    zero_time: float = 0.0
    """When the wavelet's main peak leaves the source."""
    median: int = vsp.MEDIAN_TRACES
    deconvolve: bool = False
    frequency: float | None = None
    """Of the Ricker wavelet that deconvolution gives. None is the data's own."""
    corridor: tuple[float, float] = (0.02, 0.07)
    layers: Sequence[float] = ()
    window: tuple[float, float] | None = None
    matching: Matching = Matching()  # noqa: RUF009
    overlap: bool = False


@dataclass(frozen=True, eq=False)
class ProcessedVsp:
    """One survey, with a row for each depth. A level with no pick is NaN."""

    recorded: Array
    breaks: FirstBreaks
    times: Array
    """Rows of the vertical times of peak, zero crossing and trough, in s."""
    down: Array
    up: Array
    two_way: Array
    """The upgoing field as reflection coefficients, in two-way time."""
    stack: Array
    fold: Array


@dataclass(frozen=True, eq=False)
class VspResult:
    """The baseline and perhaps a monitor, with their tables as columns by name."""

    depth: Array
    axis: TimeAxis
    two_way_axis: TimeAxis
    corridor: tuple[float, float]
    surveys: Sequence[ProcessedVsp]
    time_depth: dict[str, Array]
    velocities: dict[str, Array]
    stacks: dict[str, Array]
    summary: dict[str, float]

    def write(self, out: OutputFolder) -> None:
        write_numbers(out.file("time-depth.csv"), self.time_depth)
        write_numbers(out.file("velocities.csv"), self.velocities)
        two_way = self.two_way_axis
        write_numbers(out.file("corridor.csv"), {"time_ms": two_way.times * 1e3} | self.stacks)
        headers = {
            (41, "i4"): -np.rint(self.depth * 100),
            (69, "i2"): np.full(len(self.depth), -100),
        }
        for name, survey in zip(("base", "monitor"), self.surveys, strict=False):
            fields = {"down": survey.down, "up": survey.up, "two-way": survey.two_way}
            for kind, traces in fields.items():
                title = f"VSP, {name}, {kind}. Receiver elevation in bytes 41-44, scalar in 69-70."
                axis = two_way if kind == "two-way" else self.axis
                write_volume(out.file(f"{name}-{kind}.sgy"), traces, axis, title, more=headers)
        for name in [name for name in ("base", "monitor", "difference") if name in self.stacks]:
            title = f"VSP corridor stack in two-way time: {name}."
            write_volume(out.file(f"{name}-corridor.sgy"), self.stacks[name][None], two_way, title)


def process_vsp(
    base: VspTraces,
    monitor: VspTraces | None,
    settings: VspSettings,
    progress: Progress = no_progress,
) -> VspResult:
    """Pick, separate and stack each survey, and compare the two."""
    if not settings.corridor[0] < settings.corridor[1]:
        raise InputError("--corridor: its start is not before its end")
    levels = [_levels(each, settings) for each in (base, monitor) if each]
    levels = _matched_levels(levels[0], levels[1], settings.overlap) if monitor else levels
    depth, axis = levels[0].depth, base.axis
    period = vsp.dominant_period(levels[0].traces)
    clean = [vsp.denoised(each.traces, period) for each in levels]
    near = vsp.find_direct_wave(clean[0], depth, period)
    picks = [_picks(levels[0], clean[0], near, period)]
    if monitor:
        own = vsp.find_direct_wave(clean[1], depth, period)
        picks.append(_picks(levels[1], clean[1], vsp.follow(picks[0].peak, own, period), period))
    latest = max(np.nanmax(each.peak) for each in picks) * axis.dt + axis.start
    two_way = TimeAxis(0.0, axis.dt, max(int((axis.end + latest) / axis.dt) + 1, axis.count))
    surveys = []
    for done, (each, breaks) in enumerate(zip(levels, picks, strict=True)):
        progress("Separating the wavefields", done, len(levels))
        surveys.append(_processed(each, breaks, period, two_way, settings))
    table = _time_depth(levels[0], surveys[0])
    stacks = {"base": surveys[0].stack, "fold": surveys[0].fold}
    summary = {"levels": len(depth), "picked": int(np.isfinite(picks[0].peak).sum())}
    found: dict[str, float] = summary | {"frequency_hz": 1 / (period * axis.dt)}
    if monitor:
        later = (
            vsp.delay_between(clean[0], clean[1], (picks[0].peak, picks[1].peak), period) * axis.dt
        )
        table |= _changes(levels, surveys, later)
        compared, numbers = _compare_stacks(surveys, two_way, settings)
        stacks, found = stacks | compared, found | numbers
    velocities = _velocities(depth, surveys, settings.layers)
    return VspResult(
        depth, axis, two_way, settings.corridor, surveys, table, velocities, stacks, found
    )


def _levels(survey: VspTraces, settings: VspSettings) -> VspTraces:
    """One trace a depth, from the top down, with its direct wave positive."""
    kinds = set(survey.component.tolist())
    pressure = settings.hydrophone or (
        settings.hydrophone is None and "p" in kinds and "z" not in kinds
    )
    wanted = "p" if pressure else "z"
    rows = np.flatnonzero(np.isin(survey.component, [wanted if wanted in kinds else "", "dead"]))
    depth, group = np.unique(survey.depth[rows].round(2), return_inverse=True)
    if len(depth) < _FEWEST_LEVELS:
        kind = "hydrophone" if pressure else "vertical"
        raise InputError(f"{survey.path}: has {kind} traces at {len(depth)} depths; a VSP needs 3")
    offset, traces = np.zeros(len(depth)), np.zeros((len(depth), survey.axis.count))
    offset[group] = np.abs(survey.offset[rows])
    if (np.abs(offset[group] - np.abs(survey.offset[rows])) > 1).any():
        raise InputError(
            f"{survey.path}: has several offsets at one depth; see 'labctl field walkaway'"
        )
    live = survey.traces[rows].any(axis=1)
    if not live.any():
        raise InputError(f"{survey.path}: every trace is dead")
    np.add.at(traces, group, survey.traces[rows])
    fold = np.bincount(group, live)
    text = "{}: traces at one depth are stacked; if they are components, give --components"
    caution(fold.max() > 1, text, str(survey.path))
    traces = (traces - np.median(traces, axis=1, keepdims=True)) / np.maximum(fold, 1)[:, None]
    component = np.full(len(depth), wanted)
    return VspTraces(
        survey.path, survey.axis, traces * vsp.polarity(traces), depth, offset, component
    )


def _matched_levels(base: VspTraces, monitor: VspTraces, overlap: bool) -> list[VspTraces]:
    if base.axis != monitor.axis:
        raise InputError(
            f"the surveys do not match in sampling: {base.path} has {base.axis}, "
            f"and {monitor.path} has {monitor.axis}"
        )
    shared = np.intersect1d(base.depth, monitor.depth)
    for survey, other in ((base, monitor), (monitor, base)):
        if (alone := np.setdiff1d(survey.depth, shared)).size:
            text = (
                f"{other.path} lacks {alone.size} depths of {survey.path}, such as {alone[0]:g} m"
            )
            if not (overlap and shared.size >= _FEWEST_LEVELS):
                hint = "; --overlap uses the depths that both have" * (
                    shared.size >= _FEWEST_LEVELS
                )
                raise InputError(f"the surveys do not match in geometry: {text}{hint}")
            caution(True, "{}", text)
    keys = ("traces", "depth", "offset", "component")
    pair = [
        replace(each, **{key: getattr(each, key)[np.isin(each.depth, shared)] for key in keys})
        for each in (base, monitor)
    ]
    old, new = (each.offset for each in pair)
    text = "the source's offset was {:g} m and is now {:g} m; delays rest on straight rays"
    caution(np.abs(new - old) > 1, text, old, new)
    return pair


def _picks(survey: VspTraces, clean: Array, near: Array, period: float) -> FirstBreaks:
    breaks = vsp.pick_first_breaks(clean, near, period)
    lost = np.isnan(breaks.peak)
    if np.sum(~lost) < max(_FEWEST_LEVELS, len(lost) / 4):
        raise InputError(f"{survey.path}: only {np.sum(~lost)} traces have a clear direct wave")
    text = "{}: there is no clear direct wave at {:g} m, which is left as a gap"
    caution(lost, text, str(survey.path), survey.depth)
    return breaks


def _processed(
    survey: VspTraces, breaks: FirstBreaks, period: float, two_way: TimeAxis, settings: VspSettings
) -> ProcessedVsp:
    axis, live = survey.axis, np.isfinite(breaks.peak)
    samples = np.array([breaks.peak, breaks.crossing, breaks.trough])
    recorded = axis.start + samples * axis.dt - settings.zero_time
    # The later picks lag the peak by part of the wavelet, which the offset does not stretch.
    lag = [np.nanmedian(x) if np.isfinite(x).any() else 0 for x in recorded - recorded[0]]
    times = vsp.vertical_time(recorded - np.array(lag)[:, None], survey.depth, survey.offset)
    good = FirstBreaks(*(values[live] for values in vars(breaks).values()))
    fields = vsp.separate(survey.traces[live], good, settings.median)
    up = fields.up / good.amplitude[:, None]
    if settings.deconvolve:
        wanted = 1 / (settings.frequency * axis.dt) if settings.frequency else period
        up = vsp.deconvolve(fields, good, wanted)
    start = 2 * times[0, live] / axis.dt
    moved = delayed(up if survey.component[0] == "p" else -up, start - good.peak, two_way.count)
    early, late = (each / axis.dt for each in settings.corridor)
    ends = start + axis.count - 1 - good.peak
    stack, fold = vsp.corridor_stack(moved, start + early, np.minimum(start + late, ends))

    def spread(rows: Array) -> Array:
        whole = np.full((len(live), rows.shape[1]), np.nan)
        whole[live] = rows
        return whole

    down, up, moved = map(spread, (fields.down, fields.up, moved))
    return ProcessedVsp(survey.traces, breaks, times, down, up, moved, stack, fold)


def _sliding_velocity(depth: Array, times: Array) -> Array:
    spans = (slice(max(n - _SLIDING_LEVELS, 0), n + _SLIDING_LEVELS + 1) for n in range(len(depth)))
    return np.array([vsp.interval_velocity(depth[span], times[:, span])[0] for span in spans])


def _time_depth(levels: VspTraces, survey: ProcessedVsp) -> dict[str, Array]:
    axis, time, breaks = levels.axis, survey.times[0], survey.breaks
    picks = {
        "peak_ms": breaks.peak,
        "zero_crossing_ms": breaks.crossing,
        "trough_ms": breaks.trough,
    }
    return {
        "depth_m": levels.depth,
        "time_ms": 1e3 * time,
        "two_way_ms": 2e3 * time,
        "average_velocity_m_s": levels.depth / np.where(time > 0, time, np.nan),
        "interval_velocity_m_s": _sliding_velocity(levels.depth, survey.times),
        "offset_m": levels.offset,
        **{name: 1e3 * (axis.start + axis.dt * samples) for name, samples in picks.items()},
        "amplitude": breaks.amplitude,
    }


def _changes(
    levels: Sequence[VspTraces], surveys: Sequence[ProcessedVsp], later: Array
) -> dict[str, Array]:
    """`later` is the delay along the ray, from correlation, which noise moves less than a pick."""
    (old, new), (base, monitor) = levels, surveys
    slant = base.times[0] / vsp.vertical_time(np.ones(len(later)), old.depth, old.offset)
    return {
        "delay_ms": 1e3 * (vsp.vertical_time(slant + later, new.depth, new.offset) - base.times[0]),
        "amplitude_ratio": monitor.breaks.amplitude / base.breaks.amplitude,
        "monitor_time_ms": 1e3 * monitor.times[0],
        "monitor_interval_velocity_m_s": _sliding_velocity(new.depth, monitor.times),
    }


def _velocities(
    depth: Array, surveys: Sequence[ProcessedVsp], layers: Sequence[float]
) -> dict[str, Array]:
    inner = (
        np.array(layers) if layers else depth[_USUAL_LEVELS : -_USUAL_LEVELS // 2 : _USUAL_LEVELS]
    )
    outside = (inner < depth[0]) | (inner > depth[-1])
    caution(outside, "--layers: {:g} m is outside the receivers' depths", inner)
    edges = np.unique([depth[0], *inner[~outside], depth[-1]])
    table = {"top_m": edges[:-1], "bottom_m": edges[1:]}
    for prefix, survey in zip(("", "monitor_"), surveys, strict=False):
        within = ((depth >= top) & (depth <= bottom) for top, bottom in pairwise(edges))
        fits = np.array(
            [vsp.interval_velocity(depth[rows], survey.times[:, rows]) for rows in within]
        )
        table |= {f"{prefix}velocity_m_s": fits[:, 0], f"{prefix}velocity_sd": fits[:, 1]}
    return table


def _compare_stacks(
    surveys: Sequence[ProcessedVsp], axis: TimeAxis, settings: VspSettings
) -> tuple[dict[str, Array], dict[str, float]]:
    """The two corridor stacks, matched and measured as two surface surveys are."""
    base, monitor = (each.stack[None] for each in surveys)
    matching, matched = settings.matching, monitor
    if matching.design_window:
        found = equations(
            design_window(matching, axis, 1), slice(1), matching.filter_points, base, monitor
        )
        if np.isnan(weights := difference.solve_filter(*found)).any():
            raise InputError("--equalise: the corridor stacks have no signal in this window")
        matched = difference.apply_filter(monitor, weights)
    covered = axis.times[surveys[0].fold > 0]
    if not covered.size:
        raise InputError("--corridor: lies beyond the end of the record")
    window = sample_window("--window", settings.window or (covered[0], covered[-1]), axis, 1)
    first, extra = int(window.first[0]), shifts.margin(matching.most_samples(axis))

    def measured(traces: Array) -> dict[str, Array]:
        wider = cut(traces, first - extra, window.count + 2 * extra)
        return difference.attributes(cut(base, first, window.count), wider, axis.dt)

    stacks, shift = {"monitor": monitor[0]}, float(measured(matched)["shift_ms"][0])
    if matching.warp_window:
        samples = matching.sliding_shift(base, matched, axis)
        matched, stacks["shift_ms"] = shifts.warp(matched, samples), 1e3 * axis.dt * samples[0]
    stacks["difference"] = (matched - base)[0]
    nrms = float(measured(matched)["nrms_percent"][0])
    return stacks, {"corridor_nrms_percent": nrms, "corridor_shift_ms": shift}
