import pytest
from fluidisac import InputError
from fluidisac.files.notes import Notes
from fluidisac.files.points import read_points


@pytest.fixture
def read(tmp_path):
    def values_and_warnings(text):
        (path := tmp_path / "users.csv").write_text(text)
        points = read_points(path, 10, notes := Notes())
        return [point.values for point in points], " ".join(notes.counts())

    return values_and_warnings


@pytest.mark.parametrize(
    "saved",
    [
        "name,x,y\ncafé,1.5,-20\nb,3,4.25\n".encode("utf-8-sig"),
        "name\tx\ty\r\ncafé\t1.5\t-20\r\nb\t3\t4.25\r\n".encode("utf-16"),
        "Name;X;Y\r\ncafé;1,5;-20\r\nb;3;4,25\r\n".encode("cp1252"),
        'GroundHeights of the square\n\nNAME, X (m), y_m,\ncafé,"1.5", -20,\n,,,\n\nb,3,4.25\n'.encode(),
    ],
)
def test_csv_as_spreadsheets_save_it_gives_the_same_places(tmp_path, saved):
    (path := tmp_path / "users.csv").write_bytes(saved)
    points = read_points(path, 10)
    assert [point.values for point in points] == [{"x": 1.5, "y": -20}, {"x": 3, "y": 4.25}]
    assert "café" in points[0].label


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,X\n1,2,3", "duplicate column 'x'"),
        ("x,y\n1,5,2,5", "decimal commas need semicolons"),
        ("x;y\n1.234;2,5", "line 2: x: '1.234' is ambiguous"),
        ("x,y\nnan,2", "line 2: x: 'nan' is not a finite number"),
        ('x,y,name\n1,2,a\n3,4,"b\n5,6,c\n7,8,d\n', "line 3: has a quote that is not closed"),
        ('x,y,name\n1,2,"a\n3,4,b\n5,6,"c\n7,8,d', "line 2: has a quote that is not closed"),
        ('x,y,name\n1,2,a\n3,4,"b', "line 3: has a quote that is not closed"),
        ("x (deg),y (deg)\n11,48", "line 2: x: cannot be in deg"),
        ("x,y\na,1\n2,3\n4,b", "line 2: x: .*\n.*line 4: y"),
        ("a,b\n1,2", "no header row"),
        ("x,y\n" + "1,2\n" * 11, "limit of 10"),
    ],
)
def test_ambiguous_csv_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "users.csv").write_text(text)
    with pytest.raises(InputError, match=f"users.csv: .*{cause}"):
        read_points(path, 10)


@pytest.mark.parametrize(
    ("heading", "cell", "height_m"),
    [
        *((text, "10", 10) for text in ("height (metres)", "height in m", "Height [m]", "heightM", "height_agl_m")),
        *((text, "10", 10) for text in ("Height above ground (m)", "antenna height", "h")),
        *((text, "10", 3.048) for text in ("height (ft)", "HEIGHT_FEET", "Height in feet")),
        ("height (cm)", "150", 1.5),
        ("height (in)", "100", 2.54),
        ("height", "10 ft", 3.048),
    ],
)
def test_height_is_read_with_its_unit(read, heading, cell, height_m):
    assert read(f"x,y,{heading}\n1,2,{cell}") == ([{"x": 1, "y": 2, "height": pytest.approx(height_m)}], "")


def test_coordinates_are_read_with_their_units(read):
    assert read("Latitude (degrees),Longitude (°E)\n48.5°,11") == ([{"latitude": 48.5, "longitude": 11}], "")
    assert read("Easting (km),Northing [km]\n0.5,2") == ([{"x": 500, "y": 2000}], "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y,altitude,floor,empty\n1,2,30,4,", "columns not used: 'altitude', 'floor'"),
        ("x,y,\n1,2,30", "columns not used: 'column 3'"),
        ("x,y,Latitude (WGS84),Longitude (WGS84)\n1,2,48,11", "not used: 'Latitude (WGS84)', 'Longitude (WGS84)'"),
        ("All in feet\nx,y\n1,2", "lines above the header skipped: 'All in feet'"),
        ("x,y,height\n1,2,", "places with an empty height"),
    ],
)
def test_what_is_passed_over_is_named(read, text, said):
    values, warnings = read(text)
    assert values == [{"x": 1, "y": 2}] and said in warnings and "'empty'" not in warnings


@pytest.mark.parametrize("last", ["Total,40,60", "Grand Total:,40,60", "Mittelwert,20,30", "Total,,", ",40,60"])
def test_row_of_totals_is_left_out(read, last):
    values, warnings = read(f"name,x,y\na,10,20\nb,30,40\n{last}\n")
    assert len(values) == 2 and "totals left out: 'line 4" in warnings


@pytest.mark.parametrize("last", ["Total,7,-90", "c,40,60", '"c\nupstairs, left",40,60'])
def test_place_that_only_resembles_a_total_or_spans_two_lines_stays(read, last):
    assert len(read(f"name,x,y\na,10,20\nb,30,40\n{last}\n")[0]) == 3
