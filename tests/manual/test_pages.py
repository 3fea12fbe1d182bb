"""The commands and snippets that the manual shows are run, page by page, in order.

`sh` lines that start with `labctl` and `python` blocks are run. A block whose first line is
`# NAME.toml` is saved under that name. `console` and `text` blocks need hardware or a terminal.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from labctl.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BENCHMARKS = sorted((ROOT / "docs/benchmarks").glob("*.md"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="session")
def copy_demo(tmp_path_factory):
    """Many pages start from the same demo, which is run once."""
    run = tmp_path_factory.mktemp("manual") / "demo"

    def copy(name):
        assert run.exists() or main(["demo", "--out", str(run)]) == 0
        shutil.copytree(run, name)

    return copy


@each_page
def test_what_the_page_shows_works(page, tmp_path, monkeypatch, cli, copy_demo):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if demo := re.fullmatch(r"labctl demo --out (\S+)", line):
                    copy_demo(demo[1])
                elif line.startswith("labctl "):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.code == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", [*PAGES, *BENCHMARKS, ROOT / "CHANGELOG.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in prose(PAGES[0])] == []


def test_the_benchmarks_page_lists_every_topic():
    index = prose(ROOT / "docs/benchmarks.md")
    assert [page.name for page in BENCHMARKS if f"benchmarks/{page.name}" not in index] == []
