"""Files of layouts as MATLAB's users write them."""

import struct

import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.files.layouts import read_layouts
from fluidisac.files.notes import recording_warnings
from scipy.io import savemat
from scipy.sparse import csc_array

LAYOUT = np.array([[-1.0, 0], [1, 0.5], [0, 1]])
ENTRY = {"drop_key": "d0-a", "positions_wavelengths": LAYOUT}


def struct_array(*entries):
    return np.array([tuple(entry.values()) for entry in entries], [(field, object) for field in entries[0]])


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_string(name):
    """A variable in double quotes, as MATLAB saves it: an opaque object that refers to a hidden store."""
    reference = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    reference += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, reference))


@pytest.fixture
def read(tmp_path):
    def read(strings=(), **variables):
        savemat(file := tmp_path / "a.mat", {"layouts": ENTRY} | variables, do_compression=True)
        file.write_bytes(file.read_bytes() + b"".join(map(matlab_string, strings)))
        return read_layouts(file)

    return read


@pytest.mark.parametrize(
    "variables",
    [
        {"moves": "slow"},
        {"Moves": "Slow"},
        {"moves": np.array(["slow"], object)},
        {"layouts": ENTRY | {"moves": "slow"}},
        {"layouts": struct_array(ENTRY | {"Moves": "slow"}, ENTRY | {"Moves": []}), "moves": "slow"},
    ],
)
def test_moves_is_read_from_a_variable_or_a_field_in_any_letter_case(read, variables):
    assert read(**variables).moves == "slow"


def test_variable_design_holds_for_every_layout(read):
    assert list(read(design="robust").positions) == [("d0-a", "robust")]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"strings": ["moves", "author"]}, "moves: must be text in single quotes"),
        ({"strings": ["Design"]}, "design: must be text in single quotes"),
        ({"moves": "slow", "Moves": "fast"}, "has two variables for moves"),
        ({"moves": "never", "layouts": ENTRY | {"moves": "slow"}}, "moves: is never and slow"),
        ({"design": "robust", "layouts": ENTRY | {"design": "nominal"}}, "layouts: design: is nominal, but the var"),
        ({"layouts": struct_array(ENTRY, ENTRY | {"drop_key": ""})}, r"layouts\(2\): drop_key: is empty"),
    ],
)
def test_what_cannot_be_read_or_is_said_in_two_ways_is_refused(read, variables, cause):
    with pytest.raises(InputError, match=f"a.mat: {cause}"):
        read(**variables)


def test_unused_variables_and_fields_are_named(read):
    with recording_warnings(said := []):
        read(["author"], move="slow", layouts=ENTRY | {"rate": 3})
    assert [line.partition("a.mat: ")[2] for line in said] == [
        "2 variables not used: 'move', 'author'",
        "1 fields not used: 'rate'",
    ]


def test_layouts_may_be_sparse_and_in_an_array_of_sites_by_drops_with_gaps(read):
    entries = [{"drop_key": f"d{n}-a", "positions_wavelengths": csc_array(n * LAYOUT)} for n in range(5)]
    by_site = struct_array(*entries, dict.fromkeys(ENTRY, np.zeros((0, 0)))).reshape(2, 3)
    for layouts in (by_site, np.array(entries, object)):
        found = {key: layout.tolist() for (key, _), layout in read(layouts=layouts).positions.items()}
        assert found == {f"d{n}-a": (n * LAYOUT).tolist() for n in range(5)}
