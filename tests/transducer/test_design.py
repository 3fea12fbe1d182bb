"""The design file, and changes to it from the command line."""

import math
from dataclasses import astuple
from pathlib import Path

import pytest

from labctl.errors import InputError
from labctl.heads.design import bundled_designs, design_text, load_design
from labctl.heads.design_edits import EditedDesign, expand_values
from transducer_sim import Burst, Cable, Circuit, Electronics, HalfSpace, Material, Square, Tuning
from transducer_sim.cautions import head_cautions

FIXTURE = Path(__file__).parents[1] / "fixtures" / "v1" / "head.toml"
BITUMEN = design_text("bitumen")


def test_a_version_1_file_opens():
    design = load_design(FIXTURE)
    spare, p, s, cap = design.head.layers
    assert (design.name, design.quiet_time) == ("every key", pytest.approx(10e-6))
    assert design.head.backing == HalfSpace(3e6, 1.5e6)
    assert (design.sample.thickness, design.sample.material.qp, design.head.load.qs) == (
        0.03,
        25,
        35,
    )
    assert spare.piezo.terminal == Circuit(100, 1e-3)
    assert p.piezo.tuning == (Tuning("shunt", Circuit(capacitance=100e-12)),)
    assert (p.thickness, s.thickness) == pytest.approx((3.3e-3, 1.9e-3))
    assert (p.piezo.coupling, s.piezo.coupling, s.material.qs) == (0.34, 0.3, 20)
    assert cap.material == Material(1410, 2500, 1100, math.inf, 30)
    assert design.head.electronics == Electronics(5, 1e4, 20e-12, Cable(2, 75, 2e8, 0.1))
    assert isinstance(design.drive, Burst)
    assert astuple(design.drive) == pytest.approx((500e3, 2, 20))


@pytest.mark.parametrize("name", bundled_designs())
def test_a_bundled_design_is_sound(name):
    assert head_cautions(load_design(name).head) == []


def test_a_file_comes_before_a_bundled_design_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rock").write_text(BITUMEN)
    assert load_design("rock").head == load_design("bitumen").head


def test_letter_case_and_encoding_do_not_matter(tmp_path):
    text = BITUMEN.replace("material", "Material").replace('"p"', '"P"').replace("Torlon", "TORLON")
    (path := tmp_path / "head.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert load_design(path).head.delay("p") == load_design("bitumen").head.delay("p")
    assert (
        EditedDesign.read(str(path))
        .changed([("P.material", "PZT-4")])
        .design.head.piezo("p")
        .coupling
        == 0.51
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2.54 mm"', '"-2.54 mm"', r"line 29: layer\[4\].thickness: cannot be negative"),
        ('"2.54 mm"', "2.54", r"line 29: .* has no unit"),
        (
            'piezo = "p"',
            'piezo = { wave = "p", coupling = 1 }',
            r"line 18: .*coupling: .*less than 1",
        ),
        ('piezo = "', 'piezo.terminal = "open"\npiezo.wave = "', "no crystal is driven"),
        ('piezo = "s"', 'piezo = "p"', "layers 2 and 3 are both driven"),
        ('"Torlon"', '"Torlen"', r"line 28: layer\[4\].material: .*nearest names are 'Torlon'"),
        ('"bitumen sand"', '"oil sand"', r"line 7: load: unknown .* sand'"),
        ('material = "Torlon"', "", "name a material, or give its density"),
        ('material = "Torlon"', 'material = "water"', "layer 4 has no vs"),
        (
            'material = "Torlon"',
            'material = "PEEK"\npiezo = "p"',
            "give its coupling and permittivity",
        ),
        ('piezo = "p"', 'piezo = { wave = "p", terminal = "shrt" }', "did you mean 'short'"),
        ('piezo = "p"', 'piezo = "p"\nthickness = "1 mm"', "not both"),
        ('backing = "air"', "", "backing: is missing"),
        ('"air"', '{ material = "epoxy", thickness = "5 mm" }', r"the first \[\[layer"),
        (
            'load = "bitumen sand"',
            'load_impedance = "3 MRayl"\nsample_length = "5 cm"',
            "needs a material",
        ),
        ('backing = "air"', 'backing = "air"\ndrive = { width = "1 us" }', "a spike takes rise"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    (path := tmp_path / "head.toml").write_text(BITUMEN.replace(old, new))
    with pytest.raises(InputError, match=f"head.toml.*{message}"):
        load_design(path)


def test_changes_reach_into_brief_forms_and_are_saved(tmp_path):
    changes = {
        "p.piezo.coupling": "0.4",
        "layer[3].thickness": "2mm",
        "load.q": "12",
        "backing_impedance": "2 MRayl",
        "electronics.cable": "3 m",
        "drive": "square",
        "drive.width": "1us",
    }
    draft = EditedDesign.read("bitumen").changed(list(changes.items()))
    head = draft.design.head
    assert (head.piezo("p").coupling, head.layers[2].thickness, head.load.qs) == (0.4, 2e-3, 12)
    assert (head.backing, head.electronics.cable) == (HalfSpace(2e6, 2e6), Cable(3))
    assert draft.design.drive == Square(1e-6)
    (path := tmp_path / "saved.toml").write_text(draft.text)
    assert load_design(path).head == head


def test_a_new_material_replaces_the_old_ones_values():
    changes = [("cap.material", "steel"), ("material.OURS.vp", "3000 m/s")]
    head = EditedDesign.read(str(FIXTURE)).changed(changes).design.head
    assert (head.cap.material.vp, head.layers[0].material.vp) == (5890, 3000)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("cpa.thickness", "did you mean 'cap'"),
        ("cap.thicknes", "did you mean 'thickness'"),
        ("layer9.thickness", "from 1 to 4"),
        ("layer.thickness", "give a number"),
        ("diameter.x", "one value"),
    ],
)
def test_a_wrong_key_is_explained(key, message):
    with pytest.raises(InputError, match=message):
        EditedDesign.read("bitumen").changed([(key, "1mm")])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1mm:2mm:3", ["1 mm", "1.5 mm", "2 mm"]),
        ("500um:1.5mm:2", ["0.5 mm", "1.5 mm"]),
        ("1:3mm:2, steel,", ["1 mm", "3 mm", "steel"]),
        ("1,5mm; 2,5mm", ["1,5mm", "2,5mm"]),
    ],
)
def test_lists_and_ranges(text, values):
    assert expand_values(text, 10) == values
