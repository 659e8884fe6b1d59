"""Traces again from real antennas at the optimised positions, and compares with the plane-wave model, user by user."""

from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.channel.convert import path_gains
from fluidisac.channel.model import channel
from fluidisac.evaluate.designs import solved_designs
from fluidisac.files.records import write_rows
from fluidisac.progress import progress
from fluidisac.scene.model import Points
from fluidisac.shapes import Channels
from fluidisac.stages.jobs.retracing import RetraceJob
from fluidisac.stages.trace import tracer_for
from fluidisac.trace.tracer import Tracer


def real_channels(tracer: Tracer, users: Points, antennas: Points, frequency_hz: float) -> Channels:
    """Traced from each antenna on its own."""
    rays, channels = tracer.trace(users, antennas), np.zeros((len(users), len(antennas)), complex)
    np.add.at(channels, (rays.receiver, rays.source), path_gains(rays, frequency_hz))
    return channels


def curved_channels(tracer: Tracer, users: Points, antennas: Points, frequency_hz: float) -> Channels:
    """With the paths and amplitudes of the panel's centre, but each antenna's own delays."""
    rays, channels = tracer.trace(users), np.zeros((len(users), len(antennas)), complex)
    for user, antenna in np.ndindex(channels.shape):
        own = rays.take(rays.receiver == user)
        delays_s = tracer.delays_from(antennas[antenna], own, users[user])
        channels[user, antenna] = path_gains(own._replace(delay_s=delays_s), frequency_hz).sum()
    return channels


def run(out: Path, job: RetraceJob) -> None:
    """Writes, for each user of each solved design, the plane-wave model's error and the SINR that is delivered."""
    link, source = job.link, job.source
    rows, designs, tracer = [], list(solved_designs(source, job.solutions, range(job.drops))), tracer_for(link)
    for drop, kind, design in progress(designs, len(designs), "designs"):
        positions = design.layout
        assert positions is not None
        ends = link.placed.positions[drop.users], tracer.panel.points(positions * speed_of_light / link.frequency_hz)
        real, curved = (channels(tracer, *ends, link.frequency_hz) for channels in (real_channels, curved_channels))
        model, powers = channel(drop.paths, positions), [user.power for user in drop.paths]
        errors = {"model_error_db": real - model, "curvature_error_db": curved - model, "paths_error_db": real - curved}
        ratios = {name: np.mean(abs(error) ** 2, axis=1) / powers for name, error in errors.items()}
        for name, channels in {"designed_sinr_db": model, "delivered_sinr_db": real}.items():
            ratios[name] = design.sinr(channels, drop.links().noise_w)
        for index, user in enumerate(drop.users):
            decibels = {name: float(10 * np.log10(max(ratio[index], 1e-30))) for name, ratio in ratios.items()}
            rows.append({"drop": drop.index, "design": kind, "user": user} | decibels)
    write_rows(out, rows)
