"""Only what the product wrote, unchanged, is replaced or removed."""

import json
import shutil

import pytest
from fluidisac import cli
from fluidisac.files.ownership import LEDGER, deliver, discard_damaged, is_as_delivered
from helpers import ROOT, blender_scene


@pytest.fixture
def delivered(tmp_path):
    def deliver_texts(**texts):
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        deliver({name: tmp_path / name for name in texts}, tmp_path / "out")
        return {path.name: path.read_text() for path in (tmp_path / "out").glob("[!.]*")}

    return deliver_texts


def test_unchanged_files_are_replaced_or_removed_and_all_others_kept(delivered, tmp_path):
    delivered(a="1", b="1", c="1", d="1")
    assert is_as_delivered(tmp_path / "out")
    for name in "bdef":
        (tmp_path / "out" / name).write_text("mine")
    assert not is_as_delivered(tmp_path / "out")
    kept = dict.fromkeys(["b.kept-1", "d", "e.kept-1", "f"], "mine")
    assert delivered(a="2", b="2", e="2") == dict.fromkeys("abe", "2") | kept


def test_link_is_kept_and_never_written_through(delivered, tmp_path):
    delivered(a="1")
    (tmp_path / "out/a").rename(tmp_path / "elsewhere")
    (tmp_path / "out/a").symlink_to(tmp_path / "elsewhere")
    assert delivered(a="2") == {"a": "2", "a.kept-1": "1"}


def test_interrupted_delivery_still_knows_its_own_files(delivered, monkeypatch):
    delivered(a="1", b="1")
    copy = shutil.copyfile
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(shutil, "copyfile", lambda source, to: 1 / 0 if source.name == "b" else copy(source, to))
        delivered(a="2", b="2")
    assert delivered(a="3", b="3") == {"a": "3", "b": "3"}


def test_files_are_kept_if_their_ledger_is_lost(delivered, tmp_path):
    delivered(a="1", b="1")
    (tmp_path / "out" / LEDGER).unlink()
    assert delivered(a="2") == {"a": "2", "a.kept-1": "1", "b": "1"}


def test_each_damaged_entry_of_the_cache_gets_a_name_of_its_own(tmp_path):
    for text in "12":
        (tmp_path / "entry.nc").write_text(text)
        discard_damaged(tmp_path / "entry.nc")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["1", "2"]


@pytest.fixture
def converted(tmp_path):
    source = blender_scene(tmp_path, ("itu_concrete", "itu_brick"))
    assert cli.main(["scene", str(source), "--out", str(tmp_path / "copy")]) == 0
    return source, tmp_path / "copy"


def test_scene_whose_meshes_lie_in_its_own_output_is_refused(converted, capsys):
    out = converted[1]
    shutil.copy(out / "scene.xml", out / "mine.xml")
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert cli.main(["scene", str(out / "mine.xml"), "--material", "brick=wood", "--out", str(out)]) == 2
    assert "is an input" in capsys.readouterr().err and before == {path: path.read_bytes() for path in out.rglob("*.*")}


def test_scene_keeps_an_edited_file_and_an_added_mesh_of_its_earlier_output(converted):
    source, out = converted
    (out / "scene.xml").write_text("mine")
    shutil.copy(out / "meshes/buildings-itu_brick.ply", out / "meshes/tower.ply")
    assert cli.main(["scene", str(source), "--material", "brick=wood", "--out", str(out)]) == 0
    assert (out / "scene.kept-1.xml").read_text() == "mine" and "wood" in (out / "scene.xml").read_text()
    assert {path.stem for path in out.glob("meshes/*")} == {"tower", "buildings-itu_wood", "ground-itu_concrete"}


@pytest.mark.parametrize(
    "edit",
    [
        str,
        lambda _: "",
        lambda _: "my notes",
        lambda text: text + "note\n",
        lambda text: text.replace("solved", "good"),
    ],
    ids=["unchanged", "emptied", "notes", "added to", "edited"],
)
def test_solve_replaces_only_its_own_unchanged_solutions(tmp_path, caplog, edit):
    out = tmp_path / "out.jsonl"
    command = ["solve", str(ROOT / "scenes/example_problems.jsonl"), "--scheme", "fpa", "--out", str(out)]
    cli.main(command)
    written = out.read_text()
    out.write_text(edited := edit(written))
    assert cli.main(command) == 0 and out.read_text() == written and json.loads(written.splitlines()[0])["id"]
    kept = [path.read_text() for path in tmp_path.glob("out.kept-*.jsonl")]
    assert kept == [edited] * (edited not in ("", written)) and ("is kept as" in caplog.text) == bool(kept)


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
@pytest.mark.parametrize("is_edited", [False, True])
def test_replaced_file_keeps_its_mode(delivered, tmp_path, mode, is_edited):
    delivered(a="1")
    (path := tmp_path / "out/a").write_text("mine" if is_edited else "1")
    path.chmod(mode)
    assert delivered(a="2")["a"] == "2" and path.stat().st_mode & 0o777 == mode


def test_private_solutions_stay_private(tmp_path):
    out = tmp_path / "out.jsonl"
    command = ["solve", str(ROOT / "scenes/example_problems.jsonl"), "--scheme", "fpa", "--out", str(out)]
    cli.main(command)
    out.chmod(0o600)
    assert cli.main(command) == 0 and out.stat().st_mode & 0o777 == 0o600
