import json
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "scenarios"

# The published Marly dolomite, and the fluids of its published substitution.
MARLY = """
[rock]
k_dry = "15 GPa"
shear = "10.4 GPa"
k_mineral = "83 GPa"
grain_density = "2870 kg/m3"
porosity = 0.29

[reservoir]
thickness = "10 m"

[cap]
vp = "5400 m/s"
vs = "2950 m/s"
density = "2850 kg/m3"

[fluids]
brine = { density = "1047 kg/m3", bulk = "2.884 GPa" }
oil = { density = "831 kg/m3", bulk = "1.343 GPa" }
gas = { density = "574 kg/m3", bulk = "0.0508 GPa" }

[[state]]
name = "brine"
saturations = { brine = 1 }

[[state]]
name = "oil"
saturations = { oil = 1 }

[[state]]
name = "gas"
saturations = { gas = 1.0 }
"""


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture
def write():
    """Save text under a name, after making each (old, new) change to it."""

    def save(name, text, *changes):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        Path(name).write_text(text, encoding="utf-8")
        return name

    return save


@pytest.fixture
def marly(write):
    return lambda *changes: write("marly.toml", MARLY, *changes)


@pytest.fixture
def model(cli):
    """The JSON of `labctl model`. The first argument is split into words."""

    def ask(words, *more):
        done = cli("model", *words.split(), *more, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    return ask


@pytest.fixture
def field(cli):
    """The JSON of `labctl field`, which writes into `out` and draws nothing."""

    def ask(words, *more, out="out"):
        done = cli("field", *words.split(), *more, "--out", out, "--no-plots", "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    return ask


@pytest.fixture
def field_refusal(cli):
    """The one line with which `labctl field` refuses, having written nothing."""

    def ask(words, *more):
        done = cli("field", *words.split(), *more, "--out", "refused", "--no-plots")
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done.err
        assert not list(Path("refused").glob("*"))
        return done.err

    return ask


@pytest.fixture
def refusal(cli):
    """The one line with which `labctl model` refuses."""

    def ask(words, *more):
        done = cli("model", *words.split(), *more)
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done.err
        return done.err

    return ask
