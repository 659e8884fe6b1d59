"""What errors do to a finished design. Outage is the share of cases in which any user misses its SINR."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import direction_cosines
from fluidisac.evaluate.delivery import best_precoders
from fluidisac.evaluate.settings import Stress
from fluidisac.model.design import Precoder, power_towards_w, sinr
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Channels, Layout, Layouts, Matrix

SLACK = 1e-6  # an SINR this little under its threshold is met


class Outcome(NamedTuple):
    outage: float  # NaN where the solver broke down
    worst_sinr_db: float  # the median, over the draws, of the lowest SINR
    gap_db: float  # of the mean power on the target


class SolvedSlot(NamedTuple):
    """One slot of a design, as it was made for the carrier."""

    task: Task
    layout: Layout
    beams: Beams

    def outcome(self, channels: Channels, on_target_w: np.ndarray | float) -> Outcome:
        """If the beams meet these channels and put that power on the target. Either may be many draws."""
        task, delivered = self.task, sinr(channels, self.beams, self.task.links.noise_w)
        return Outcome(
            float(np.mean((delivered < task.sinr * (1 - SLACK)).any(axis=-1))),
            10 * math.log10(max(np.median(delivered.min(axis=-1)), 1e-30)),
            -10 * math.log10(max(np.mean(on_target_w) / (task.array.antennas * task.demand.power_w), 1e-30)),
        )


def over_slots(outcomes: Sequence[Outcome]) -> Outcome:
    """Of equally long slots: the mean outage, and over those with beams the median SINR and the mean power."""
    outcomes = [outcome for outcome in outcomes if not math.isnan(outcome.outage)] or outcomes[:1]
    if len(outcomes) == 1:
        return outcomes[0]
    outage = float(np.mean([outcome.outage for outcome in outcomes]))
    if not (served := [outcome for outcome in outcomes if not math.isnan(outcome.gap_db)]):
        return Outcome(outage, math.nan, math.nan)
    _, worst_db, gaps_db = np.transpose(served)
    return Outcome(outage, float(np.median(worst_db)), -10 * math.log10(np.mean(10 ** (-gaps_db / 10))))


def _with_channel_error(slot: SolvedSlot, level_db: float, unit_noise: np.ndarray) -> Outcome:
    """`unit_noise` has shape (draws, users, antennas)."""
    task, layout, beams = slot
    errors = unit_noise * np.sqrt(task.links.error_power(level_db))[:, None]
    return slot.outcome(
        task.links.channels(layout) + errors, power_towards_w(task.demand.target_cosines, layout, beams)
    )


def _with_antennas_off(slot: SolvedSlot, shifts_wavelengths: Layouts) -> Outcome:
    """There are shifts for each draw."""
    case, moved = Case(slot.task), slot.layout + shifts_wavelengths
    at_all_places = case.channels(case.rows(moved))  # as one long array, which the kernel does fastest
    by_draw = at_all_places.reshape(slot.task.users, *moved.shape[:2]).swapaxes(0, 1)
    return slot.outcome(by_draw, power_towards_w(slot.task.demand.target_cosines, moved, slot.beams))


def _with_target_off(slot: SolvedSlot, turns_deg: Matrix) -> Outcome:
    """The turns are in elevation and azimuth, shape (2, draws)."""
    task, layout, beams = slot
    directions = direction_cosines(*np.array(task.demand.target)[:, None] + turns_deg)
    return slot.outcome(task.links.channels(layout), power_towards_w(directions, layout, beams))


def under_errors(slot: SolvedSlot, stress: Stress, rng: Generator) -> Iterator[tuple[str, float, Outcome]]:
    """Positions and beams stay as designed. All levels of one error scale the same draws."""
    users, antennas = slot.task.users, slot.task.array.antennas
    noise = rng.normal(0, math.sqrt(0.5), (stress.draws, users, antennas, 2)) @ [1, 1j]
    shifts = rng.normal(size=(stress.draws, antennas, 2))
    turns = rng.normal(size=(2, stress.draws))
    for level in stress.csi_error_db:
        yield "csi_error_db", level, _with_channel_error(slot, level, noise)
    for level in stress.position_error_wavelengths:
        yield "position_error_wavelengths", level, _with_antennas_off(slot, level * shifts)
    for level in stress.angle_error_deg:
        yield "angle_error_deg", level, _with_target_off(slot, level * turns)


def _with_own_beams(slot: SolvedSlot, precoder: Precoder, channels: Channels, steering: Matrix) -> Outcome:
    if precoder.beams is None:
        return Outcome(math.nan if math.isnan(precoder.value) else 1.0, math.nan, math.nan)
    on_target_w = len(slot.layout) * np.sum(abs(steering @ precoder.beams) ** 2)
    return slot._replace(beams=precoder.beams).outcome(channels, on_target_w)


def across_band(
    slot: SolvedSlot, precoding: Precoding, offsets_hz: list[float]
) -> Iterator[tuple[str, float, Outcome]]:
    """The antennas stay, and each subcarrier but the centre gets new beams. One that has none is in outage."""
    if not offsets_hz:
        return
    cases, designed = Subcarriers.of(slot.task, slot.layout, np.array(offsets_hz)), Precoder(slot.beams, math.nan)
    each = zip(offsets_hz, best_precoders([cases], precoding)[0], cases.channels, cases.rows.steering, strict=True)
    for offset, precoder, channels, steering in each:
        yield "frequency_offset_hz", offset, _with_own_beams(slot, precoder if offset else designed, channels, steering)
