"""Time and memory of `fluidisac scene` as a map grows."""

import math
import tempfile
from pathlib import Path

from common import header, isolated, row, sized, timed
from fluidisac.commands import scene

BUILDINGS = sized((1500, 5000, 15_000), tiny=(9,))
OUTLINE = [(0, 0), (3, 0), (3, 1), (2, 1), (2, 2), (1, 2), (1, 1.5), (0, 1.5)]  # in ten-thousandths of a degree


def write_map(path: Path, buildings: int) -> None:
    nodes, ways = [], []
    for building in range(buildings):
        north, east = divmod(building, math.isqrt(buildings))
        ids = [len(nodes) + 1 + corner for corner in range(len(OUTLINE))]
        for node, (x, y) in zip(ids, OUTLINE, strict=True):
            nodes.append(
                f'<node id="{node}" lon="{11 + (4 * east + x) / 1e4:.7f}" lat="{48 + (3 * north + y) / 1e4:.7f}"/>'
            )
        refs = "".join(f'<nd ref="{node}"/>' for node in [*ids, ids[0]])
        ways.append(
            f'<way id="{building + 1}">{refs}<tag k="building" v="yes"/><tag k="height" v="{9 + building % 20}"/></way>'
        )
    path.write_text(f'<osm version="0.6">{"".join(nodes + ways)}</osm>')


def convert(folder: str) -> float:
    return timed(scene.run, f"{folder}/map.osm", Path(folder, "scene"), [], box=None)[1]


if __name__ == "__main__":
    results = {}
    for buildings in BUILDINGS:
        with tempfile.TemporaryDirectory() as folder:
            write_map(Path(folder, "map.osm"), buildings)
            results[buildings] = isolated(convert, folder)
    header("Buildings", "Time (s)", "Against the first row", "Peak memory (MB)")
    for buildings, (seconds, peak) in results.items():
        row(f"{buildings:,}", f"{seconds:.1f}", f"{seconds / results[BUILDINGS[0]][0]:.1f}", f"{peak:.0f}")
