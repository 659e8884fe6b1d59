"""Datasets and scenes that each release stored open whole. Other libraries say what the files hold.

For a new release, run a small traced study with that commit, and copy its dataset, its scene from the cache and its
tables to tests/data/stored-<commit>/.
"""

import numpy as np
import pytest
import trimesh
import xarray
from fluidisac import load_dataset
from fluidisac.scene.store import read_scene
from helpers import ROOT, build

DATA = ROOT / "tests/data"


def corners(triangles):
    return sorted(map(tuple, np.concatenate(triangles).reshape(-1, 3).round(3).tolist()))


@pytest.mark.parametrize("path", sorted(DATA.rglob("*.nc")), ids=lambda path: str(path.relative_to(DATA)))
def test_dataset_has_every_path_that_was_stored(path):
    users = load_dataset(path).users
    with xarray.open_dataset(path, decode_timedelta=False) as stored:
        assert [len(user.gains) for user in users] == stored["path_count"].values.tolist()
        expected = {name: stored[name] for name in ("elevation_deg", "azimuth_deg")}
        expected |= {"gains": stored["gain_re"] + 1j * stored["gain_im"], "delays_s": stored["delay_s"]}
        for name, values in expected.items():
            assert np.array_equal(np.concatenate([getattr(user, name) for user in users]), values), name


@pytest.mark.parametrize("folder", ["scene-format-1", "stored-c4a71ee/scene", "stored-aaee0d0/scene"])
def test_scene_has_every_triangle_that_was_stored_also_as_a_sites_file(folder):
    folder = DATA / folder
    for scene in (read_scene(folder), build(folder / "scene.xml", origin=None)):
        for kind in ("ground", "buildings"):
            stored = [trimesh.load(path, process=False).triangles for path in folder.glob(f"meshes/{kind}-*.ply")]
            assert corners([scene.triangles(ground=kind == "ground")]) == corners(stored)
