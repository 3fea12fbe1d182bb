"""The three files of a sweep: reading them together, and writing a set to start from."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.calibration import Calibration
from labctl.config.plan import Plan
from labctl.config.rig import RigConfig, load_rig, parse_rig
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.store.run import PLAN, RIG, SAMPLE
from labctl.sweep.forecast import Preview, foresee
from labctl.sweep.programme import Programme, expand

AnyPath = str | PathLike[str]
Source = AnyPath | Mapping[str, Any]
"""A TOML file, or its tables as Python data."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Files that have been read and found to agree."""

    rig: RigConfig
    sample: Sample
    programme: Programme
    calibration: Calibration | None
    """What the rig file gives. A virtual rig with none has it measured when the run opens."""
    texts: Mapping[str, str]
    paths: Mapping[str, Path | None]
    """Both are keyed by the file's name in a run, such as "sample.toml"."""

    @property
    def plan(self) -> Plan:
        return self.programme.plan

    @property
    def plan_name(self) -> str:
        return str(self.paths[PLAN] or PLAN)


def load_setup(
    rig: Path, sample: Source | None, plan: Source, *, sample_text: str | None = None
) -> Setup:
    """Read the files, and refuse a plan that the rig or the sample cannot bear."""
    config = load_rig(rig)
    texts = {RIG: toml.read_text(rig), SAMPLE: sample_text or ""}
    paths: dict[str, Path | None] = {RIG: rig, SAMPLE: None, PLAN: None}
    for name, given in ((SAMPLE, sample), (PLAN, plan)):
        if isinstance(given, Mapping):
            texts[name] = _as_toml(given, name)
        elif given is not None:
            paths[name] = Path(given)
            texts[name] = texts.get(name) or toml.read_text(Path(given))
    return _setup(config, texts, paths)


def _as_toml(data: Mapping[str, Any], name: str) -> str:
    """Python data as the file that the run will keep. A key whose value is None is left out."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return value.tolist() if hasattr(value, "tolist") else value

    try:
        return tomli_w.dumps({"format_version": 1} | plain(data))
    except (TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{name}, as given in Python: {error}") from None


def sample_source(path: Path | None, text: str | None) -> str | None:
    return text if text is not None or path is None else toml.read_text(path)


def _setup(config: RigConfig, texts: Mapping[str, str], paths: Mapping[str, Path | None]) -> Setup:
    names = {name: str(path or name) for name, path in paths.items()}
    sample = toml.loads(texts[SAMPLE], Sample, names[SAMPLE])
    programme = expand(toml.loads(texts[PLAN], Plan, names[PLAN]), config, sample, names[PLAN])
    return Setup(
        rig=config,
        sample=sample,
        programme=programme,
        calibration=config.load_calibration(),
        texts=texts,
        paths=paths,
    )


def setup_from_texts(texts: Mapping[str, str]) -> Setup:
    """With no files behind it, a virtual rig lives only as long as its session."""
    return _setup(parse_rig(texts[RIG]), texts, dict.fromkeys(texts))


def preview(setup: Setup) -> Preview:
    """What the plan will do. It touches no instrument."""
    return foresee(setup.programme, setup.rig, setup.sample)


def templates(seed: int | None = None) -> dict[str, str]:
    folder = resources.files("labctl") / "templates"
    texts = {name: (folder / name).read_text(encoding="utf-8") for name in (RIG, SAMPLE, PLAN)}
    if seed is not None:
        if not 0 <= seed < 2**63:
            raise InputError(f"the seed should be a whole number from 0 to 2^63 - 1, not {seed}")
        texts[RIG] = re.sub(r"(?m)^seed = \d+", f"seed = {seed}", texts[RIG])
    return texts


def init(folder: AnyPath) -> Path:
    """Write a commented rig.toml, sample.toml and plan.toml, which run as they are."""
    folder, texts = Path(folder), templates()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder")
    for name in texts:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: already exists, and is not overwritten")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            write_atomic(folder / name, text)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder


def unused_name(stem: str) -> Path:
    """`stem`, or else `stem-2`, `stem-3` and so on."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(Path(name) for name in names if not Path(name).exists())
