"""What errors do to a finished design. Outage is the share of cases in which any user misses its SINR."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array, channel, direction_cosines
from fluidisac.evaluate.delivery import held_design
from fluidisac.evaluate.settings import Stress
from fluidisac.optimize.outage import error_power
from fluidisac.optimize.problem import Problem, radar_snr, sinr, target_power_w
from fluidisac.optimize.settings import Robustness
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
        true = task.channels(task.rows(moved)).reshape(len(channels), draws, -1).swapaxes(0, 1)
        power = target_power_w(problem.target_cosines, moved, beams)
        yield "position_error_wavelengths", level, _outcome(problem, true, beams, power)
    for level in stress.angle_error_deg:
        angles = np.array([[problem.target_elevation_deg], [problem.target_azimuth_deg]]) + level * turns
        power = target_power_w(direction_cosines(*angles), positions, beams)
        yield "angle_error_deg", level, _outcome(problem, channels, beams, power)


def across_band(
    problem: Problem, positions: Array, beams: Array, robust: Robustness | None, offsets_hz: list[float]
) -> Iterator[tuple[str, float, Outcome]]:
    """The antennas stay, and each subcarrier but the centre gets new beams. One that has none is in outage."""
    for offset in offsets_hz:
        case, outcome = Task.nominal(problem).on_subcarrier(offset), Outcome(1.0, math.nan, math.nan)
        if (own := held_design(case, positions, robust)[1] if offset else beams) is not None:
            rows = case.rows(positions)
            outcome = _outcome(problem, case.channels(rows), own, problem.antennas * np.sum(abs(rows[-1] @ own) ** 2))
        yield "frequency_offset_hz", offset, outcome
