"""What terrain adds to the time of tracing, on one core.

usage: python benchmarks/terrain.py [SITE.yaml ...], each a site whose scene has `terrain`.
Without files it puts the example map on a hill.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from common import ARGUMENTS, header, isolated, one_core, row, sized
from fluidisac.scene.build import build_scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.store import write_scene
from fluidisac.study.load import load_config
from fluidisac.study.site import Site
from tracing import RAYS, ours


def example_on_a_hill(folder: Path) -> Path:
    """Writes a hill of 20 m, in pixels of a ten-thousandth of a degree, and the site that stands on it."""
    rows, columns = np.mgrid[-60:60, -60:60]
    grid = {"width": 120, "height": 120, "transform": rasterio.Affine(1e-4, 0, 10.995, 0, -1e-4, 48.0066)}
    with rasterio.open(folder / "hill.tif", "w", count=1, dtype="float64", crs="EPSG:4326", **grid) as raster:
        raster.write(500 + 20 * np.exp(-(rows**2 + columns**2) / 20**2), 1)
    site = {"scene": {"file": str(Path("scenes/example_map.geojson").absolute()), "terrain": "hill.tif"}}
    site |= {"station": {"position_m": [0, 0], "height_m": 40}, "users": {"count": sized(200, tiny=12)}}
    (folder / "hill.yaml").write_text(json.dumps(site))
    return folder / "hill.yaml"


def measure(site: Site, **changes: object) -> tuple[int, int, float]:
    """The buildings, the ground's triangles, and the best of two times."""
    with tempfile.TemporaryDirectory() as folder:
        write_scene(scene := build_scene(site.scene.model_copy(update=changes), Path(folder)), Path(folder))
        centre, users = place_group(site.users, site.station, scene)
        runs = (isolated(ours, folder, Panel(centre, site.station), users, RAYS) for _ in range(2))
        return scene.counts["buildings"], len(scene.triangles(ground=True)), min(run[0][1] for run in runs)


if __name__ == "__main__":
    one_core()
    header("Site", "Buildings", "Triangles of terrain", "Flat (s)", "With terrain (s)", "Ratio")
    with tempfile.TemporaryDirectory() as temporary:
        for file in list(map(Path, ARGUMENTS)) or [example_on_a_hill(Path(temporary))]:
            site = load_config([], {"sites": {"site": str(file)}})[0].sites["site"]
            (buildings, triangles, hilly_s), flat_s = measure(site), measure(site, terrain=None)[2]
            row(file.stem, buildings, f"{triangles:,}", f"{flat_s:.1f}", f"{hilly_s:.1f}", f"{hilly_s / flat_s:.1f}")
