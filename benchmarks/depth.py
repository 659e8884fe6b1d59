"""What the default depth of tracing costs and finds on one core, beside fixed depths.

usage: python benchmarks/depth.py [SITE ...], with names from scenes/. A city takes one or two minutes.
"""

import tempfile
from pathlib import Path

import numpy as np
from common import ARGUMENTS, header, one_core, row, sized, timed
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.store import write_scene
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from tracing import COVERED_DB, FREQUENCY_HZ, RAYS, shipped

USERS, REFERENCE = sized(400, tiny=4), 6


def measure(name: str, folder: Path) -> None:
    scene, station, group = shipped(name, folder)
    write_scene(scene, folder)
    centre, users = place_group(group.model_copy(update={"count": USERS}), station, scene)
    powers_db = {}
    for depth in (REFERENCE, 4, 3, None):
        tracer = Tracer(folder, Panel(centre, station), FREQUENCY_HZ, Tracing(rays=RAYS, max_depth=depth))
        tracer.trace(users[:12])  # loads and compiles the code
        rays, seconds = timed(tracer.trace, users)
        powers_db[depth] = 10 * np.log10(np.bincount(rays.receiver, abs(rays.amplitude) ** 2, USERS) + 1e-30)
        covered = powers_db[REFERENCE] > COVERED_DB
        within = np.mean(abs(powers_db[depth] - powers_db[REFERENCE])[covered] < 0.5)
        lost = f"{np.sum(powers_db[depth][covered] <= COVERED_DB)} of {covered.sum()}"
        row(name, depth or "not set", f"{within:.0%}", lost, len(rays.source) // USERS, f"{1e3 * seconds / USERS:.0f}")


if __name__ == "__main__":
    one_core()
    header("Site", "`max_depth`", "Within 0.5 dB", "Lose coverage", "Paths a user", "CPU time a user (ms)")
    for site in ARGUMENTS or sized(["munich", "florence", "grid"], tiny=["example_scene"]):
        with tempfile.TemporaryDirectory() as temporary:
            measure(site, Path(temporary))
