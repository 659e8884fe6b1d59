"""What terrain adds to the time of tracing, on one core.

usage: python benchmarks/terrain.py SITE.yaml ..., each a site whose scene has `terrain`.
"""

import sys
import tempfile
from pathlib import Path

from common import header, isolated, one_core, row
from fluidisac.scene.build import build_scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.store import write_scene
from fluidisac.study.config import Site
from fluidisac.study.load import load_config
from fluidisac.trace.settings import Tracing
from tracing import ours


def measure(site: Site, **changes: object) -> tuple[int, int, float]:
    """The buildings, the ground's triangles, and the best of two times."""
    with tempfile.TemporaryDirectory() as folder:
        write_scene(scene := build_scene(site.scene.model_copy(update=changes), Path(folder)), Path(folder))
        centre, users = place_group(site.users, site.station, scene)
        runs = (isolated(ours, folder, Panel(centre, site.station), users, Tracing().rays) for _ in range(2))
        return scene.counts["buildings"], len(scene.triangles(ground=True)), min(run[0][1] for run in runs)


if __name__ == "__main__":
    one_core()
    header("Site", "Buildings", "Triangles of terrain", "Flat (s)", "With terrain (s)", "Ratio")
    for name in sys.argv[1:]:
        site = load_config([], {"sites": {"site": name}})[0].sites["site"]
        (buildings, triangles, hilly_s), flat_s = measure(site), measure(site, terrain=None)[2]
        row(Path(name).stem, buildings, f"{triangles:,}", f"{flat_s:.1f}", f"{hilly_s:.1f}", f"{hilly_s / flat_s:.1f}")
