"""Keeps the tests' services apart from the user's own, and lets none outlive its test."""

import os

import pytest

from labctl.service.registry import all_records


def end_services():
    """Kill every background process that the rigs' entries name. Returns how many there were."""
    ended = 0
    while found := [
        process
        for record in all_records()
        for process in (record.guardian, record.supervisor)
        if process and process.pid != os.getpid() and process.find()
    ]:
        for process in found:  # Or each would start the other again.
            if running := process.find():
                running.suspend()
        for process in found:
            process.kill()
        ended += len(found)
    return ended


@pytest.fixture(scope="session", autouse=True)
def _services_of_the_session(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABCTL_SERVICE_DIR", str(tmp_path_factory.mktemp("services")))
        yield tmp_path_factory.mktemp("services-by-test")
        end_services()


@pytest.fixture(autouse=True)
def _services_of_the_test(_services_of_the_session):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABCTL_SERVICE_DIR", str(_services_of_the_session / os.urandom(6).hex()))
        yield
        end_services()
