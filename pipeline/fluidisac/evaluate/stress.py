"""What errors do to a finished design. Outage is the share of cases in which any user misses its SINR."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array, channel, direction_cosines
from fluidisac.evaluate.delivery import design_for_layout
from fluidisac.evaluate.settings import Stress
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.objectives.outage import error_power
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.problem import Problem, radar_snr, sinr, target_power_w

SLACK = 1e-6  # an SINR this little under its threshold is met


class Outcome(NamedTuple):
    outage: float  # NaN where the solver broke down
    worst_sinr_db: float  # the median, over the draws, of the lowest SINR
    gap_db: float  # of the mean power on the target


def _outcome(problem: Problem, channels: Array, beams: Array, on_target_w: Array | float) -> Outcome:
    delivered = sinr(channels, beams, problem.noise_w)
    return Outcome(
        float(np.mean((delivered < problem.sinr * (1 - SLACK)).any(axis=-1))),
        10 * math.log10(max(np.median(delivered.min(axis=-1)), 1e-30)),
        -10 * math.log10(max(np.mean(on_target_w) / (problem.antennas * problem.power_w), 1e-30)),
    )


def over_slots(outcomes: Sequence[Outcome]) -> Outcome:
    """Of a cell, from its slots' own: the mean outage, and over those with beams the median SINR and the mean power."""
    outcomes = [outcome for outcome in outcomes if not math.isnan(outcome.outage)] or outcomes[:1]
    if len(outcomes) == 1:
        return outcomes[0]
    outage = float(np.mean([outcome.outage for outcome in outcomes]))
    if not (served := [outcome for outcome in outcomes if not math.isnan(outcome.gap_db)]):
        return Outcome(outage, math.nan, math.nan)
    _, worst_db, gaps_db = np.transpose(served)
    return Outcome(outage, float(np.median(worst_db)), -10 * math.log10(np.mean(10 ** (-gaps_db / 10))))


class Design(NamedTuple):
    """For one slot."""

    problem: Problem
    positions: Array
    beams: Array


def _with_channel_error(design: Design, level_db: float, unit_noise: Array) -> Outcome:
    """`unit_noise` has shape (draws, users, antennas)."""
    problem, positions, beams = design
    errors = unit_noise * np.sqrt(error_power(problem, level_db))[:, None]
    return _outcome(problem, channel(problem.users, positions) + errors, beams, radar_snr(problem, positions, beams))


def _with_antennas_off(design: Design, shifts_wavelengths: Array) -> Outcome:
    """The shifts have shape (draws, antennas, 2)."""
    problem, positions, beams = design
    case, moved = Case.nominal(problem), positions + shifts_wavelengths
    at_all_places = case.channels(case.rows(moved))  # as one long array, which the kernel does fastest
    by_draw = at_all_places.reshape(len(problem.users), len(moved), problem.antennas).swapaxes(0, 1)
    return _outcome(problem, by_draw, beams, target_power_w(problem.target_cosines, moved, beams))


def _with_target_off(design: Design, turns_deg: Array) -> Outcome:
    """The turns are in elevation and azimuth, shape (2, draws)."""
    problem, positions, beams = design
    directions = direction_cosines(
        problem.target_elevation_deg + turns_deg[0], problem.target_azimuth_deg + turns_deg[1]
    )
    return _outcome(problem, channel(problem.users, positions), beams, target_power_w(directions, positions, beams))


def under_errors(design: Design, stress: Stress, rng: Generator) -> Iterator[tuple[str, float, Outcome]]:
    """Positions and beams stay as designed. All levels of one error scale the same draws."""
    users, antennas = len(design.problem.users), design.problem.antennas
    noise = rng.normal(0, math.sqrt(0.5), (stress.draws, users, antennas, 2)) @ [1, 1j]
    shifts = rng.normal(size=(stress.draws, antennas, 2))
    turns = rng.normal(size=(2, stress.draws))
    for level in stress.csi_error_db:
        yield "csi_error_db", level, _with_channel_error(design, level, noise)
    for level in stress.position_error_wavelengths:
        yield "position_error_wavelengths", level, _with_antennas_off(design, level * shifts)
    for level in stress.angle_error_deg:
        yield "angle_error_deg", level, _with_target_off(design, level * turns)


def across_band(design: Design, precoding: Precoding, offsets_hz: list[float]) -> Iterator[tuple[str, float, Outcome]]:
    """The antennas stay, and each subcarrier but the centre gets new beams. One that has none is in outage."""
    problem, positions, beams = design
    for offset in offsets_hz:
        case = Case.nominal(problem).on_subcarrier(offset)
        own, value = design_for_layout(case, positions, precoding)[1:3] if offset else (beams, 1.0)
        outcome = Outcome(math.nan if math.isnan(value) else 1.0, math.nan, math.nan)
        if own is not None:
            rows = case.rows(positions)
            outcome = _outcome(problem, case.channels(rows), own, problem.antennas * np.sum(abs(rows[-1] @ own) ** 2))
        yield "frequency_offset_hz", offset, outcome
