import pytest

from labctl.rehearsal import bench_files


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Write a small rig, its plug and a plan into the working folder, and name them for `run`."""
    monkeypatch.chdir(tmp_path)

    def write(plan, rig=None, sample=None):
        words = []
        for kind, text in zip(
            ("rig", "sample", "plan"), bench_files(plan, rig, sample), strict=True
        ):
            (tmp_path / f"{kind}.toml").write_text(text, encoding="utf-8")
            words += [f"--{kind}", f"{kind}.toml"]
        return words

    return write


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("labctl.report.write_report", lambda *_, **__: None)
