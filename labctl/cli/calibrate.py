"""Measure the delay through the heads, and what the apparatus adds to strains.

Record the heads face to face, or on standards of two or more lengths. The recordings come from
the rig, from scope files, from runs, or from a table with the columns wave, file and, if they
vary, 'length (mm)', 'confining (MPa)' and 'temperature (C)'. Name the file that this writes in
rig.toml, or give it to 'import' or 'analyze' as --calibration.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.inspect import add_trace_options, trace_options
from labctl.cli.output import print_json, warn
from labctl.errors import InputError, suggestion

if TYPE_CHECKING:
    from labctl.analysis import Standard
    from labctl.config.calibration import Calibration
    from labctl.trace import Trace, Wave

EXAMPLE = """
labctl calibrate --rig rig.toml --plan plan.toml --out heads.toml
labctl calibrate --p p.csv --s1 s1.csv --s2 s2.csv
labctl calibrate --p short.csv long.csv --length 25mm 50mm --standard aluminium
labctl calibrate standards.csv
labctl calibrate --apparatus steel-run --standard steel --out bench.toml
"""

_WAVES: tuple["Wave", ...] = ("p", "s1", "s2")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", type=Path, nargs="*", metavar="TABLE|DIR", help="tables, runs")
    for wave in _WAVES:
        parser.add_argument(
            f"--{wave}",
            type=Path,
            nargs="+",
            action="extend",
            metavar="FILE",
            help=f"{wave.upper()} scope files, one for each length",
        )
    parser.add_argument("--rig", type=Path, metavar="FILE", help="record on this rig")
    parser.add_argument("--plan", type=Path, metavar="FILE", help="at this plan's pressures")
    parser.add_argument(
        "--length",
        nargs="+",
        action="extend",
        default=[],
        help="of each standard, in order; default: face to face, or what a run or table says",
    )
    parser.add_argument(
        "--standard",
        metavar="NAME",
        help="check the standard's velocity: aluminium, steel, stainless, titanium, "
        "fused-silica, acrylic, or Vp and Vs as in 6320m/s:3130m/s",
    )
    parser.add_argument(
        "--apparatus",
        type=Path,
        metavar="DIR",
        help="a run on the --standard: correct strains and pump volumes for the bench itself",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("calibration.toml"), help="default: calibration.toml"
    )
    add_trace_options(parser)
    parser.add_argument("--json", action="store_true", help="print the zero times as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.analysis import calibrate
    from labctl.analysis.standards import checked_length, with_apparatus
    from labctl.analysis.zero_times import MATERIALS
    from labctl.atomic import write_atomic
    from labctl.units import parse_quantity

    files = {wave: getattr(args, wave) for wave in _WAVES if getattr(args, wave)}
    given, material = (
        sum(map(bool, (args.sources, files, args.rig))),
        _material(args.standard or ""),
    )
    if args.apparatus and material not in MATERIALS:
        raise InputError(f"--apparatus needs --standard, one of {', '.join(MATERIALS)}")
    if given > 1 or not (given or args.apparatus):
        raise InputError("give one of: --rig; --p, --s1 and --s2 files; or tables and runs")
    if args.plan and not args.rig:
        raise InputError("--plan needs --rig")
    if args.out.exists():
        raise InputError(f"{args.out}: already exists; name a new file with --out")
    try:
        lengths = [parse_quantity(text, "length") for text in args.length]
    except InputError as error:
        raise InputError(f"--length: {error}") from None
    lengths = [checked_length(length, "--length") for length in lengths]
    expected = standard_speeds(args.standard) if args.standard else None

    standards = _recorded(args, lengths) if args.rig else _saved(args, files, lengths)
    if args.apparatus:
        measured = calibrate(standards, expected) if given else None
        calibration = with_apparatus(measured, args.apparatus, material)
    else:
        calibration = calibrate(standards, expected)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(args.out, calibration.to_toml())
    for warning in calibration.warnings:
        warn(warning)
    _show(calibration, args.out, args.json)
    return 0


def _material(text: str) -> str:
    return "-".join(text.lower().split()).replace("aluminum", "aluminium")


def standard_speeds(text: str) -> dict["Wave", float]:
    from labctl.analysis.zero_times import MATERIALS
    from labctl.units import parse_quantity

    if (speeds := MATERIALS.get(_material(text))) is None:
        vp, separator, vs = text.partition(":")
        if not separator:
            hint = suggestion(text, MATERIALS) or f"; use {', '.join(MATERIALS)}, or VP:VS"
            raise InputError(f"--standard: '{text}' is not a known material{hint}")
        speeds = parse_quantity(vp, "velocity"), parse_quantity(vs, "velocity")
    return {"p": speeds[0], "s1": speeds[1], "s2": speeds[1]}


def _saved(
    args: argparse.Namespace, files: dict["Wave", list[Path]], lengths: list[float]
) -> list["Standard"]:
    from labctl.analysis.standards import from_files, from_run, from_table
    from labctl.readers import read_trace

    def read(path: Path) -> "Trace":
        return read_trace(path, **trace_options(args), warn=warn)

    if files:
        return from_files(files, lengths or [0.0], read)
    if lengths and len(lengths) != len(args.sources):
        raise InputError("--length: give one for each table or run, in the same order")
    standards = []
    for index, source in enumerate(args.sources):
        length = lengths[index] if lengths else None
        standards += (
            [from_run(source, length)] if source.is_dir() else from_table(source, length, read)
        )
    return standards


def _recorded(args: argparse.Namespace, lengths: list[float]) -> list["Standard"]:
    from labctl.analysis.standards import from_run
    from labctl.analysis.zero_times import MATERIALS, check_lengths
    from labctl.cli.console import drive
    from labctl.config.rig import load_rig
    from labctl.service.handover import lent
    from labctl.sweep import record_heads, unused_name

    check_lengths(lengths or [0.0])
    material = _material(args.standard or "")
    standards = []
    with lent(load_rig(args.rig)):
        for length in lengths or [0.0]:
            name = f"standard-{length * 1e3:g}mm" if length else "face-to-face"
            folder = record_heads(
                args.rig,
                unused_name(f"{args.out.with_suffix('')}-{name}"),
                plan=args.plan,
                length=length or None,
                name=name,
                material=material if material in MATERIALS else "aluminium",
                drive=drive,
            )
            standards.append(from_run(folder, length))
    return standards


def _show(calibration: "Calibration", out: Path, as_json: bool) -> None:
    from labctl.units import ZERO_CELSIUS

    apparatus = [effect.written() for effect in calibration.apparatus]
    times = [
        {
            "wave": point.wave,
            "feature": point.feature,
            "confining_mpa": point.confining / 1e6,
            "temperature_c": point.temperature and point.temperature - ZERO_CELSIUS,
            "time_us": point.time * 1e6,
            "sd_us": point.sd * 1e6,
        }
        for point in calibration.zero_times
    ]
    speeds = [
        {"wave": c.wave, "velocity_m_s": c.velocity, "sd_m_s": c.sd, "expected_m_s": c.expected}
        for c in calibration.standard
    ]
    if as_json:
        print_json(
            {
                "file": str(out),
                "method": calibration.method,
                "zero_times": times,
                "standard": speeds,
                "apparatus": apparatus,
                "warnings": calibration.warnings,
            }
        )
        return
    for point in times:
        if point["feature"] == "break":
            line = "{wave:<3} {time_us:8.3f} +- {sd_us:.3f} us at {confining_mpa:z.1f} MPa"
            heat = "" if point["temperature_c"] is None else " and {temperature_c:.0f} C"
            print((line + heat).format_map(point))
    for effect in apparatus:
        print("{channel}: {reads} +- {sd} for {at} {load}".format_map(effect))
    for speed in speeds:
        print(
            "{wave:<3} crosses the standard at {velocity_m_s:.0f} +- {sd_m_s:.0f} m/s".format_map(
                speed
            )
        )
    print(f"Zero times ({calibration.method}): {out}")
