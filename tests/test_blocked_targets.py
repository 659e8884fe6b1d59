"""A target behind a building counts in no gain."""

import numpy as np
from fluidisac.channel.statistical import Statistical
from fluidisac.evaluate.drops import drops, training_drops
from fluidisac.files.records import write_arrays
from fluidisac.stages import channels
from fluidisac.stages.jobs.channels import ChannelsJob, Drawn
from internals import drop_source

ANGLES_DEG = np.array([[10.0, 0], [20, 5], [30, -5]])


def source_with(folder, name, angles_deg, gains):
    if not (pool := folder / "pool.nc").exists():
        channels.run(pool, ChannelsJob(paths=Drawn(statistical=Statistical(users=16), seed=0), provenance={}))
    write_arrays(targets := folder / f"{name}.npz", angles_deg=angles_deg, gains=np.array(gains))
    return drop_source(pool, users=2, targets=targets)


def dealt(source):
    every = [*drops(source, range(12)), *training_drops(source, 6)[0]]
    return [(drop.users, list(drop.targets.values())) for drop in every]


def test_drops_and_fits_are_those_of_a_site_without_its_blocked_target(tmp_path):
    listed = source_with(tmp_path, "listed", ANGLES_DEG, [1e-12, 0, 1e-13])
    assert dealt(listed) == dealt(source_with(tmp_path, "visible", ANGLES_DEG[[0, 2]], [1e-12, 1e-13]))
    assert {drop.target for drop in drops(listed, range(12))} == {0, 2}  # they keep their numbers in the list
