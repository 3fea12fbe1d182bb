"""Seeded damage to every kind of input: `python -m tests.files.fuzzing SEED ROUNDS [NAMES]`.

A parser may return or raise InputError. Anything else is printed, as is a case that takes too
long. This runs as a process of its own, so that its memory can be capped.
"""

import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from labctl.config.calibration import load_calibration, parse_zero_times
from labctl.config.plan import load_plan
from labctl.config.rig import load_rig
from labctl.config.sample import load_sample
from labctl.errors import InputError
from labctl.field.scenario_file import load_scenario
from labctl.heads.design import load_design
from labctl.importing.from_names import list_folder
from labctl.importing.from_table import list_table
from labctl.importing.pressure_log import join_log
from labctl.importing.shots import make_steps
from labctl.readers import read_traces
from labctl.readers.las import read_las
from labctl.units import parse_quantity
from tests.files import (
    binary_layouts,
    container_layouts,
    maker_layouts,
    matrix_layouts,
    text_layouts,
)
from tests.files.records import DT

MEMORY = 1_500_000_000
SECONDS = 5
ROOT = Path(__file__).resolve().parents[2]

TABLE = """Plug 7
step,wave,file,confining (psi),pore [MPa],temp_C,time,segment,note
1,p,a.csv,1500,1.5,20,2024-03-14 10:15:00,1,"one, two"
1,Sx,b\\c.csv,1500,1.5,20,2024-03-14 10:16:00,,7
2,p,d.csv,3000 psi,2.25,21,2024-03-14 10:17:00,2,
"""
LOG = "date;time;Pc (bar)\n" + "".join(f"14.03.2024;10:{m}:00;{m},5\n" for m in range(10, 20))
PATTERN = "{sample}_{confining:psi}_{wave}_{cycle}_{time:%H%M}.csv"

WORDS = [
    *["", "0", "-1", "1e308", "-1e308", "1e-320", "1e999", "9" * 30, "9" * 5000, "nan", "inf", "∞"],
    *[
        "1,500",
        "1.500",
        "²",
        "٣",
        "true",
        "[]",
        "{}",
        "[[1]]",
        '"',
        '""',
        "'",
        "#",
        "\\",
        "\0",
        "%",
    ],
    *[",", ";", "\t", "\n", " " * 3000, "(" * 3000, "[" * 3000, "a" * 3000, "1," * 3000, "{", "*"],
    *["2024-02-30", "99:59", "time", "Hz", "us", "X_Value", "\ud7ff", "=", ":", "/", "..", "-"],
]
FIELDS = [
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
    bytes(8),
    b"\1\0\0\0",
    b"\xff" * 8,
]


def damaged(data, rng):
    """One to three changes, most of them near the start, where the header is."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(min(len(data), rng.choice([60, 400, 900, len(data)])) + 1)
        tokens = list(re.finditer(rb"[\w.+-]+", data[: at + 2000]))
        lines = data.splitlines(keepends=True) or [b""]
        line = data.count(b"\n", 0, at) % len(lines)
        kind = rng.randrange(9)
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        elif kind == 2:
            field, at = rng.choice(FIELDS), at // 2 * 2
            data = data[:at] + field + data[at + len(field) :]
        elif kind == 3:
            data = data[:at] + data[at + rng.randrange(1, 200) :]
        elif kind == 4:
            lines[line] *= rng.choice([0, 2, 30])
            data = b"".join(lines)
        elif tokens:
            token = min(tokens, key=lambda token: abs(token.start() - at))
            data = data[: token.start()] + rng.choice(WORDS).encode() + data[token.end() :]
    return data


def damaged_inside(data, rng):
    """An archive whose checksums still hold, so that the damage reaches the parser."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        target = rng.choice([name for name in old.namelist() if re.search("sheet|npy|Str", name)])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == target else old.read(name))
    return out.getvalue()


def workbook():
    rows = (line.split(",") for line in TABLE.replace('"one, two"', "one").splitlines())
    return binary_layouts.xlsx(*([int(c) if c.isdigit() else c for c in row] for row in rows))


def trace(path, **options):
    for found in read_traces(path, **options):
        assert np.isfinite(found.volts).all()
        assert np.isfinite(found.end)
        assert found.end > found.t0


def table(path):
    make_steps(list_table(path, None, None, False).shots, [])


def log(path):
    join_log(list_table(path.with_name("index.csv"), None, None, True), path, 0.0)


def typed(parse):
    return lambda path: parse(path.read_bytes().decode(errors="replace"), path)


def targets():
    """Each parser, with a sound input for it."""
    layouts = text_layouts.LAYOUTS | binary_layouts.LAYOUTS | container_layouts.LAYOUTS
    for name, (_, _, content) in (
        layouts | maker_layouts.LAYOUTS | maker_layouts.UNTRIGGERED
    ).items():
        yield name, trace, content
    untimed = {name: content for name, (_, _, content) in maker_layouts.UNTIMED.items()}
    for name, content in (untimed | container_layouts.UNSCALED | matrix_layouts.UNTIMED).items():
        yield name, partial(trace, sample_interval=DT), content
    for name, content in matrix_layouts.TIMED.items():
        yield name, trace, content
    yield (
        "las",
        lambda path: read_las(path).elastic({}),
        (ROOT / "examples/scenarios/well.las").read_bytes(),
    )
    documents = {
        "labctl/templates/sample.toml": load_sample,
        "labctl/templates/rig.toml": load_rig,
        "labctl/templates/heads/rock.toml": load_design,
        "examples/weyburn/plan.toml": load_plan,
        "examples/scenarios/heavy-oil.toml": load_scenario,
    }
    for _ in range(3):
        for name, load in documents.items():
            yield name, load, re.sub(r"(?m)^#.*\n", "", (ROOT / name).read_text(encoding="utf-8"))
        yield "calibration", load_calibration, parse_zero_times("p=3us,s1=5us").to_toml()
        yield "table", table, TABLE
        yield "workbook", table, workbook()
        yield "log", log, LOG
        yield "quantity", typed(lambda text, _: parse_quantity(text, "flow")), "1,234.5 mL/min"
        yield "zero times", typed(lambda text, _: parse_zero_times(text)), "p=4.8us,s1=6.4 us"
        yield "pattern", typed(lambda t, at: list_folder(at.parent, t, "", None, False)), PATTERN


def fuzz(seed, rounds, folder, names=""):
    (folder / "index.csv").write_text(TABLE)
    (folder / "a_1000_p_up1_1015.csv").touch()
    path, cases, failures = folder / "input", 0, 0
    for number, (name, parse, content) in enumerate(targets()):
        if not re.search(names, name):
            continue
        sound = content.encode() if isinstance(content, str) else content
        path.write_bytes(sound)
        parse(path)
        for round_ in range(rounds):
            rng = random.Random(f"{seed} {number} {round_}")
            inside = sound.startswith(b"PK") and round_ % 3
            path.write_bytes((damaged_inside if inside else damaged)(sound, rng))
            start, problem = time.process_time(), None
            try:
                parse(path)
            except InputError as error:
                if "computer's memory" in str(error) or len(str(error)) > 30_000:
                    problem = str(error)[:200]
            except Exception:
                problem = traceback.format_exc(limit=-2)[-900:]
            if time.process_time() - start > SECONDS:
                problem = "too slow"
            if problem:
                print(f"{name} ({number}), round {round_}: {problem}", flush=True)
            cases, failures = cases + 1, failures + bool(problem)
    print(f"{failures} failures in {cases} cases")
    return failures


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (held + MEMORY, held + MEMORY))
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(bool(fuzz(int(sys.argv[1]), int(sys.argv[2]), Path(scratch), *sys.argv[3:])))
