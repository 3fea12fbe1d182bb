from contextlib import contextmanager

import pytest

from labctl.rehearsal import bench_files, rehearse


@pytest.fixture
def dry_run(cli, tmp_path):
    def run(plan, rig=None, sample=None):
        words = []
        texts = bench_files(plan, rig, sample)
        for kind, text in zip(("rig", "sample", "plan"), texts, strict=True):
            (tmp_path / f"{kind}.toml").write_text(text, encoding="utf-8")
            words += [f"--{kind}", tmp_path / f"{kind}.toml"]
        return cli("run", *words, "--dry-run", "--json")

    return run


@pytest.fixture
def bench():
    """A rehearsal, with its controller. The plan leaves the rig loaded, which saves time."""

    @contextmanager
    def start(plan, rig=None, sample=None):
        with (
            rehearse(*bench_files(f"unload = false\n{plan}", rig, sample)) as rehearsal,
            rehearsal.controller() as controller,
        ):
            yield rehearsal, controller

    return start
