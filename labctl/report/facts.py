"""What the report says in words: the sample, the measurement, the rig and the method."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from labctl.analysis import Results, plug_properties
from labctl.analysis.attenuation import load_reference
from labctl.analysis.doubts import step_list
from labctl.analysis.headings import heading, proper_name, with_sd
from labctl.config import toml
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.events import Amended
from labctl.store.journal import read_events
from labctl.store.run import EVENTS, RIG, RunDirectory
from labctl.trace import WAVES, Trace
from labctl.units import format_quantity

Facts = list[tuple[str, str]]
_STEPS_LOOKED_AT = 12
"""For the scope's settings, which are in each step's own file."""


def range_text(values: ArrayLike, unit: str) -> str:
    """Such as "20 to 200 °C", or one value if all are alike."""
    numbers = np.asarray(values, dtype=np.float64)
    ends = (f"{float(f'{end:.4g}'):zg}" for end in (np.nanmin(numbers), np.nanmax(numbers)))
    return f"{' to '.join(dict.fromkeys(ends))} {unit}"


def measurement_facts(results: Results) -> Facts:
    """Frequency, sample rate, averaging, temperature and amendments."""
    if not results.rows:
        return []
    traces = _some_traces(results)
    received = [
        f"{wave.upper()} {_frequency([float(f'{np.median(seen):.2g}')])}"
        for wave in WAVES
        if (seen := [pick.frequency for pick in results.picks[wave] if pick and pick.frequency])
    ]
    facts = [("Received frequency", ", ".join(received) or "not known"), *_recording(traces)]
    facts.append(("Temperature", _temperature(results)))
    if (results.path / RIG).exists():
        count = _amendments(results.path)
        facts.append(("Amendments", f"{count} to the plan" if count else "none"))
    return facts


def campaign_facts(runs: Mapping[str, Path], celsius: ArrayLike) -> Facts:
    """The same for many runs by name, from the first step of each, and all their temperatures."""
    traces = []
    for path in runs.values():
        run = RunDirectory(path)
        # A run whose first step is damaged is in the campaign without it, and has its warning.
        with suppress(InputError, OSError, IndexError):
            traces += _without_samples(run.read_step(run.step_numbers()[0]).traces.values())
    known = np.asarray(celsius, dtype=np.float64).round(1)
    temperature = "not measured or stated"
    if np.isfinite(known).any():
        temperature = range_text(known, "°C") + ", where known" * bool(np.isnan(known).any())
    amended = [name for name, path in runs.items() if _amendments(path)]
    return [
        *_recording(traces),
        ("Temperature", temperature),
        ("Amendments", f"to the plan of {', '.join(amended)}" if amended else "none"),
    ]


def _recording(traces: Sequence[Trace]) -> Facts:
    facts = []
    if driven := _settings(traces, "pulse_frequency_hz"):
        facts.append(("Pulse frequency", _frequency(driven)))
    if traces:
        facts.append(("Sample rate", _frequency([1 / t.dt for t in traces]).replace("Hz", "S/s")))
    averages = _settings(traces, "averages")
    return [*facts, ("Averaging", range_text(averages, "shots") if averages else "not recorded")]


def _amendments(run: Path) -> int:
    # Searching a journal is far quicker than parsing it, and most have no amendment.
    journal = run / EVENTS
    if not journal.is_file() or b"amended" not in journal.read_bytes().lower():
        return 0
    return sum(isinstance(event, Amended) for event in read_events(run))


def _without_samples(traces: Iterable[Trace]) -> list[Trace]:
    return [Trace(t.volts[:2].copy(), t.t0, t.dt, settings=t.settings) for t in traces]


def _some_traces(results: Results) -> list[Trace]:
    """The settings and time bases of steps spread over the run. Their samples are dropped."""
    run, records, traces = RunDirectory(results.path), results.records, []
    for row in np.unique(np.linspace(0, len(records) - 1, _STEPS_LOOKED_AT).round().astype(int)):
        traces += _without_samples(run.read_step(records[row].number).traces.values())
    return traces


def _settings(traces: Sequence[Trace], key: str) -> list[float]:
    values = (trace.settings.get(key) for trace in traces)
    return [float(value) for value in values if isinstance(value, int | float)]


def _frequency(hertz: Sequence[float]) -> str:
    size, unit = next(
        (size, unit)
        for size, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
        if max(hertz) >= 0.999 * size or size == 1
    )
    return range_text(np.array(hertz) / size, unit)


def _temperature(results: Results) -> str:
    celsius = results.column("temperature_c")
    known = np.isfinite(celsius).any()
    text = range_text(celsius.round(1), "°C") if known else "not measured or stated"
    assumed = [row["step"] for row in results.rows if "temperature_assumed" in row["flags"]]
    if not assumed:
        return text
    where = "" if len(assumed) == len(results.rows) else f" at {step_list(assumed)}"
    return f"{text}; 20 °C is assumed for the pore fluid{where} (temperature_assumed)"


def sample_facts(results: Results) -> Facts:
    sample = results.sample
    facts = [(heading(key), str(value).removesuffix(".0")) for key, value in sample.labels.items()]
    facts += [("Length", f"{with_sd(sample.length * 1e3, sample.length_sd * 1e3)} mm")]
    if sample.diameter is not None:
        facts.append(("Diameter", f"{with_sd(sample.diameter * 1e3, sample.diameter_sd * 1e3)} mm"))
    plug = plug_properties(sample)
    for key, name, unit in (
        ("porosity", "Porosity", ""),
        ("dry_density_kg_m3", "Dry density", " kg/m³"),
        ("grain_density_kg_m3", "Grain density", " kg/m³"),
    ):
        if key in plug:
            facts.append((name, with_sd(*plug[key]) + unit))
    if sample.density is not None and "dry_density_kg_m3" not in plug:
        facts.append(("Density", f"{with_sd(sample.density, sample.density_sd)} kg/m³"))
    fluids = dict.fromkeys(row["fluid"] for row in results.rows) or [sample.fluid]
    unstated = "fluid" not in sample.model_fields_set and list(fluids) == [sample.fluid]
    named = proper_name(", then ".join(fluids))
    facts.append(("Pore fluid", "not stated; taken as dry" if unstated else named))
    return facts + [("Notes", sample.notes)] * bool(sample.notes)


def rig_facts(results: Results) -> Facts:
    """The name and the models. Addresses and the notify command stay out of a shared page."""
    dates = [record.recorded_at for record in results.records if record.recorded_at]
    facts = [("First step", dates[0][:16].replace("T", " ") + " UTC")] if dates else []
    path = results.path / RIG
    if not path.exists():
        return [("Source", "imported from saved files"), *facts]
    try:
        rig = {toml.fold_key(k): v for k, v in toml.parse(toml.read_text(path), RIG).items()}
    except InputError as error:
        return [("Rig file", str(error)), *facts]
    if rig.get("name"):
        facts.insert(0, ("Name", str(rig["name"])))
    if "virtual" in rig:
        facts.append(("Virtual", "a simulated rock and emulated instruments, not a measurement"))
    for role, table in rig.items():
        if isinstance(table, dict):
            models = [str(value) for key, value in table.items() if toml.fold_key(key) == "model"]
            facts += [(role.replace("_", " ").capitalize(), model) for model in models]
    return facts


def calibration_facts(results: Results, unit: str) -> Facts:
    if (calibration := results.calibration) is None:
        return [("Zero times", "none given, so there are no velocities")]
    facts = [("Method", calibration.method)]
    if calibration.measured_at:
        facts.append(("Measured", calibration.measured_at[:10]))
    for wave in WAVES:
        points = calibration.points(wave)
        ends = [f"{with_sd(point.time * 1e6, point.sd * 1e6)} µs" for point in points]
        if len(points) > 1:
            at = [format_quantity(abs(round(p.confining, -4)), unit, "pressure", 3) for p in points]
            ends = [f"{ends[index]} at {at[index]}" for index in (0, -1)]
        if ends:
            facts.append((f"{wave.upper()} zero time", " to ".join(ends)))
    for check in calibration.standard:
        facts.append((f"Standard's V{check.wave}", f"{with_sd(check.velocity, check.sd)} m/s"))
    return facts


def attenuation_notes(runs: Iterable[Results]) -> list[str]:
    """How Q was measured, for the runs that have it."""
    notes = []
    for results in runs:
        if not any(f"q{wave}" in results.estimates for wave in WAVES):
            continue
        if (reference := load_reference(results.path)) is None:
            continue
        method = reference.method
        loss = "no loss" if method.reference_q is None else f"a Q of {method.reference_q:g}"
        band = "where both spectra are strong" if method.band is None else _frequency(method.band)
        spreading = "Beam spreading is not corrected."
        if method.transducer_diameter:
            size = f"{method.transducer_diameter * 1e3:g} mm"
            spreading = f"Beam spreading is corrected for piston transducers {size} across."
        notes.append(
            f"Q is from the spectral ratio to {reference.name}, {reference.length * 1e3:g} mm "
            f"long and taken to have {loss}. The band of the fit is {band}. {spreading}"
        )
    return list(dict.fromkeys(notes))


def method(samples: Iterable[Sample]) -> str:
    shortening = {
        "none": "The length is not corrected for load.",
        "static": "Length and density are corrected for load with the static bulk modulus.",
        "dynamic": "Length and density are corrected for load with the measured dynamic moduli.",
    }
    kinds = dict.fromkeys(sample.length_correction for sample in samples)
    length = shortening[next(iter(kinds))] if len(kinds) == 1 else (
        "The runs differ in how length is corrected for load; each run's own report says how."
    )  # fmt: skip
    return (
        "Velocities were measured by pulse transmission, as the length over the first-break time "
        "less the zero time of the heads. First breaks were picked automatically where the signal "
        "is best, and carried through the sweep by sub-sample cross-correlation. They were not "
        "smoothed against pressure, and a run's report lists every correction by a person. "
        f"{length} Moduli assume an isotropic rock: μ = ρVs², K = ρVp² − 4μ/3, with Vs the mean of "
        "the two shear velocities and ρ the bulk density with the pore fluid at the step's "
        "conditions. Splitting is (fast − slow) / fast, from the delay between S1 and S2; unless "
        "the heads were aligned with the rock's axes it is a lower bound. Each uncertainty is one "
        "standard deviation, propagated to first order from the pick, zero time, length and "
        "density. The last three are shared by all steps, so changes within a run are known "
        "better than the error bars suggest."
    )
