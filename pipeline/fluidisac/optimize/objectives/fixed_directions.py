"""The precoders `zf`, `mrt` and `mmse`: their directions, with the powers that are best for the objective."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fluidisac.model.design import Design, Precoder
from fluidisac.optimize.cases.case_set import NOBODY, CaseSet, ChannelTable, padded
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.fair_rate import POWER_TOLERANCE
from fluidisac.optimize.objectives.directions import Gains, directions
from fluidisac.optimize.objectives.fair_powers import fairest_powers
from fluidisac.optimize.objectives.fair_rate import with_fair_values
from fluidisac.optimize.objectives.finite_differences import MOST_VALUES, MeanMerit, mean_over
from fluidisac.optimize.objectives.other_precoder import OtherPrecoderSolver, Refusals
from fluidisac.optimize.objectives.solver import GroupRates, rows_with_leak
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Indices, Layouts, Matrix, Merits, PerUser

FINAL_TOLERANCE = 1e-6  # of the powers of beams that are stored and scored
CACHED_VALUES = 30_000  # channel coefficients that are solved together, so that they stay in the processor's cache


def _cases_last(values: np.ndarray, axes: int) -> np.ndarray:
    """All but the last `axes` axes become one, which comes last."""
    return np.moveaxis(values.reshape(-1, *values.shape[-axes:]), 0, -1)


def _of_groups(rows: Rows, groups: Indices) -> np.ndarray:
    """The rows of each group in each case, shape (cases, groups, size + targets, antennas)."""
    targets = np.arange(rows.users, rows.stacked.shape[1])
    return rows.stacked[:, np.hstack([groups, np.tile(targets, (len(groups), 1))])]


def _rates_and_slopes(gains: Gains, powers: Matrix) -> tuple[Matrix, np.ndarray]:
    """For `fairest_powers`, whose slots are the cases of `gains`."""
    disturbance, own = gains.disturbance(powers.T), gains.own * powers.T
    heard = gains.leaked + np.eye(len(own))[..., None] * gains.own
    slopes = heard / (disturbance + own)[:, None] - gains.leaked / disturbance[:, None]
    return np.log1p(own / disturbance).T, np.moveaxis(slopes, -1, 0)


class FixedDirectionsSolver(OtherPrecoderSolver):
    """Its methods take stacked rows (..., places + targets, antennas), with SINRs and weights (..., places)."""

    def _gains(self, rows: np.ndarray, sinr: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Gains]:
        """The `directions` and their gains. Here the cases are the last axis already."""
        rows, weights = np.array(rows, order="C"), np.ascontiguousarray(weights)
        channels = rows[: len(weights)]
        if not weights.all():
            channels *= weights[:, None] > 0
        beams = directions(str(self.objective.precoder), channels, np.count_nonzero(weights, axis=0))
        return beams, Gains.of(rows, beams, np.ascontiguousarray(sinr), weights)

    def _solved(
        self, slot: Task, rows: np.ndarray, sinr: np.ndarray, weights: np.ndarray, tolerance: float
    ) -> Iterator[tuple[np.ndarray, Gains, Matrix, Merits]]:
        """For one run of cases after another: the directions, their gains, the best powers and the merits."""
        shape, run = (*rows.shape[:-2], weights.shape[-1]), max(CACHED_VALUES // math.prod(rows.shape[-2:]), 1)
        inputs = _cases_last(rows, 2), *(_cases_last(np.broadcast_to(one, shape), 1) for one in (sinr, weights))
        for first in range(0, inputs[0].shape[-1], run):
            beams, gains = self._gains(*(one[..., first : first + run] for one in inputs))
            yield beams, gains, *self.best.powers_along(slot, gains, tolerance)

    def _merits(self, cases: CaseSet, rows: np.ndarray, tolerance: float, places: Indices | None = None) -> np.ndarray:
        """For rows (cases, ..., places + targets, antennas), of all the cases' users or of those at `places`."""
        packed, beside = cases.packed, tuple(range(1, rows.ndim - 2))
        sinr, weights = (
            np.expand_dims(one, beside) if places is None else one[:, places] for one in (packed.sinr, packed.weights)
        )
        found = self._solved(cases.tasks[0], rows, sinr, weights, tolerance)
        return np.concatenate([merits for *_, merits in found]).reshape(rows.shape[:-2])

    def unit_beams(self, slot: Task, rows: Rows) -> tuple[Beams, Refusals]:
        """A fair slot gets the very powers that its scheduler has reckoned with."""
        tolerance = POWER_TOLERANCE if self.objective.is_fair else FINAL_TOLERANCE
        found = self._solved(slot, rows.stacked, slot.sinr, np.full(slot.users, slot.demand.weights), tolerance)
        return np.concatenate([(beams * np.sqrt(powers)[:, None]).T for beams, _, powers, _ in found]), {}

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        mean = MeanMerit(cases, lambda _, rows: self._merits(cases, rows.stacked, tolerance))
        return mean.climb(layouts, steps, tolerance)

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        return self._merits(table.cases, _of_groups(table.rows, members), tolerance, members)

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        rows, merits = table.rows.stacked, np.zeros(len(choices))
        run = max(MOST_VALUES // (rows[..., 0].size * choices.shape[1]), 1)
        for first in range(0, len(choices), run):
            chosen = rows[..., choices[first : first + run]].swapaxes(1, 2)
            merits[first : first + run] = mean_over(table.cases, self._merits(table.cases, chosen, tolerance))
        return merits

    def group_rates(self, table: ChannelTable) -> GroupRates:
        def rates_of(groups: Indices, weights: PerUser, tolerance: float) -> Matrix:
            task, own_weights = table.cases.tasks[0], weights[groups] * (groups != NOBODY)
            found = self._solved(task, _of_groups(table.rows, groups), np.ones(1), own_weights, tolerance)
            each = np.hstack([gains.rates(powers, task.demand.max_sinr) for _, gains, powers, _ in found])
            rates = np.zeros((len(groups), len(weights) + 1))  # the last column is that of NOBODY
            np.put_along_axis(rates, groups, each.reshape(groups.shape[1], -1, len(groups)).mean(axis=1).T, axis=1)
            return rates[:, :-1]

        return rates_of

    def _fairest_precoders(self, task: Task, design: Design, robust: Robustness | None) -> Iterator[Precoder]:
        assert design.layout is not None
        rows, groups = rows_with_leak(Subcarriers.of(task, design.layout), robust), padded(design.schedule.groups)
        slots = _cases_last(_of_groups(rows, groups), 2)
        beams, gains = self._gains(slots, np.ones(groups.T.shape), 1.0 * (groups.T != NOBODY))
        all_powers = fairest_powers(partial(_rates_and_slopes, gains), design.schedule, task.demand.max_sinr)
        for slot, unit, powers in zip(design.schedule.slots, beams.T, all_powers, strict=True):
            scaled = unit[None, :, : len(powers)] * np.sqrt(powers)
            yield from self.judged(task.of_slot(slot), rows.of_users(slot.users), scaled, {})

    def at_carrier(self, task: Task, design: Design, robust: Robustness | None) -> Design:
        """For a fair schedule, the powers of all slots are also found together, as for the best precoder."""
        if not self.objective.is_fair:
            return design
        tried = design.precoders, self._fairest_precoders(task, design, robust)
        return max((with_fair_values(task, design, precoders) for precoders in tried), key=lambda one: one.value)
