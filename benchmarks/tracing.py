"""Speed, memory and accuracy of tracing at the Munich site, beside single calls of Sionna's solver."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import header, isolated, row, timed
from fluidisac.channel.model import Array
from fluidisac.scene.build import build_scene
from fluidisac.scene.panel import Panel
from fluidisac.scene.place import place_group
from fluidisac.scene.store import write_scene
from fluidisac.study.load import load_config
from fluidisac.trace.backend import sionna
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from fluidisac.trace.world import load_world

USERS, FREQUENCY_HZ, COVERED_DB = 100, 3.5e9, -114


def ours(folder: str, panel: Panel, users: Array, options: dict[str, Any]) -> Array:
    rays = Tracer(folder, panel, FREQUENCY_HZ, Tracing(**options)).trace(users)
    return np.bincount(rays.receiver, abs(rays.amplitude) ** 2, len(users))


def one_call(folder: str, panel: Panel, users: Array, options: dict[str, Any]) -> Array:
    rt, world = sionna()[2], load_world(folder, panel, FREQUENCY_HZ)
    for number, user in enumerate(users - panel.centre):
        world.add(rt.Receiver(f"user-{number}", user.tolist()))
    return sum(
        part.numpy().reshape(len(users), -1).astype(float) ** 2 for part in rt.PathSolver()(world, **options).a
    ).sum(axis=1)


def measure(*arguments: Any) -> tuple[Array, float]:
    """The time includes loading the scene and compiling, but not importing Sionna."""
    sionna()
    return timed(*arguments)


CASES = {
    "Reference: 10⁷ rays": (ours, {"rays": 10**7}),
    "10⁴ rays": (ours, {"rays": 10**4}),
    "10⁵ rays": (ours, {"rays": 10**5}),
    "10⁶ rays (the default)": (ours, {"rays": 10**6}),
    "10⁶ rays, depth 5": (ours, {"rays": 10**6, "max_depth": 5}),
    "One Sionna call, its defaults": (one_call, {}),
    "One Sionna call, our physics": (one_call, {"refraction": False, "diffraction": True, "edge_diffraction": True}),
}

if __name__ == "__main__":
    site, reference = load_config([], {"sites": {"munich": "scenes/munich.yaml"}})[0].sites["munich"], None
    header(
        "Setting", "Users a CPU second", "Peak memory (MB)", "Median error (dB)", "95th percentile (dB)", "Largest (dB)"
    )
    with tempfile.TemporaryDirectory() as folder:
        write_scene(scene := build_scene(site.scene, Path(folder)), Path(folder))
        centre, users = place_group(site.users.model_copy(update={"count": USERS}), site.station, scene)
        for name, (method, options) in CASES.items():
            (power, seconds), peak = isolated(measure, method, folder, Panel(centre, site.station), users, options)
            power_db = 10 * np.log10(power + 1e-20)
            reference = power_db if reference is None else reference
            errors = np.quantile(abs(power_db - reference)[reference > COVERED_DB], [0.5, 0.95, 1])
            row(name, f"{USERS / seconds:.1f}", f"{peak:.0f}", *(f"{error:.3f}" for error in errors))
