import pytest
from fluidisac.files.notes import Notes
from fluidisac.scene.buildings import tags
from hypothesis import given
from hypothesis import strategies as st

STOREY_M, ASSUMED_M = 3.2, 9


@pytest.mark.parametrize(
    ("given_tags", "top_m", "source", "remarks"),
    [
        *(({"height": text}, 22, "given", 0) for text in ("22", "22 m", "22m", "22 metres", " 22 M ")),
        *(({"height": text}, 30.48, "given", 0) for text in ("100'", "100 ft")),
        ({"height": "12'6\""}, 3.81, "given", 0),
        ({"height": "31,40"}, 31.4, "given", 0),
        ({"height": "4;18"}, 18, "given", 1),
        *(({"height": text}, 9, "assumed", 1) for text in ("-1", "0", "tall", "nan", "1e999", "999")),
        ({"height": "tall", "building:levels": "5"}, 16, "derived from levels", 1),
        ({"building:levels": "5"}, 16, "derived from levels", 0),
        ({"building:levels": "2.5"}, 8, "derived from levels", 0),
        ({"building:levels": "2,4"}, 12.8, "derived from levels", 1),
        ({"building:levels": "2", "roof:levels": "2"}, 12.8, "derived from levels", 0),
        ({"building:levels": "2", "roof:levels": "2", "roof:height": "4 m"}, 10.4, "derived from levels", 0),
        ({"height": "22", "roof:levels": "2", "roof:shape": "gabled"}, 22, "given", 1),
        ({}, 9, "assumed", 0),
    ],
)
def test_height_is_read_as_mappers_write_it(given_tags, top_m, source, remarks):
    counted = Notes()
    heights = tags.heights(given_tags, STOREY_M, counted, ASSUMED_M)
    assert (heights.top_m, heights.source, counted.total() + counted.tally.total()) == (
        pytest.approx(top_m),
        source,
        remarks,
    )


@given(st.integers(1, 99_999), st.sampled_from(".,"), st.sampled_from(["", "m", " m", " meters"]))
def test_metres_survive_any_spelling(centimetres, mark, unit):
    assert tags.metres(f"{centimetres / 100:.2f}".replace(".", mark) + unit) == pytest.approx(centimetres / 100)


@given(
    st.dictionaries(
        st.sampled_from(["height", "min_height", "building:levels", "building:min_level", "building"]),
        st.text(max_size=8) | st.text("0123456789.,;'-", max_size=5) | st.just("roof"),
    )
)
def test_any_text_gives_a_building_with_its_top_above_its_base(given_tags):
    heights = tags.heights(given_tags, STOREY_M, Notes(), ASSUMED_M)
    assert 0 <= heights.base_m < heights.top_m < 1100


def test_materials_follow_tags_and_an_unknown_one_is_counted():
    notes, given_tags = Notes(), {"building:material": "Sandstone", "roof:material": "copper"}
    assert tags.materials(given_tags, "brick", notes) == ("marble", "metal")
    assert tags.materials({"building:material": "cheese"}, "brick", notes) == ("brick", "brick")
    assert notes.tally.total() == 1 and not notes.counts()
