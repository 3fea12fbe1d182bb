"""Correcting the picks of a stored run."""

import csv
import tomllib
from dataclasses import replace

import pytest

from labctl import analysis
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace
from tests.synthetic import PLUG, pulse
from tests.tui.driving import operating, piloted, reviewing


def table(run):
    with (run / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def corrections(run):
    saved = tomllib.loads((run / "picks.toml").read_text(encoding="utf-8"))
    return [(c["step"], c["wave"], c["action"]) for c in saved.get("corrections", [])]


async def opened(operator):
    await operator.sees("Step 1 (1 of")
    await operator.until(lambda: operator.app.review.trace is not None)


@piloted
async def test_a_pick_moved_by_key_changes_results_csv_and_undo_restores_it(run):
    before, report = table(run), (run / "report.html").read_bytes()
    async with operating(reviewing(run), "review") as operator:
        await opened(operator)
        await operator.press("down", "shift+right")
        await operator.sees("Saved: pick on step 2 P", "manual")
        after = table(run)
        delay = (float(after[1]["tp_us"]) - float(before[1]["tp_us"])) * 1e-6
        assert 0 < delay < 1e-6
        slower = 0.0508 / (0.0508 / float(before[1]["vp_m_s"]) + delay)
        assert float(after[1]["vp_m_s"]) == pytest.approx(slower, rel=1e-5)
        assert f"{slower:.0f}" in operator.screen
        assert [after[0]["tp_us"], after[2]["tp_us"]] == [before[0]["tp_us"], before[2]["tp_us"]]
        await operator.press("z")
        await operator.sees("Undid")
        assert table(run) == before
        await operator.press("w", "r")
        await operator.sees("rejected")
    assert corrections(run) == [(2, "s1", "reject")]
    assert table(run)[1]["vs1_m_s"] == ""
    assert (run / "report.html").read_bytes() != report


@piloted
async def test_a_click_puts_the_pick_at_the_time_on_the_axis_and_it_can_be_the_anchor(run):
    async with operating(reviewing(run), "review") as operator:
        await opened(operator)
        await operator.pilot.click("#stack", offset=(40, 6))
        await operator.sees("Step 3 (3 of 3)")
        assert not (run / "picks.toml").exists()
        axis = [row for row in operator.screen.splitlines() if "┴" in row][-1]
        column = axis.index("┴", 30)
        label = float(axis[column + 1 :].split("─")[0])
        await operator.pilot.click("#detail", offset=(column, 2))
        await operator.sees("Saved: pick on step 3 P")
        assert float(table(run)[2]["tp_us"]) == pytest.approx(label, abs=0.15)
        await operator.press("a")
        await operator.sees("Saved: anchor on step 3 P")
    assert corrections(run) == [(3, "p", "pick"), (3, "p", "anchor")]
    assert "p:anchor" in table(run)[2]["flags"]


@piloted
async def test_a_move_is_saved_though_the_operator_quits_at_once(run):
    async with operating(reviewing(run), "review") as operator:
        await opened(operator)
        await operator.press("left", "q")
    assert corrections(run) == [(1, "p", "pick")]


@piloted
async def test_next_flag_in_a_run_with_no_journal_and_a_missing_wave(run, tmp_path):
    name = "[red]plug[/] \\u001b[2J"
    sample = f'name = "{name}"\nlength = "50.8 mm"\nnotes = "[@click=app.quit]note[/]"\n'
    imported = RunDirectory.create(tmp_path / "imported", {"sample.toml": sample})
    for number in (1, 2, 3):
        traces = dict(RunDirectory(run).read_step(number).traces)
        del traces["s2"]
        if number == 3:
            traces["s1"] = Trace(0 * traces["s1"].volts, traces["s1"].t0, traces["s1"].dt)
        imported.write_step(Step(StepRecord(number, Conditions(number * 3e6)), traces))
    analysis.analyze(imported.path)
    async with operating(reviewing(imported.path), "review", (160, 50)) as operator:
        await opened(operator)
        await operator.sees("[red]plug[/]", "[@click=app.quit]note[/]")
        assert "\x1b" not in operator.screen
        await operator.press("n")
        await operator.sees("Step 3 (3 of 3) · S1", "no_arrival")
        await operator.press("w", "right", "plus", "a")
        await operator.sees("no trace")
    assert not (imported.path / "picks.toml").exists()


@piloted
async def test_a_run_that_cannot_be_read_says_why_and_another_can_be_opened(run, tmp_path):
    broken = RunDirectory.create(tmp_path / "broken", {"sample.toml": 'name = "x"\nlength = 5\n'})
    async with operating(reviewing(broken.path), "review") as operator:
        await operator.sees("cannot be opened", "has no unit")
        await operator.press("o")
        await operator.sees("● broken", "● finished")
        await operator.press("f", "enter")
        await opened(operator)


@pytest.fixture
def doubtful(tmp_path):
    """P is clear but clipped. S1 has two like arrivals, of which the later is S."""
    run = RunDirectory.create(tmp_path / "doubtful", {"sample.toml": PLUG})
    for number in (1, 2, 3):
        p, s = pulse((14 - number / 5) * 1e-6, number), pulse((30 - number) * 1e-6, number)
        early = pulse((22 - number) * 1e-6, noise=0)
        traces = {
            "p": replace(p, volts=p.volts.clip(-0.4, 0.4)),
            "s1": replace(s, volts=s.volts + 0.8 * early.volts),
        }
        run.write_step(Step(StepRecord(number, Conditions(number * 3e6)), traces))
    analysis.analyze(run.path)
    return run.path


@piloted
async def test_a_doubtful_wave_is_settled_in_a_few_keys(doubtful):
    assert all("p:clipped" in r["flags"] and "s1:ambiguous" in r["flags"] for r in table(doubtful))
    async with operating(reviewing(doubtful), "review") as operator:
        await opened(operator)
        await operator.press("n")
        await operator.sees("Step 1 (1 of 3) · S1", "3 flagged", "◁", "% sure")
        await operator.press("A")
        page = operator.app.review
        advised = f"An anchor on S1 of step {page.index + 1} should settle 2 more"
        assert any(advised in warning for warning in page.results.warnings)
        await operator.until(lambda: page.trace is not None)
        wanted, seen = 29 - page.index, []
        for _ in range(5):  # Once round, and on to the later arrival.
            await operator.press("space")
            await operator.until(lambda: not page.reviewer.busy and "saving" not in operator.screen)
            seen.append(float(table(doubtful)[page.index]["ts1_us"]))
            if len(seen) > 1 and abs(seen[-1] - wanted) < 0.05:
                break
        assert any(abs(time - (wanted - 8)) < 0.05 for time in seen)
        await operator.press("a")
        await operator.sees("Saved: anchor", "0 flagged")
    assert [float(row["ts1_us"]) for row in table(doubtful)] == pytest.approx(
        [29, 28, 27], abs=0.05
    )


@piloted
async def test_overlay_and_filter_change_the_drawing_alone_and_enter_accepts(doubtful):
    def drawn():
        return [cell for cell in operator.screen if "⠀" < cell <= "⣿"]

    before = table(doubtful)
    async with operating(reviewing(doubtful), "review") as operator:
        await opened(operator)
        await operator.press("w", "down")
        await operator.until(lambda: operator.app.review.trace is not None)
        await operator.sees("Step 2 (2 of 3) · S1", "?")
        for key, title in (("v", "neighbours"), ("v", "aligned"), ("f", "low-"), ("f", "band-")):
            last = drawn()
            await operator.press(key)
            await operator.sees(title)
            await operator.until(lambda last=last: drawn() != last)
        assert table(doubtful) == before
        await operator.press("enter")
        await operator.sees("Saved: pick on step 2 S1", "2 flagged")
    assert float(table(doubtful)[1]["ts1_us"]) == pytest.approx(float(before[1]["ts1_us"]))
