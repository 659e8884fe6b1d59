"""Traces again from real antennas at the optimised positions, and compares with the far-field model."""

from pathlib import Path

import numpy as np

from fluidisac.channel.convert import path_gains
from fluidisac.channel.model import channel
from fluidisac.channel.statistical import SPEED_OF_LIGHT
from fluidisac.evaluate.designs import solved_designs
from fluidisac.evaluate.drops import Pool
from fluidisac.files.records import write_rows
from fluidisac.optimize.problem import sinr
from fluidisac.progress import progress
from fluidisac.stages.trace import Link


def run(out: Path, link: Link, pool: Pool, solutions: list[Path], drops: int) -> None:
    rows, designs, tracer = [], list(solved_designs(pool, solutions, range(drops))), link.tracer()
    for drop, design, positions, beams in progress(designs, len(designs), "designs"):
        antennas = tracer.panel.points(positions * SPEED_OF_LIGHT / link.frequency_hz)
        rays = tracer.trace(link.users.positions[drop.users], antennas)
        model = channel(drop.paths, positions)
        real = np.zeros_like(model)
        np.add.at(real, (rays.receiver, rays.source), path_gains(rays, link.frequency_hz))
        errors = np.mean(abs(real - model) ** 2, axis=1) / [user.power for user in drop.paths]
        ratios = {
            "model_error_db": errors.mean(),
            "designed_sinr_db": sinr(model, beams, pool.noise_w).min(),
            "delivered_sinr_db": sinr(real, beams, pool.noise_w).min(),
        }
        decibels = {name: float(10 * np.log10(max(ratio, 1e-30))) for name, ratio in ratios.items()}
        rows.append({"drop": drop.index, "design": design} | decibels)
    write_rows(out, rows)
