"""Which changes of plan are allowed, and how they are put into words."""

import pytest

from labctl.errors import InputError
from labctl.sweep.amend import check_amendment
from labctl.sweep.files import setup_from_texts, templates


def plan(pressures="3, 4, 5, 6", top='dwell = "2 min"', more=""):
    values = ", ".join(f'"{value.strip()} MPa"' for value in pressures.split(","))
    return f"{top}\n[[stage]]\nconfining = [{values}]\n{more}"


def changes(text, begun=True):
    """Step 1 is finished, and step 2 is next."""
    old = setup_from_texts(templates() | {"plan.toml": plan()})
    return list(check_amendment(old.programme, text, "new", old.rig, old.sample, 1, begun).changes)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (plan("3, 4, 4.5, 5, 6"), ["Added step 3: confining 4.5 MPa, pore 0 MPa."]),
        (plan("3, 4, 6"), ["Dropped what was step 3: confining 5 MPa, pore 0 MPa."]),
        (
            plan("3, 4, 5, 7"),
            ["Changed step 4 to confining 7 MPa, pore 0 MPa; it was confining 6 MPa, pore 0 MPa."],
        ),
        (
            plan(top='dwell = "90 s to 2 h"'),
            ["The dwell of steps 2 to 4 is now 90 s to 2 h; it was 2 min."],
        ),
        (
            plan(top='dwell = "2 min"\nunload = false\nconfining_rate = "1 MPa/min"'),
            [
                "The plan's confining_rate is now 1 MPa/min.",
                "At the end the rig is now left under pressure.",
            ],
        ),
        (
            plan(more='[[stage]]\nwait = "Look."'),
            ['Added the wait of stage 2: a wait for "Look.".'],
        ),
    ],
)
def test_each_change_is_one_sentence(text, said):
    assert changes(text) == said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plan("3.5, 4, 5, 6"), "step 1 is finished"),
        (plan("4, 5, 6"), "step 1 is finished"),
        (plan(top='dwell = "2 min"\nwaves = ["p"]'), "step 1 is finished.*waves p there"),
        (plan("3"), "step 2 is under way.*ends before it"),
        (plan("3, 4, 5, 600"), "step 4.*limit"),
        (plan().replace("3 MPa", "30 bar"), "changes nothing"),
        ("[[stage", "not valid TOML"),
    ],
)
def test_a_refusal_names_the_file_the_step_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"^new.*{cause}"):
        changes(text)


def test_a_step_that_has_not_begun_may_be_dropped():
    assert len(changes(plan("3"), begun=False)) == 3


def test_a_long_list_of_changes_is_cut_short():
    found = changes(plan(more='[[stage]]\nconfining = "7 MPa"\nrepeat = 1500'))
    assert (len(found), found[-1]) == (41, "There are 1460 more changes.")
