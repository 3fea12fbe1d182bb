"""The modes of `labctl transducer`."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from labctl.cli import transducer_tables as tables
from labctl.cli.output import print_json, progress_bar, say, warn
from labctl.cli.transducer_output import Output
from labctl.errors import InputError
from labctl.heads.assessment import Assessed, assess_design, response_columns, warnings_of
from labctl.heads.caps import cap_materials, search_caps
from labctl.heads.crystal import bare_crystal, with_fitted_crystal
from labctl.heads.design import Design, bundled_designs, design_text
from labctl.heads.design_edits import EditedDesign, expand_values, split_assignment, split_quantity
from labctl.report.transducer_figures import material_rows
from labctl.units import parse_quantity
from transducer_sim import (
    DesignError,
    fit_crystal,
)
from transducer_sim.cautions import head_cautions
from transducer_sim.materials import MATERIALS
from transducer_sim.media import Wave

_MOST_FREQUENCIES = 100_000
_HIGHEST_FREQUENCY = 1e10
_MOST_SWEPT = 200


@contextmanager
def _about(what: object) -> Iterator[None]:
    try:
        yield
    except (InputError, DesignError) as error:
        raise InputError(f"{what}: {error}") from None


def dispatch(args: argparse.Namespace) -> None:
    changes = []
    for text in args.set:
        with _about(f"--set {text}"):
            changes.append(split_assignment(text))
    drafts = [EditedDesign.read(source).changed(changes) for source in args.designs]
    single = {"frequencies": _frequencies, "sweep": _sweep, "optimise": _optimise, "fit": _fit}
    mode = next((name for name in single if getattr(args, name) not in (None, False)), None)
    if args.write and (
        len(drafts) > 1 or mode in ("frequencies", "sweep") or args.list or args.materials
    ):
        raise InputError("--write saves one design: as it is set, optimised or fitted")
    if args.list:
        _list(args)
    elif args.materials:
        _materials(args, drafts)
    elif not drafts:
        raise InputError(f"name a design file, or one of {', '.join(bundled_designs())}")
    elif mode is None:
        _compare(args, drafts)
    elif len(drafts) > 1:
        raise InputError(f"--{mode} takes one design")
    else:
        single[mode](args, drafts[0])


def _list(args: argparse.Namespace) -> None:
    about = {name: design_text(name).splitlines()[0].lstrip("# ") for name in bundled_designs()}
    if args.json:
        print_json(about)
    else:
        for name, summary in about.items():
            say(summary, label=f"{name:<10}")


def _materials(args: argparse.Namespace, drafts: Sequence[EditedDesign]) -> None:
    own = {name: stock for draft in drafts for name, stock in draft.design.materials.items()}
    rows = material_rows({**MATERIALS, **own})
    if args.json:
        print_json(rows)
    else:
        say(tables.materials_text(rows))


def _waves(args: argparse.Namespace, design: Design) -> tuple[Wave, ...]:
    if args.wave and args.wave not in design.head.waves:
        raise InputError(f"no {args.wave.upper()} crystal is driven")
    return (args.wave,) if args.wave else design.head.waves


def _assess(args: argparse.Namespace, drafts: Sequence[tuple[str, EditedDesign]]) -> list[Assessed]:
    results = []
    with progress_bar() as progress:
        for done, (label, draft) in enumerate(drafts):
            progress("Solving", done, len(drafts))
            with _about(draft.source if len(drafts) == 1 else label):
                waves = _waves(args, draft.design)
                results.append(assess_design(label, draft.design, waves))
    return results


def _compare(args: argparse.Namespace, drafts: Sequence[EditedDesign]) -> None:
    output = Output(args, Path(drafts[0].source).stem if len(drafts) == 1 else "comparison")
    names = [draft.design.name for draft in drafts]
    labels = names if len(set(names)) == len(names) else [draft.source for draft in drafts]
    results = _assess(args, list(zip(labels, drafts, strict=True)))
    output.save(drafts[0])
    output.designs(results)
    value = {"designs": [each.as_json() for each in results]}
    output.finish(tables.side_by_side(results), value, warnings_of(results))


def _frequencies(args: argparse.Namespace, draft: EditedDesign) -> None:
    with _about("--frequencies"):
        values = expand_values(args.frequencies, _MOST_FREQUENCIES)
        frequencies = np.array([parse_quantity(value, "frequency") for value in values])
        if frequencies.min() < 0 or frequencies.max() > _HIGHEST_FREQUENCY:
            raise InputError("a frequency must be from 0 to 10 GHz")
    with _about(draft.source):
        waves = _waves(args, draft.design)
        columns = response_columns(draft.design.head, waves[0], frequencies)
    if len(waves) > 1:
        warn("these values are for P; add --wave s for S")
    for warning in head_cautions(draft.design.head):
        warn(warning)
    if args.json:
        print_json(columns)
    else:
        say(tables.text_table([list(columns), *zip(*columns.values(), strict=True)], digits=6))


def _sweep(args: argparse.Namespace, draft: EditedDesign) -> None:
    output = Output(args, Path(draft.source).stem)
    with _about(f"--sweep {args.sweep}"):
        key, text = split_assignment(args.sweep)
        values = expand_values(text, _MOST_SWEPT)
        split = [quantity for value in values if (quantity := split_quantity(value))]
    results = _assess(args, [(value, draft.changed([(key, value)])) for value in values])
    numeric = len(split) == len(values) and len({unit for _, unit in split}) == 1
    label = f"{key} ({split[0][1]})" if numeric and split[0][1] else key
    numbers = [number for number, _ in split] if numeric else None
    output.plot("sweep", lambda plots: plots.sweep(label, numbers, results))
    output.designs(results)
    value = {"key": key, "designs": [each.as_json() for each in results]}
    output.finish(tables.one_per_row(key, results), value, warnings_of(results))


def _span(option: str, text: str, dimension: str) -> tuple[float, float]:
    with _about(f"{option} {text}"):
        if text.count(":") != 1:
            raise InputError("write it as FROM:TO")
        low, high = (parse_quantity(end, dimension) for end in expand_values(f"{text}:2;", 2))
        if not 0 <= low <= high:
            raise InputError("the range must rise, and cannot be negative")
    return low, high


def _optimise(args: argparse.Namespace, draft: EditedDesign) -> None:
    output, design, goal = Output(args, Path(draft.source).stem), draft.design, args.goal or "clean"
    span = _span("--thickness", args.thickness or "1mm:25mm", "length")
    with _about("--caps"):
        names = None if args.caps is None else expand_values(args.caps, _MOST_SWEPT)
        materials = cap_materials(design, names)
    with _about(draft.source), progress_bar() as progress:
        search = search_caps(draft, materials, span, goal, _waves(args, design), progress)
    choices, best = search.choices, search.best
    results = _assess(args, [("present", draft), ("best", best)])
    caps = [
        {
            "material": choice.cap.material.name or "as in the file",
            "thickness_mm": choice.cap.thickness * 1e3,
            "score": choice.score,
        }
        for choice in choices
    ]
    output.save(best)
    output.plot("caps", lambda plots: plots.caps(choices, goal))
    output.plot("waveforms", lambda plots: plots.waveforms(results))
    rows: list[list[Any]] = [["cap", "thickness (mm)", f"score ({goal})"]]
    rows += [list(cap.values()) for cap in caps]
    text = f"{tables.text_table(rows)}\n\nThe present design scores 1.\n\n"
    value = {"goal": goal, "caps": caps, "designs": [each.as_json() for each in results]}
    warnings = search.warnings + warnings_of(results)
    output.finish(text + tables.side_by_side(results), value | {"warnings": warnings}, warnings)


def _fit(args: argparse.Namespace, draft: EditedDesign) -> None:
    from labctl.readers.impedance import read_impedance

    output = Output(args, Path(draft.source).stem)
    with _about(draft.source):
        wave, *others = _waves(args, draft.design)
        if others:
            raise InputError("say which crystal was measured: --wave p or --wave s")
    frequencies, impedance = read_impedance(args.fit)
    if args.band is not None:
        low, high = _span("--band", args.band, "frequency")
        inside = (low <= frequencies) & (frequencies <= high)
        frequencies, impedance = frequencies[inside], impedance[inside]
    head = bare_crystal(draft.design.head, wave) if args.bare else draft.design.head
    with _about(args.fit):
        fit = fit_crystal(head, wave, frequencies, impedance)
    output.save(with_fitted_crystal(draft, wave, fit))
    output.plot("fit", lambda plots: plots.fit(frequencies, impedance, head, fit.head, wave))
    rows: list[list[Any]] = [[f"{wave.upper()} crystal", "fitted", "sd"]]
    value: dict[str, Any] = {"wave": wave}
    for name, number in fit.values.items():
        key = "speed_m_s" if name == "speed" else name
        rows.append([key, number, tables.cell(fit.sd[name], 2)])
        value |= {key: number, f"{key}_sd": fit.sd[name]}
    text = f"{tables.text_table(rows, 5)}\n\nMisfit {fit.misfit:.2%} over {len(impedance)} points."
    value |= {"misfit": fit.misfit, "warnings": list(fit.cautions)}
    output.finish(text, value, fit.cautions)
