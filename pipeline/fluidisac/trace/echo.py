"""The direct echo of each target, by Sionna's RCS solver."""

from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.progress import progress
from fluidisac.scene.model import Array
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Targets
from fluidisac.trace.backend import sionna
from fluidisac.trace.world import load_world

TYPES = {"drone": ("uav-small-size", 1), "human": ("human", 1), "vehicle": ("vehicle-single-sp", 2)}  # and models


def _target(settings: Targets) -> Any:
    rcs = sionna()[2].rcs
    if settings.type:
        mean = {"random_sigma_s": False, "random_phases": False, "random_xpr": False}
        return rcs.TR38901SensingTarget("target", *TYPES[settings.type], **mean)
    assert settings.rcs_dbsm is not None
    return rcs.ConstantRCSSensingTarget("target", 10 ** (settings.rcs_dbsm / 10), length=0.1, width=0.1, height=0.1)


def echo_gains(folder: str | Path, panel: Panel, frequency_hz: float, settings: Targets, positions: Array) -> Array:
    """|alpha|^2 from one element to each target and back, shape (targets,); 0 with no line of sight.

    Targets are in the scene one at a time, and face east.
    """
    _, mi, rt = sionna()
    world, target, solver = load_world(folder, panel, frequency_hz), _target(settings), rt.rcs.RCSSolver()
    world.rx_array = world.tx_array
    world.add(rt.Receiver("radar", panel.centre.tolist(), panel.orientation))
    world.add(target)
    gains = []
    for position in progress(positions, len(positions), "targets"):
        target.position = mi.Point3f(*position.tolist())
        paths = solver(world, max_depth=1, buffer_size_per_sp=8, samples_per_sp=1, refraction=False, seed=0)
        gains.append(sum(np.sum(part.numpy().astype(float) ** 2) for part in paths.a))
    return np.array(gains)
