import gzip
import tracemalloc

import pytest
from fluidisac import InputError
from fluidisac.files.notes import Notes
from fluidisac.files.points import read_points
from fluidisac.files.text import read_text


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
        'Survey of the square\n\nNAME, X (m), y_m,\ncafé,"1.5", -20,\n,,,\n\nb,3,4.25\n'.encode(),
    ],
)
def test_csv_as_spreadsheets_save_it_gives_the_same_places(tmp_path, saved):
    (path := tmp_path / "users.csv").write_bytes(saved)
    points = read_points(path, 10, Notes())
    assert [point.values for point in points] == [{"x": 1.5, "y": -20}, {"x": 3, "y": 4.25}]
    assert "café" in points[0].label


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    ["", "lat,lon\n48.5°,11°\n", "study: Köln", "Étoile", "€5,1,2", "ÄÖÜ\t0\t2\n" * 30, "1,2\n" * 300_000 + "é"],
    ids=lambda text: text[:12],
)
def test_text_with_a_few_signs_beyond_ascii_is_read_letter_for_letter(tmp_path, text, encoding):
    (path := tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(path) == text


@pytest.mark.parametrize(("name", "encoding"), [("Šťastný", "cp1250"), ("Ђорђе", "cp1251"), ("東京、駅", "cp932")])
def test_other_windows_code_pages_give_the_same_numbers(tmp_path, name, encoding):
    (path := tmp_path / "users.csv").write_bytes(f"name;x;y\r\n{name};1,5;-20\r\n".encode(encoding))
    assert [point.values for point in read_points(path, 10, Notes())] == [{"x": 1.5, "y": -20}]


@pytest.mark.parametrize("saved", [b"PK\3\4\0\0xl/workbook.xml", "x,y\n1,2".encode("utf-16-le")])
def test_workbook_or_utf_16_without_its_mark_is_refused(tmp_path, saved):
    (path := tmp_path / "users.csv").write_bytes(saved)
    with pytest.raises(InputError, match=r"users.csv: is not a text file; save it as UTF-8"):
        read_points(path, 10, Notes())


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
        read_points(path, 10, Notes())


@pytest.mark.parametrize(
    ("heading", "cell", "height_m"),
    [
        *((text, "10", 10) for text in ("height (metres)", "height in m", "Height [m]", "heightM", "height_agl_m")),
        *((text, "10", 10) for text in ("Height above ground (m)", "antenna height", "h", "AGL", "z above ground")),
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
        ("From https://me:secret@example.org/key\nx,y\n1,2", "skipped: 'From https://example.org'"),
        ("x,y,height\n1,2,", "places with an empty height"),
    ],
)
def test_what_is_passed_over_is_named(read, text, said):
    values, warnings = read(text)
    assert values == [{"x": 1, "y": 2}] and said in warnings and "'empty'" not in warnings


@pytest.mark.parametrize(
    "heading",
    [
        *("ground_height", "GPS height", "Height (WGS84)", "height of the ground", "ground level height", "gps_z"),
        *("height above sea level", "height_msl", "z (WGS84)", "UTM height", "roof height above ground"),
    ],
)
def test_height_of_another_kind_is_not_the_height_of_the_place(read, heading):
    assert read(f"x,y,{heading}\n1,2,520") == ([{"x": 1, "y": 2}], f"columns not used: '{heading}'")
    assert read(f"x,y,{heading},UE height\n1,2,520,3")[0] == [{"x": 1, "y": 2, "height": 3}]


@pytest.mark.parametrize("last", ["Total,40,60", "Grand Total:,7,-90", "Mittelwert,20,30", "Total,,"])
@pytest.mark.parametrize("margin", ["", ","])
def test_row_of_totals_is_refused_by_its_number(read, last, margin):
    with pytest.raises(InputError, match=r"users.csv: line 4: starts with .* row of totals"):
        read("".join(f"{margin}{line}\n" for line in ("name,x,y", "a,10,20", "b,30,40", last)))


@pytest.mark.parametrize("last", ["Max,30,40,good", "c,20,30,average", ",40,60,", '"c\nupstairs, left",40,60,total'])
def test_row_with_coordinates_is_a_place_whatever_else_it_holds(read, last):
    assert len(read(f"name,x,y,quality\na,10,20,good\nb,30,40,poor\n{last}\n")[0]) == 3


def test_users_in_degrees_who_stand_close_together_are_all_kept(tmp_path):
    rows = (f"Max,{48 + row / 1e7},11,{('good', 'average', 'poor')[row % 3]}\n" for row in range(20_000))
    (path := tmp_path / "users.csv").write_text("name,lat,lon,quality\n" + "".join(rows))
    assert len(read_points(path, 20_000, Notes())) == 20_000


@pytest.mark.parametrize(("name", "pack"), [("users.csv", bytes), ("users.csv.gz", gzip.compress)])
def test_rows_past_the_limit_are_not_parsed(tmp_path, name, pack):
    (path := tmp_path / name).write_bytes(pack(b"x,y\n" + b"1,2\n" * 5_000_000))
    tracemalloc.start()
    with pytest.raises(InputError, match="more than the limit of 10 places"):
        read_points(path, 10, Notes())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 4 * 20e6  # the file's bytes and its text, but no rows


def test_file_that_a_browser_unpacked_under_its_old_name_is_refused_with_the_remedy(tmp_path):
    (path := tmp_path / "users.csv.gz").write_text("x,y\n1,2")
    with pytest.raises(InputError, match=r"users.csv.gz: .* remove .gz from its name"):
        read_points(path, 10, Notes())


def test_text_stops_at_the_limit_of_what_a_file_unpacks_to(tmp_path):
    (path := tmp_path / "users.csv.gz").write_bytes(gzip.compress(b"x" * 5000))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_text(path, 1000)
