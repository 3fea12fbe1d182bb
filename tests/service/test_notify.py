"""Calling a person, against a server on loopback, and keeping the addresses secret."""

import tomllib
from pathlib import Path

import pytest

from labctl import events as ev
from labctl.config.notifications import without_secrets
from labctl.config.rig import load_rig, parse_rig
from labctl.control.notify import Notifier, check_notifications
from labctl.control.recipients import check_addresses
from labctl.errors import InputError
from labctl.sweep.files import templates
from tests.service.rigs import until, write_rig

LEAK = ev.Alarm(fault="leak", source="pore", action="hold", happened="A leak.", done="", advice="")


def rig_with(**notifications):
    return load_rig(write_rig(".", tables={"notifications": notifications}).rig)


def sent_to(config):
    return [(finding.status, finding.text) for finding in check_notifications(config, send=True)]


def test_an_alarm_repeats_until_a_person_acknowledges_it(inbox):
    notifier = Notifier(rig_with(urls=f"json://{inbox.address}/x", repeat="0.1 s"), None, print)
    notifier(LEAK)
    notifier(ev.CommandGiven(command={"command": "no_operator"}))
    until(lambda: len(inbox.messages) >= 3)
    assert all("ALARM: A leak." in message["message"] for message in inbox.messages)
    assert any("Not acknowledged" in message["message"] for message in inbox.messages)
    notifier(ev.OperatorNote(text="On my way"))
    until(lambda: not any(thread.is_alive() for thread in notifier._threads))
    count = len(inbox.messages)
    notifier(LEAK)
    until(lambda: len(inbox.messages) >= count + 2)
    notifier.wait()


def test_a_failed_message_is_logged_without_its_address_and_tried_again(inbox, monkeypatch, caplog):
    monkeypatch.setattr("labctl.control.notify._RETRY_AFTER", (0.01,))
    inbox.code, notes = 500, []
    config = rig_with(urls=f"json://ada:hunter2@{inbox.address}/hunter2")
    notifier = Notifier(config, None, notes.append)
    notifier(ev.Finished(outcome="completed", message="Done."))
    until(lambda: len(inbox.messages) == 2)
    notifier.wait()
    assert [note.text.split(":")[0] for note in notes] == ["Notification 1 (json) failed"]
    assert "hunter2" not in f"{notes}{caplog.text}{config!r}"


def test_the_heartbeat_follows_the_readings(inbox):
    config = rig_with(heartbeat=f"http://{inbox.address}/beat", heartbeat_every="1 h")
    for readings, visits in ((0, []), (3, ["/beat"])):
        notifier = Notifier(config, None, print)
        for _ in range(readings):
            notifier(ev.Reading())
        notifier.wait()
        assert inbox.visits == visits
    inbox.code = 404
    assert sent_to(config) == [("failed", "The heartbeat: the server answered 404")]


def test_a_run_keeps_no_secret_and_its_copy_still_calls(live, inbox):
    urls = [f"json://ada:hunter2@{inbox.address}/x"]
    live(tables={"notifications": {"urls": urls}}).close()
    files = [path for path in Path("run").rglob("*") if path.is_file()]
    assert not [path for path in files if b"hunter2" in path.read_bytes()]
    assert sent_to(load_rig(Path("run/rig.toml"))) == [
        ("ok", "Notification 1 (json): a test message was sent")
    ]
    assert "This is a test" in inbox.messages[-1]["message"]


@pytest.mark.parametrize(
    ("top", "end"),
    [
        ("", '[notifications]\nurls = ["mailtos://a:hunter2@b.example", "ntfy://hunter2"]'),
        ("", "[Notifications]\nURLs = '''\njson://hunter2'''\nHeartbeat = 'https://x/hunter2'"),
        ("", '[notifications]\nurls = ["json://x/\\u0068unter2#hunter2"]'),
        ("", '[notifications]\n# urls = ["slack://hunter2"]\nrepeat = "5 min"'),
        ("", '# heartbeat = "https://beat.example/hunter2"'),
        ('notifications.urls = "json://hunter2"\n', ""),
        ('notify = "curl -d @- https://chat.example/hunter2"\n', ""),
        ('notify = ["page", "--token", "hunter2"]\n', ""),
    ],
)
def test_a_secret_is_withheld_however_it_is_written(top, end):
    text = f"{top}{templates()['rig.toml']}\n{end}\n"
    copy = without_secrets(text)
    assert "unter2" not in copy
    assert parse_rig(copy).limits == parse_rig(text).limits
    assert tomllib.loads(copy).keys() == tomllib.loads(text).keys()


def test_a_rig_file_with_no_secret_is_copied_as_it_is():
    text = (
        'notify = "python call.py" # see https://example.org/manual\n[limits]\nmargin = "1 MPa"\n'
    )
    assert without_secrets(text) == text


@pytest.mark.parametrize(
    "table", [{"urls": "hunter2"}, {"urls": ["nosuch://hunter2"]}, {"heartbeat": "ftp://hunter2"}]
)
def test_a_bad_address_is_refused_and_not_quoted(table):
    with pytest.raises(InputError, match=r"rig\.toml.*notifications") as refusal:
        check_addresses(rig_with(**table))
    assert "hunter2" not in str(refusal.value)
