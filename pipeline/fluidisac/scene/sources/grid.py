"""A seeded street grid."""

import itertools

import numpy as np
import shapely

from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.scene.model import Scene
from fluidisac.scene.settings import Grid


def generate(grid: Grid, ground_material: str) -> Scene:
    """A scene of square city blocks, whose buildings have seeded random heights and materials."""
    rng, lot_m = np.random.default_rng(grid.seed), grid.block_m / grid.lots
    blocks = (np.arange(grid.blocks) - grid.blocks / 2) * (grid.block_m + grid.street_m) + grid.street_m / 2
    edges = (blocks[:, None] + lot_m * np.arange(grid.lots)).ravel()
    prisms = []
    for x, y in itertools.product(edges, edges):
        height, material = rng.uniform(*grid.height_m), str(rng.choice(grid.materials))
        prisms.append(Prism(shapely.box(x, y, x + lot_m, y + lot_m), 0.0, height, material, material))
    return Scene(town(prisms, ground_material), counts={"buildings": len(prisms)})
