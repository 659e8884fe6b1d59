"""What tracing six neighbouring masts of three sectors costs on one core, and how exact their coarse trace is.

usage: python benchmarks/network.py [SITE ...], with names from scenes/. A city takes three minutes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ARGUMENTS, header, one_core, row, sized, timed
from fluidisac.channel.interference import interference_of, sector_gains, trace_interference
from fluidisac.scene.places.network import place_sectors
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import Hexagonal, Neighbours
from fluidisac.scene.store import write_scene
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from tracing import COVERED_DB, FREQUENCY_HZ, RAYS, shipped

USERS, CHECKED_USERS = sized((400, 150), tiny=(8, 8))
MOST_RATIO = sized(4, tiny=np.inf)
TRACING = Tracing(rays=RAYS, max_depth=sized(None, tiny=1))
NEIGHBOURS = Neighbours(hexagonal=Hexagonal(spacing_m=300))


def measure(name: str, folder: Path) -> float:
    """Returns the network's time over that of the station alone. Both include loading the scene, but no compiling."""
    scene, station, group = shipped(name, folder)
    write_scene(scene, folder)
    centre, users = place_group(group.model_copy(update={"count": USERS}), station, scene)
    sectors = place_sectors(station.model_copy(update={"sectors": 3}), NEIGHBOURS, scene, indoors=False)

    def alone(count: int) -> None:
        Tracer(folder, Panel(centre, station), FREQUENCY_HZ, TRACING).trace(users[:count])

    alone(12)
    trace_interference(folder, sectors[:3], users[:12], FREQUENCY_HZ, TRACING)
    alone_s = timed(alone, USERS)[1]
    coarse, others_s = timed(trace_interference, folder, sectors, users, FREQUENCY_HZ, TRACING)

    gains = sector_gains(folder, sectors, users[:CHECKED_USERS], FREQUENCY_HZ, TRACING)
    full = interference_of(gains)
    dealt = np.flatnonzero(full.is_ours & (gains[0] > 10 ** (COVERED_DB / 10)))
    error_db = 10 * np.log10(coarse.interference_gain[dealt] / full.interference_gain[dealt])
    ratio, same = 1 + others_s / alone_s, np.sum(coarse.is_ours[:CHECKED_USERS] == full.is_ours)
    errors = "{:.1f}, {:.1f}".format(*np.quantile(error_db, [0.5, 0.05]))
    row(name, f"{alone_s:.1f}", f"{alone_s + others_s:.1f}", f"{ratio:.1f}", errors, f"{same} of {CHECKED_USERS}")
    return ratio


if __name__ == "__main__":
    one_core()
    header("Site", "Alone (s)", "In the network (s)", "Ratio", "Error (dB): median, 5th percentile", "Same `is_ours`")
    ratios = []
    for site in ARGUMENTS or sized(["munich", "grid"], tiny=["grid"]):
        with tempfile.TemporaryDirectory() as temporary:
            ratios.append(measure(site, Path(temporary)))
    if max(ratios) > MOST_RATIO:
        sys.exit(f"the network takes over {MOST_RATIO} times as long as the station alone")
