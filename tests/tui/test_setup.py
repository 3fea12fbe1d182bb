"""The sample form and the preview of a plan."""

import tomllib

from labctl.tui.station import Station
from tests.tui.driving import operating, piloted, write_files


@piloted
async def test_the_form_is_checked_as_it_is_typed_and_nothing_starts_from_a_mistake(tmp_path):
    files = write_files(tmp_path)
    async with operating(Station(files), "setup") as operator:
        await operator.sees("Ready to start")
        await operator.pilot.click("#length")
        await operator.paste("")
        await operator.press("2")
        await operator.sees("✗ Length: 2 has no unit")
        await operator.press("ctrl+s")
        await operator.is_told("has no unit")
        await operator.press("i", "n")
        await operator.sees("Ready to start")
        await operator.focus("limits-differential")
        await operator.paste("7 MPa")
        await operator.sees("✗", "step 3")
        assert not files.out.exists()


@piloted
async def test_an_edited_sample_keeps_the_keys_that_have_no_field_and_its_own_file(tmp_path):
    files = write_files(tmp_path)
    text = 'Name = "A"\nlength = "2 in"\nlength_sd = "0.1 mm"\n[limits]\npore = "9 MPa"\n'
    files.sample.write_text(text, encoding="utf-8")
    files.sample_text = text
    async with operating(Station(files), "setup") as operator:
        await operator.pilot.click("#name")
        await operator.paste('[b]"B" \\')
        await operator.confirm("ctrl+s", '[b]"B" \\')
        await operator.sees("of 3")
    assert tomllib.loads((files.out / "sample.toml").read_text(encoding="utf-8")) == {
        "name": '[b]"B" \\',
        "length": "2 in",
        "length_sd": "0.1 mm",
        "limits": {"pore": "9 MPa"},
    }
    assert files.sample.read_text(encoding="utf-8") == text


@piloted
async def test_choosing_files(tmp_path):
    files = write_files(tmp_path / "lab")
    (tmp_path / "lab" / "two.toml").write_text('[[stage]]\nconfining = ["3 MPa", "4 MPa"]\n')
    async with operating(Station(files), "setup") as operator:
        await operator.pilot.click("#plan")
        await operator.paste("nowhere.toml")
        await operator.sees("✗ nowhere.toml")
        await operator.press("ctrl+o")
        await operator.sees("Choose the plan file")
        await operator.press("enter")
        await operator.sees("● two.toml")
        await operator.press("t", "enter")
        await operator.sees("2 steps", "Ready to start")
        await operator.pilot.click("#out")
        await operator.paste("lab")
        await operator.sees("never overwritten")
