"""Speed, memory and accuracy of tracing 1,000 users on one core, beside Sionna's public solver.

usage: python benchmarks/tracing.py [SITE ...], with names from scenes/, or `town`. Sionna takes five minutes a site.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import shapely
from common import ARGUMENTS, header, isolated, one_core, row, sized, timed
from fluidisac import Paths, channels
from fluidisac.channel.convert import user_paths
from fluidisac.scene.build import build_scene
from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.scene.model import Points, Scene, merge
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import Station, Users
from fluidisac.scene.store import write_scene
from fluidisac.study.load import load_config
from fluidisac.trace.backend import sionna
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from fluidisac.trace.world import load_world

USERS, FREQUENCY_HZ, COVERED_DB = sized(1000, tiny=8), 3.5e9, -114
RAYS, *MORE_RAYS = sized((Tracing().rays, 10**7, 10**8), tiny=(1000, 2000, 4000))
DEPTH = sized(3, tiny=1)  # for every user, as in Sionna's solver
BATCHES = sized((30, 100, 300, 1000), tiny=(1, 2))  # of users in one call of Sionna
REGION = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=2)))  # in wavelengths


def dense_town() -> tuple[Scene, Station, Users]:
    """196 turned blocks, 9 to 32 m high, around a station at 20 m."""
    rng, prisms = np.random.default_rng(0), []
    for x, y in itertools.product(sized(np.arange(14) - 6.5, tiny=np.array([-0.5, 0.5])) * 42, repeat=2):
        block = shapely.affinity.rotate(shapely.box(x - 14, y - 14, x + 14, y + 14), rng.uniform(-15, 15))
        prisms.append(Prism(block, 0, rng.uniform(9, 32), "concrete", "concrete"))
    return Scene(merge(town(prisms, "concrete"))), Station(position_m=(1, 2), height_m=20), Users(distance_m=(20, 250))


def shipped(name: str, folder: Path) -> tuple[Scene, Station, Users]:
    site = load_config([], {"sites": {name: f"scenes/{name}.yaml"}})[0].sites[name]
    return build_scene(site.scene, folder), site.station, site.users


def ours(folder: str, panel: Panel, users: Points, rays: int) -> tuple[list[Paths], float]:
    """The time includes loading the scene. As for Sionna, a first small call loads and compiles the code."""
    Tracer(folder, panel, FREQUENCY_HZ, Tracing(rays=100, max_depth=DEPTH)).trace(users[:1])
    traced, seconds = timed(
        lambda: Tracer(folder, panel, FREQUENCY_HZ, Tracing(rays=rays, max_depth=DEPTH)).trace(users)
    )
    return user_paths(traced, len(users), panel, FREQUENCY_HZ), seconds


def one_call(folder: str, panel: Panel, users: Points) -> float:
    """Users a second, with our physics and rays. Neither loading nor compiling is counted."""
    rt, world, physics = sionna()[2], load_world(folder, panel, FREQUENCY_HZ), {"refraction": False}
    physics |= {"diffraction": True, "edge_diffraction": True}
    for number, user in enumerate(users - panel.centre):
        world.add(rt.Receiver(f"user-{number}", user.tolist()))
    rt.PathSolver()(world, samples_per_src=100, **physics).a[0].numpy()
    return len(users) / timed(lambda: rt.PathSolver()(world, samples_per_src=RAYS, **physics).a[0].numpy())[1]


def errors(users: list[Paths], reference: list[Paths]) -> tuple[str, str]:
    """Of the covered users' power, and of their channels across the region against that power."""
    powers, true = np.array([[user.power for user in side] for side in (users, reference)])
    covered = true > 10 ** (COVERED_DB / 10)
    missed = np.mean(abs(channels(users, REGION) - channels(reference, REGION)) ** 2, axis=1)[covered] / true[covered]
    power_db = abs(10 * np.log10(powers[covered] / true[covered] + 1e-20))
    channel_db = np.maximum(10 * np.log10(missed + 1e-20), -99)
    power_db, channel_db = np.quantile([power_db, channel_db], [0.95, 1], axis=1).T
    return "{:.3f}, {:.3f}".format(*power_db), "{:.0f}, {:.0f}".format(*channel_db)


def measure(name: str, folder: str) -> dict[str, str]:
    scene, station, group = dense_town() if name == "town" else shipped(name, Path(folder))
    write_scene(scene, Path(folder))
    centre, users = place_group(group.model_copy(update={"count": USERS}), station, scene)
    site = folder, Panel(centre, station)
    isolated(ours, *site, users[:2], 100)  # the compiler's memory is not the tracer's
    (default, seconds), peak = isolated(ours, *site, users, RAYS)
    few_peak = isolated(ours, *site, users[: USERS // 4], RAYS)[1]
    finer, reference = (isolated(ours, *site, users, rays)[0][0] for rays in MORE_RAYS)
    rate, batch = 0.0, 0
    for size in BATCHES:  # in turns, and each side keeps its best, as a shared machine's speed drifts
        rate, batch = max((rate, batch), (isolated(one_call, *site, users[:size])[0], size))
        seconds = min(seconds, isolated(ours, *site, users, RAYS)[0][1]) if size > BATCHES[0] else seconds
    return {
        "Users a CPU second": f"{USERS / seconds:.0f}",
        "Sionna's, at its best batch size": f"{rate:.1f} at {batch}",
        "Ratio": f"{USERS / seconds / rate:.1f}",
        "Peak memory (MB), for 250 and 1,000 users": f"{few_peak:.0f}, {peak:.0f}",
        "Paths a user": f"{np.mean([len(user.gains) for user in default]):.0f}",
        "Error in power (dB)": errors(default, reference)[0],
        "Error in the channel (dB)": errors(default, reference)[1],
        "At 10⁷ rays, in power (dB)": errors(finer, reference)[0],
        "At 10⁷ rays, in the channel (dB)": errors(finer, reference)[1],
    }


if __name__ == "__main__":
    one_core()
    names, results = ARGUMENTS or sized(["munich", "florence", "town"], tiny=["town"]), []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            results.append(measure(name, folder))
    header("", *names)
    for measured in results[0]:
        row(measured, *(result[measured] for result in results))
