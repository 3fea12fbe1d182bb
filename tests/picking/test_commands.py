import json

import numpy as np
import pytest

from tests.synthetic import make_run, pulse, save_csv, turned, weakened


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, onset in ((1, 20e-6), (2, 19e-6), (10, 18.5e-6)):
        save_csv(f"shot{number}.csv", pulse(onset, number))
    save_csv("dead.csv", pulse(1.0))
    return tmp_path


def printed(done):
    assert done.code == 0, done.err
    return json.loads(done.out)


def test_pick_takes_files_in_order_and_declines_with_exit_0(cli):
    rows = printed(cli("pick", "shot*.csv", "dead.csv", "--wave", "p", "--json"))
    assert [row["file"] for row in rows] == ["shot1.csv", "shot2.csv", "shot10.csv", "dead.csv"]
    assert [row["time_us"] for row in rows[:3]] == pytest.approx([20, 19, 18.5], abs=0.02)
    assert (rows[3]["time_us"], rows[3]["sd_us"], rows[3]["flags"]) == (None, None, ["no_arrival"])


def test_pick_prints_a_velocity_and_draws(cli, folder):
    save_csv("a$b$_{.csv", pulse(20e-6))
    options = "--length", "50mm", "--zero-time", "10us", "--plot", "picks.svg"
    words = cli("pick", "a$b$_{.csv", "--wave", "P", *options).out.split()
    assert any(4985 < int(word) < 5015 for word in words if word.isdigit())
    assert (folder / "picks.svg").stat().st_size > 1000


def test_pick_follows_an_anchor(cli):
    rows = printed(cli("pick", "shot*.csv", "--wave", "s", "--anchor", "2=19.1us", "--json"))
    assert [row["time_us"] for row in rows] == pytest.approx([20.1, 19.1, 18.6], abs=0.005)


def test_splitting_from_a_table_from_angles_and_from_four_components(cli, folder):
    degrees = 0, 45, 90, 135
    files = [save_csv(f"a{d}.csv", turned(np.radians(d), np.radians(d))) for d in degrees]
    table = "angle (deg);file\n" + "".join(f"{d};a{d}.csv\n" for d in degrees)
    (folder / "turns.csv").write_text(table, encoding="utf-8")
    axes = {"x": 0.0, "y": np.pi / 2}
    four = [
        word
        for a in axes
        for b in axes
        for word in (f"--{a}{b}", save_csv(f"{a}{b}.csv", turned(axes[a], axes[b])))
    ]
    for source in (["turns.csv"], [*files, "--angles", *degrees], four):
        found = printed(cli("splitting", *source, "--zero-time", "5us", "--json"))
        assert found["fast_direction_deg"] == pytest.approx(35, abs=0.5)
        assert found["splitting"] == pytest.approx(0.4 / 20.4, rel=0.02)
    assert "Fast direction  35." in cli("splitting", "turns.csv").out


def test_splitting_of_a_pair_takes_off_each_zero_time(cli):
    found = printed(
        cli("splitting", "shot2.csv", "shot1.csv", "--zero-time", "s1=5us,s2=5.6us", "--json")
    )
    assert found["delay_us"] == pytest.approx(0.4, abs=0.005)
    assert found["fast_direction_deg"] is None


def test_attenuation_of_files(cli, folder):
    save_csv("rock.csv", weakened(20e-6, 15e-6 / 30))
    words = "attenuation", "rock.csv", "--reference", "shot2.csv", "--wave", "p"
    (row,) = printed(cli(*words, "--zero-time", "5us", "--json", "--plot", "q.png"))
    assert row["q"] == pytest.approx(30, rel=0.1)
    assert (folder / "q.png").exists()
    done = cli(*words, "--length", "60mm", "--velocity", "4km/s")
    assert float(done.out.split()[2]) == pytest.approx(30, rel=0.1)


def test_attenuation_of_a_run_with_no_loss_gives_no_q(cli, folder):
    runs = [make_run(folder / name, pressures) for name, pressures in (("a", (5, 9)), ("b", (7,)))]
    rows = printed(cli("attenuation", runs[0], "--reference", runs[1], "--json"))
    assert [(row["step"], row["wave"]) for row in rows[2:4]] == [(1, "s2"), (2, "p")]
    assert max(abs(row["inverse_q"]) for row in rows) < 0.002


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pick absent.csv --wave p", "absent.csv"),
        ("pick none*.csv --wave p", "no file matches"),
        ("pick shot1.csv --wave q", "not a wave"),
        ("pick shot1.csv --wave p --length 50", "--length"),
        ("pick shot1.csv --wave p --anchor 2=20us", "numbered from 1 to 1"),
        ("pick shot1.csv --wave p --anchor 1=2ms", "outside the record"),
        ("pick shot1.csv --wave p --plot picks.doc", "picks.doc"),
        ("splitting shot1.csv shot2.csv shot10.csv", "--angles"),
        ("splitting shot1.csv shot2.csv shot10.csv --angles 0 45", "3 files and 2 angles"),
        ("splitting --xx shot1.csv", "all of"),
        ("attenuation shot1.csv --reference shot2.csv --wave p", "--zero-time"),
        ("attenuation shot1.csv --reference dead.csv --wave p --zero-time 5us", "dead.csv"),
    ],
)
def test_bad_input_gets_one_line(cli, line, cause):
    done = cli(*line.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
