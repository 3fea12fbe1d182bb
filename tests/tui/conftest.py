import shutil

import pytest

from labctl import api
from tests.tui.driving import write_files


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("labctl.tui.attention._REACTION", 0.0)


@pytest.fixture(scope="session")
def _swept(tmp_path_factory):
    files = write_files(tmp_path_factory.mktemp("swept"))
    api.run_sweep(files.rig, files.sample, files.plan, files.out)
    return files.out


@pytest.fixture
def run(_swept, tmp_path):
    """A finished run of three steps, which the test may change."""
    return shutil.copytree(_swept, tmp_path / "finished")
