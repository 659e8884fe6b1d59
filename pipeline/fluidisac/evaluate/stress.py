"""What errors do to a finished design. Outage is the share of cases in which any user misses its SINR."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac import limits
from fluidisac.channel.model import Array, Paths, channel, direction_cosines
from fluidisac.evaluate.settings import Stress
from fluidisac.optimize.outage import error_power
from fluidisac.optimize.problem import Problem, radar_snr, sinr, target_power_w
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import beams_for
from fluidisac.optimize.task import Task

SLACK = 1e-6  # an SINR this little under its threshold is met


class Outcome(NamedTuple):
    outage: float
    worst_sinr_db: float  # the median, over the draws, of the lowest SINR
    gap_db: float  # of the mean power on the target


def _outcome(problem: Problem, channels: Array, beams: Array, on_target_w: Array | float) -> Outcome:
    delivered = sinr(channels, beams, problem.noise_w)
    return Outcome(
        float(np.mean((delivered < problem.sinr * (1 - SLACK)).any(axis=-1))),
        10 * math.log10(max(np.median(delivered.min(axis=-1)), 1e-30)),
        -10 * math.log10(max(np.mean(on_target_w) / (problem.antennas * problem.power_w), 1e-30)),
    )


def shifted(problem: Problem, offset_hz: float, frequency_hz: float) -> Problem:
    """The problem on another subcarrier: each path turns by its delay, and lengths are in that wavelength."""
    ratio, users = 1 + offset_hz / frequency_hz, []
    for user in problem.users:
        assert user.delays_s is not None
        turned = user.gains * np.exp(-2j * np.pi * offset_hz * user.delays_s)
        users.append(Paths(turned, user.elevation_deg, user.azimuth_deg, user.delays_s))
    region = np.minimum(2 * problem.half_region * ratio, limits.REGION_WAVELENGTHS)
    return replace(problem, users=users, region_wavelengths=tuple(region), min_spacing_wavelengths=0)


def under_errors(
    problem: Problem, positions: Array, beams: Array, stress: Stress, rng: Generator
) -> Iterator[tuple[str, float, Outcome]]:
    """Positions and beams stay as designed. All levels of one error scale the same draws."""
    channels, on_target, draws = channel(problem.users, positions), radar_snr(problem, positions, beams), stress.draws
    noise = rng.normal(0, math.sqrt(0.5), (draws, *channels.shape, 2)) @ [1, 1j]
    shifts, turns = rng.normal(size=(draws, *positions.shape)), rng.normal(size=(2, draws))
    for level in stress.csi_error_db:
        true = channels + noise * np.sqrt(error_power(problem, level))[:, None]
        yield "csi_error_db", level, _outcome(problem, true, beams, on_target)
    task = Task.nominal(problem)
    for level in stress.position_error_wavelengths:
        moved = positions + level * shifts
        true = (task.rows(moved)[:-1] / task.scale[:, None]).reshape(len(channels), draws, -1).swapaxes(0, 1)
        power = target_power_w(problem.target_cosines, moved, beams)
        yield "position_error_wavelengths", level, _outcome(problem, true, beams, power)
    for level in stress.angle_error_deg:
        angles = np.array([[problem.target_elevation_deg], [problem.target_azimuth_deg]]) + level * turns
        power = target_power_w(direction_cosines(*angles), positions, beams)
        yield "angle_error_deg", level, _outcome(problem, channels, beams, power)


def across_band(
    problem: Problem,
    positions: Array,
    beams: Array,
    robust: Robustness | None,
    offsets_hz: list[float],
    frequency_hz: float,
) -> Iterator[tuple[str, float, Outcome]]:
    """The antennas stay, and each subcarrier but the centre gets new beams. One that has none is in outage."""
    for offset in offsets_hz:
        there, scaled = shifted(problem, offset, frequency_hz), positions * (1 + offset / frequency_hz)
        own, outcome = beams_for(there, scaled, robust).beams if offset else beams, Outcome(1.0, math.nan, math.nan)
        if own is not None:
            outcome = _outcome(there, channel(there.users, scaled), own, radar_snr(there, scaled, own))
        yield "frequency_offset_hz", offset, outcome
