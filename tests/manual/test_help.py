import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from labctl.cli.main import COMMANDS, command_parser, main
from labctl.errors import InputError
from labctl.extras import EXTRAS, require

IMPORTS_FOR_HELP = """
import contextlib, io, sys
from labctl.cli.main import COMMANDS, main
for words in [[], *([name] for name in COMMANDS)]:
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main([*words, "--help"])
    heavy = {"numpy", "pydantic", "textual", "rich", "pyvisa"}.intersection(sys.modules)
    assert not heavy, (words, heavy)
"""


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"labctl {name}" in capsys.readouterr().out.partition("example")[2]


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-c", IMPORTS_FOR_HELP], capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["anlyze"], "did you mean 'analyze'"),
        (["analyze"], "required"),
        (["analyze", "absent"], "absent: no such run"),
        (["report", "absent", "--colour"], "--colour"),
    ],
)
def test_a_wrong_command_line_gets_one_line(cli, words, cause):
    done = cli(*words)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


@pytest.mark.parametrize("columns", [60, 80])
def test_no_help_is_wider_than_the_terminal(columns, monkeypatch, cli):
    monkeypatch.setenv("COLUMNS", str(columns))
    texts, parsers = [cli("--help").out], [command_parser(name) for name in COMMANDS]
    for parser in parsers:
        texts.append(parser.format_help())
        choices = (action.choices for action in parser._actions)
        parsers += [each for named in choices if isinstance(named, dict) for each in named.values()]
    assert [line for text in texts for line in text.splitlines() if len(line) > columns] == []


def test_a_negative_quantity_is_a_value_and_no_argument_is_altered(cli, tmp_path, monkeypatch):
    cold = cli("model", "fluid", "water", "--pressure", "1MPa", "--temperature", "-300C")
    assert (cold.code, "expected one argument" in cold.err) == (2, False)
    monkeypatch.chdir(tmp_path)
    assert cli("init", "-10C").code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["-10C"]


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "segyio", None)
    with pytest.raises(InputError, match=r"SEG-Y needs segyio.*rockphys-labctl\[field\]"):
        require("segyio", "SEG-Y")


def test_each_extra_brings_the_library_that_it_is_named_for():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    extras = project["project"]["optional-dependencies"]
    for library, extra in EXTRAS.items():
        assert any(requirement.startswith(library) for requirement in extras[extra])
        assert extra in extras["all"][0]
