"""Picking a stored run, and laying a person's corrections over the automatic picks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from labctl import __version__, picking
from labctl.analysis.corrections import Correction, load_picks_file
from labctl.analysis.measures import PickedStep
from labctl.analysis.pickers import Picker, hints_of, load_picker
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.picking import Delay, Pick
from labctl.picking.delay import steady_delays
from labctl.picking.pick import RunnerUp
from labctl.store.run import CORRECTIONS, RunDirectory
from labctl.store.step import StepRecord
from labctl.trace import WAVES, Progress, Trace, Wave

InForce = Mapping[tuple[int, Wave], Correction]

_HELD_SAMPLES = 4_000_000
"""A run of up to this many samples is read once. A longer one is read as it is needed."""


def picking_key(
    run: RunDirectory, sample: Sample, calibration: Calibration | None, corrections: InForce
) -> str:
    """All that the automatic picks depend on. Stored picks are current while it stays the same."""
    anchors = [(*trace, c.time) for trace, c in corrections.items() if c.action == "anchor"]
    steps = [(number, run.step_path(number).stat().st_size) for number in run.step_numbers()]
    zero_times = calibration.typical_times() if calibration else None
    picker = run_picker(run)
    method = __version__, picking.VERSION, picker.name, picker.version, vars(picker.settings)
    known = sample.length, zero_times, vars(hints_of(sample))
    return json.dumps([method, known, sorted(anchors), steps])


def run_picker(run: RunDirectory) -> Picker:
    chosen = load_picks_file(run)
    try:
        return load_picker(chosen.picker, chosen.settings)
    except InputError as error:
        raise InputError(f"{run.path / CORRECTIONS}: {error}") from None


def pick_run(
    run: RunDirectory,
    sample: Sample,
    calibration: Calibration | None,
    corrections: InForce,
    progress: Progress | None,
) -> list[PickedStep]:
    """The automatic picks of every step that can be read, guided by the anchors."""
    records, held, room = [], list[Mapping[Wave, Trace]](), _HELD_SAMPLES
    for number in run.step_numbers():
        try:
            step = run.read_step(number)
        except InputError:
            continue  # One damaged file must not hide the others. The results name it.
        records.append(step.record)
        room -= sum(len(trace.volts) for trace in step.traces.values())
        held = [*held, step.traces] if room > 0 else []
    numbers = [record.number for record in records]
    anchors: dict[Wave, dict[int, float]] = {}
    for (number, wave), correction in corrections.items():
        if correction.action == "anchor" and correction.time is not None and number in numbers:
            anchors.setdefault(wave, {})[numbers.index(number)] = correction.time
    picks = run_picker(run).pick(
        {w: [step.get(w) for step in held] if held else run.traces(w, numbers) for w in WAVES},
        hints=hints_of(sample),
        length=sample.length,
        zero_times=calibration.typical_times() if calibration else None,
        anchors=anchors,
        progress=progress,
    )
    readings = []
    for index, record in enumerate(records):
        found = {wave: pick for wave in WAVES if (pick := picks[wave][index]) is not None}
        traces = held[index] if held else run.read_step(record.number).traces
        readings.append(PickedStep(record, found, split(traces, found)))
        if progress:
            progress("Measuring splitting", index + 1, len(records))
    delays = steady_delays([r.delay for r in readings], picks["s1"], picks["s2"])
    return [replace(reading, delay=delay) for reading, delay in zip(readings, delays, strict=True)]


def split(traces: Mapping[Wave, Trace], picks: Mapping[Wave, Pick]) -> Delay | None:
    if "s1" not in picks or "s2" not in picks:
        return None
    return picking.shear_delay(traces["s1"], traces["s2"], picks["s1"], picks["s2"])


def corrected_trace(run: RunDirectory, correction: Correction) -> Trace:
    """The trace that a correction is about. It must exist, and hold the correction's time."""
    step, wave = correction.step, correction.wave
    if not run.step_path(step).exists():
        raise InputError(f"there is no step {step}")
    if (trace := run.read_trace(step, wave)) is None:
        raise InputError(f"step {step} has no {wave} trace")
    if correction.time is not None and not trace.t0 <= correction.time <= trace.end:
        raise InputError(
            f"{correction.time * 1e6:g} us is outside the {wave} record of step {step}, which runs "
            f"from {trace.t0 * 1e6:.5g} to {trace.end * 1e6:.5g} us"
        )
    return trace


def check_corrections(run: RunDirectory, corrections: InForce) -> None:
    try:
        for correction in corrections.values():
            if not _is_damaged(run, correction.step):
                corrected_trace(run, correction)
    except InputError as error:
        raise InputError(f"{run.path / CORRECTIONS}: {error}") from None


def _is_damaged(run: RunDirectory, step: int) -> bool:
    try:
        run.read_step(step)
    except InputError:
        return run.step_path(step).exists()
    return False


def apply_corrections(run: RunDirectory, reading: PickedStep, corrections: InForce) -> PickedStep:
    picks, delay = dict(reading.picks), reading.delay
    for wave in reading.picks:
        if (correction := corrections.get((reading.record.number, wave))) is None:
            continue
        if correction.action == "anchor":
            picks[wave] = _marked(picks[wave], "anchor")
            continue
        if correction.action == "reject" or correction.time is None:
            picks[wave] = _with_choices(Pick(flags=("rejected",)), picks[wave])
        else:
            by_hand = picking.pick_at(corrected_trace(run, correction), correction.time)
            picks[wave] = _marked(_with_choices(by_hand, picks[wave]), "manual")
        if wave != "p":
            delay = None  # The person's pick, not the correlation, now sets the splitting.
    return PickedStep(reading.record, picks, delay)


def _with_choices(by_hand: Pick, automatic: Pick) -> Pick:
    """The automatic pick and its runners-up stay on offer, in their order."""
    first = [] if automatic.time is None else [RunnerUp(automatic.time, automatic.confidence or 0)]
    return replace(by_hand, runners_up=(*first, *automatic.runners_up))


def _marked(pick: Pick, flag: str) -> Pick:
    return replace(pick, flags=(*pick.flags, flag))


def encode_readings(readings: Sequence[PickedStep]) -> str:
    return json.dumps(
        [
            [
                reading.record.to_json(),
                {wave: vars(pick) for wave, pick in reading.picks.items()},
                reading.delay and asdict(reading.delay),
            ]
            for reading in readings
        ],
        default=float,
    )


def decode_readings(text: str | bytes) -> list[PickedStep]:
    return [
        PickedStep(
            StepRecord.from_json(record),
            {wave: _decode_pick(pick) for wave, pick in picks.items()},
            delay and Delay(**delay),
        )
        for record, picks, delay in json.loads(text)
    ]


def _decode_pick(stored: dict[str, Any]) -> Pick:
    others = tuple(RunnerUp(*pair) for pair in stored.get("runners_up", ()))
    return replace(Pick(**stored), flags=tuple(stored["flags"]), runners_up=others)
