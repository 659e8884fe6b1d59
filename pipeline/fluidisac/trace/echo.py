"""The direct echo of each target, by Sionna's RCS solver."""

from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.progress import progress
from fluidisac.scene.model import Points
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Targets
from fluidisac.trace.backend import sionna
from fluidisac.trace.world import load_world

MEAN_RCS_DBSM = {"drone": -12.81, "human": -1.37, "vehicle": 11.25}  # TR 38.901, clause 7.9.2.1; the small drone
SIZE_M = 0.01  # Sionna ignores whatever lies inside a target's box


def _target(settings: Targets) -> Any:
    rcs_dbsm = MEAN_RCS_DBSM[settings.type] if settings.type else settings.rcs_dbsm
    assert rcs_dbsm is not None
    size = dict.fromkeys(("length", "width", "height"), SIZE_M)
    return sionna().rt.rcs.ConstantRCSSensingTarget("target", 10 ** (rcs_dbsm / 10), **size)


def echo_gains(
    folder: str | Path, panel: Panel, frequency_hz: float, settings: Targets, positions: Points
) -> np.ndarray:
    """|alpha|^2 from one element to each target and back, shape (targets,); 0 with no line of sight.

    Targets are points, in the scene one at a time.
    """
    _, mi, rt = sionna()
    world = load_world(folder, panel, frequency_hz, radar=True)
    target, solver = _target(settings), rt.rcs.RCSSolver()
    world.add(target)
    gains = []
    for position in progress(positions - panel.centre, len(positions), "targets"):
        target.position = mi.Point3f(*position.tolist())
        paths = solver(world, max_depth=1, buffer_size_per_sp=8, samples_per_sp=1, refraction=False, seed=0)
        gains.append(sum(np.sum(part.numpy().astype(float) ** 2) for part in paths.a))
    return np.array(gains)
