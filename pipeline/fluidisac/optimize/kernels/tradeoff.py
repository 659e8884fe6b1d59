"""The linear precoder with the highest sum rate under a floor on the target's gain. See docs/methods/precoders.md.

It starts from the precoder of sum_rate.py. If that misses the floor, the users who get power are chosen anew, as a
high floor leaves room for fewer of them, and floor_powers.py finds their powers.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels import sum_rate
from fluidisac.optimize.kernels.floor_powers import (
    NO_VALUE,
    Lifting,
    ascend_above_floor,
    beam_weight,
    empty_lifting,
    evaluate,
    fill_sensitivity,
)
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import copy, copy_where, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs
from fluidisac.optimize.kernels.sum_rate import FINE_TOLERANCE, ROUGH_TOLERANCE, TRIAL_TOLERANCE
from fluidisac.optimize.kernels.uplink import BITS, fill_envelope_derivative, fill_gram, fill_receivers
from fluidisac.shapes import Matrix, PerUser, Vector

MOST_SHARE = 1 - 1e-10  # of the power that is asked for along a. With all of it, the uplink would have no budget.
ROUNDING = 1e-9  # the fraction by which a floor may exceed |a|^2, and still count as met
LEAST_RISE = 1e-5  # the fraction of the sum rate for which a user joins or leaves
FEW_USERS = 8  # of so many, the final precoder tries every set
MANY_USERS = 16  # with more, swaps take too long, and an ascent first thins the users out


class Workspace(NamedTuple):
    free: sum_rate.Workspace  # for the precoder with no floor
    lifting: Lifting
    served: PerUser  # 1 for each user of the set whose neighbours are being tried
    trial: Vector  # the powers of one of those


@allocating
def workspace(objective: "Tradeoff", slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, prototype = len(slot.channels), slot.sinr[0]
    served, trial = zeros((users,), prototype), zeros((users + 1,), prototype)
    return Workspace(sum_rate.workspace(slot), empty_lifting(users, prototype), served, trial)


@inner
def _share(floor: float, w: Workspace) -> Real:
    """See floor_powers.py."""
    a = len(w.served)
    return min(floor / w.lifting.uplink.gram[a, a].real, MOST_SHARE)


@inner
def _try_set(w: Workspace, slot: SlotInputs, share: Real, best: Vector, nats: Real, care: float, active: Mask) -> Real:
    """Ascends with the tolerance `care` from equal powers for the users with a 1 in `w.trial`.

    The result replaces `best` if it beats the `nats` of that. Returns the higher nats.
    """
    users = len(w.served)
    count = sum_of(w.trial, users)
    active &= count > 0.0
    if not any_of(active):
        return nats
    for k in range(users):
        w.trial[k] /= count
    reached = ascend_above_floor(w.lifting, slot, share, w.trial, care, nats, active)
    is_better = active & (reached > nats + LEAST_RISE * abs(nats))
    copy_where(is_better, w.trial, best)
    return where(is_better, reached, nats)


@inner
def _change_set(
    w: Workspace, slot: SlotInputs, share: Real, best: Vector, nats: Real, care: float, active: Mask
) -> Real:
    """Lets one user join or leave those of `best`, or two swap, whichever pays most, while any pays."""
    users, allowed, served = len(w.served), w.free.selection.allowed, w.served
    while any_of(active):
        before = nats
        for k in range(users):
            served[k] = where(best[k] > 0.0, 1.0, 0.0)
        for first in range(users):
            for second in range(first if users > MANY_USERS else 0, first + 1):
                is_move = active & (allowed[first] * allowed[second] > 0.0)
                if first != second:
                    is_move &= abs(served[first] - served[second]) > 0.0
                copy(served, w.trial)
                w.trial[first], w.trial[second] = 1.0 - served[first], 1.0 - served[second]
                nats = _try_set(w, slot, share, best, nats, care, is_move)
        active &= nats > before
    return nats


@inner
def _polish(
    w: Workspace, slot: SlotInputs, share: Real, best: Vector, nats: Real, tolerance: float, active: Mask
) -> Real:
    """Ascends from `best`, which stays as it is if that breaks down."""
    copy(best, w.trial)
    reached = ascend_above_floor(w.lifting, slot, share, w.trial, tolerance, NO_VALUE, active)
    copy_where(reached > 0.0, w.trial, best)
    return where(reached > 0.0, reached, nats)


@inner
def _best_powers(w: Workspace, slot: SlotInputs, floor: float, point: Vector, tolerance: float) -> Real:
    """Fills `point` and returns its nats. Sets of users are compared with equal powers."""
    users = len(w.served)
    free = sum_rate.optimum(w.free, slot, point[:users], tolerance) / BITS
    fill_gram(slot.rows, w.lifting.uplink.gram)
    share, point[users] = _share(floor, w), 0.0
    _, gain, exists = evaluate(w.lifting, slot, point)
    binds = ((gain < share) | ~exists) & (free > 0.0) & (slot.rows.shape[1] > 1)
    if not any_of(binds):
        return free
    for k in range(users):
        w.trial[k], point[k] = where(point[k] > 0.0, 1.0, 0.0), where(binds, 0.0, point[k])
    nats = _try_set(w, slot, share, point, NO_VALUE, ROUGH_TOLERANCE if users > MANY_USERS else np.inf, binds)
    nats = _change_set(w, slot, share, point, nats, np.inf, binds)
    return where(binds, max(_polish(w, slot, share, point, nats, tolerance, binds), 0.0), free)


@inner
def optimum(objective: "Tradeoff", w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """The sum rate in bit/s/Hz; or, if no beams keep the floor, the fraction of it that they can reach, less 1."""
    nats, a = _best_powers(w, slot, objective.floor, point, tolerance), len(w.served)
    reach = w.lifting.uplink.gram[a, a].real / objective.floor
    is_feasible = reach >= 1.0 - ROUNDING
    for k in range(a + 1):
        point[k] = where(is_feasible, point[k], 0.0)
    w.lifting.uplink.sensitivity[a] = where(is_feasible, 0.0, 1.0 / (reach * objective.floor))
    return where(is_feasible, BITS * nats, reach - 1.0)


@inner
def fill_derivative(objective: "Tradeoff", w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """See objective.py. It is that of any rate, as the target is one more sender on the uplink."""
    fill_sensitivity(w.lifting, slot, point)
    fill_receivers(w.lifting.uplink, point)
    fill_envelope_derivative(w.lifting.uplink, slot.rows, derivative)


class Tradeoff(NamedTuple):
    """The kernel of the objective `sum_rate` under a floor; see objective.py."""

    floor: float  # as in `Objective`

    workspace, optimum, fill_derivative = workspace, optimum, fill_derivative  # type: ignore[misc]


@kernel
def best_mixes(objective: Tradeoff, rows: Matrix, max_sinr: float) -> tuple[Matrix, PerUser]:
    """For one case's `Rows.stacked`: the users' beams as the rows of mixes @ rows, conjugated; and their uplink powers.

    After `optimum`, it compares sets of users by an ascent for each.
    """
    size, users = len(rows), len(rows) - 1
    slot = SlotInputs(rows, rows[:users], rows[users:], np.ones(users), np.ones(users), max_sinr)
    w, best = workspace(objective, slot), np.zeros(size)
    nats, share = _best_powers(w, slot, objective.floor, best, TRIAL_TOLERANCE), _share(objective.floor, w)
    if users > FEW_USERS:
        nats = _change_set(w, slot, share, best, nats, TRIAL_TOLERANCE, True)
    else:
        for members in range(1, 1 << users):
            for k in range(users):
                w.trial[k] = w.free.selection.allowed[k] * (members >> k & 1)
            nats = _try_set(w, slot, share, best, nats, TRIAL_TOLERANCE, True)
    _polish(w, slot, share, best, nats, FINE_TOLERANCE, sum_of(best, users) > 0.0)
    evaluate(w.lifting, slot, best)
    fill_receivers(w.lifting.uplink, best)
    mixes = w.lifting.uplink.mixes
    for k in range(users):
        for j in range(size):
            mixes[k, j] *= math.sqrt(beam_weight(w.lifting, best, k))
    return mixes[:users], best[:users]
