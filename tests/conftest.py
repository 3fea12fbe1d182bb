import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from labctl.cli.main import main
from tests.service.isolation import _services_of_the_session, _services_of_the_test  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
os.environ.pop("COLUMNS", None)  # pytest-xdist sets it, and text would then be wrapped.


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and protocol notes beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("pick", path)` has `.code`, `.out` and `.err`."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
