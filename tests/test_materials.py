"""Entries of `scene.materials` that match nothing."""

import pytest
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.materials import Material, replace_all

MATERIALS = [Material("concrete", name="itu_concrete.001"), Material("brick")]


@pytest.mark.parametrize(("key", "meant"), [("concret", "concrete"), ("itu_brik", "brick")])
def test_misspelt_name_of_a_material_is_refused(key, meant):
    with pytest.raises(InputError, match=f"scene.materials: '{key}' .* did you mean '{meant}'"):
        replace_all(MATERIALS, {key: "wood"}, Notes())


@pytest.mark.parametrize("key", ["marble", "Facade", "itu_concrete.002"])
def test_entry_for_a_material_that_this_scene_lacks_is_only_named(key):
    assert replace_all(MATERIALS, {key: "wood"}, notes := Notes()) == MATERIALS
    assert f"match no material: '{key}'" in " ".join(notes.counts())
