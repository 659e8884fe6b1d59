"""Which users a precoder for the sum rate should serve. See docs/methods/precoders.md.

A set of users is judged by its sum rate on the dual uplink with equal powers, which needs no iteration. That rate is
highest where the product of their mean squared errors is least.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import abs2, add_product, conjugate, copy, copy_where, scaled, sum_of
from fluidisac.optimize.kernels.uplink import LEAST_ERROR, error, sweep
from fluidisac.shapes import Indices, Matrix, Vector

FACTORS = 16  # so many errors can be multiplied with no underflow, which saves logarithms
MOST_SETS = 1023  # that are all tried, which is enough for ten users
LEAST_RISE = 1e-6  # for which a user joins or leaves: in nats, or as a fraction of a sum rate below 1 nat


class Selection(NamedTuple):
    """The question, the answer and the scratch arrays. Each has a row for each user, and one of zeros for nobody."""

    allowed: Vector  # 1 for each user who may be served, and 0 for the others
    served: Vector  # the same, for those who are chosen
    # For trying all sets, a user at a time; see `_errors_up_to`.
    members: Indices  # the same in all lanes
    triangle: Matrix
    inverse_pivots: Vector
    errors: Matrix
    # For changing one set: that set, its equal powers, and their B.
    before: Vector
    powers: Vector
    b: Matrix


@allocating
def empty_selection(users: int, prototype: Real) -> Selection:
    """`prototype` is a plain number, or one in lanes."""
    size = users + 1
    vector, square = zeros((5, size), prototype), zeros((2, size, size), complex(prototype, prototype))
    members, errors = np.zeros(size, np.int64), zeros((size, size), prototype)
    return Selection(vector[0], vector[1], members, square[0], vector[2], errors, vector[3], vector[4], square[1])


@inner
def _nats(gram: Matrix, point: Vector, b: Matrix) -> Real:
    """The sum rate with the uplink powers `point`. Fills `b`."""
    sweep(gram, point[: len(gram)], b)
    total, product = 0.0, 1.0
    for k in range(len(gram)):
        product *= error(point, b, k)
        if k % FACTORS == FACTORS - 1:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@inner
def _errors_up_to(w: Selection, gram: Matrix, place: int, power: float) -> Real:
    """The product of the errors of the users `w.members[: place + 1]`, after a call for each earlier place.

    The errors are the diagonal of the inverse of I + power * gram, over those users. That inverse is the sum of
    r^H r / pivot over the rows r of a triangular matrix, and each further user only adds a row to it.
    """
    triangle, inverse_pivots, errors, user = w.triangle, w.inverse_pivots, w.errors, w.members[place]
    pivot = 1.0 + power * gram[user, user].real
    for i in range(place + 1):
        triangle[place, i] = 1.0 if i == place else 0.0
    for i in range(place):
        overlap = 0j
        for j in range(i + 1):
            overlap = add_product(overlap, gram[user, w.members[j]], conjugate(triangle[i, j]))
        pivot -= power * power * abs2(overlap) * inverse_pivots[i]
        weight = scaled(overlap, -power * inverse_pivots[i])
        for j in range(i + 1):
            triangle[place, j] = add_product(triangle[place, j], weight, triangle[i, j])
    inverse_pivots[place] = 1.0 / max(pivot, 1.0)
    errors[place, place] = product = where(w.allowed[user] > 0.0, inverse_pivots[place], np.inf)
    for i in range(place):
        errors[place, i] = errors[place - 1, i] + abs2(triangle[place, i]) * inverse_pivots[place]
        product *= errors[place, i]
    return product


@inner
def _try_sets(w: Selection, gram: Matrix, size: int, least: Real) -> Real:
    """Looks for a set of that size whose product of errors is below `least`. Returns the least product so far.

    A set is left unfinished if even the strongest user, free of interference in every other place, could not save it.
    """
    users, served, best_gain = len(gram), w.served, 1.0
    for k in range(users):
        best_gain = max(best_gain, 1.0 + gram[k, k].real / size)
    filled, w.members[0] = 1, 0
    while filled > 0:
        place, needed = filled - 1, least
        for _ in range(size - filled):
            needed *= best_gain
        product = _errors_up_to(w, gram, place, 1.0 / size)
        is_promising = product < needed
        if filled < size and any_of(is_promising):
            w.members[filled] = w.members[place] + 1
            filled += 1
            continue
        if any_of(is_promising):
            least = min(least, product)
            for k in range(users):
                served[k] = where(is_promising, 0.0, served[k])
            for k in w.members[:size]:
                served[k] = where(is_promising, 1.0, served[k])
        while filled > 0 and w.members[filled - 1] == users - size + filled - 1:  # too few users come after it
            filled -= 1
        if filled > 0:
            w.members[filled - 1] += 1
    return least


@inner
def _rise(w: Selection, power: Real, leaving: int, joining: int) -> Real:
    """How the sum rate changes if one user falls silent and another starts to send. `w.b` is for the powers `w.powers`.

    The index after the last user's stands for nobody.
    """
    b, nobody = w.b, len(w.powers) - 1
    factor = 1.0 if leaving == nobody else error(w.powers, b, leaving)
    relief, burden = w.powers[leaving] / factor, 0.0
    if joining != nobody:
        gain = 1.0 + power * (b[joining, joining].real + relief * abs2(b[leaving, joining]))
        factor, burden = factor * gain, power / gain
    for k in range(nobody):
        if k != leaving:
            overlap = add_product(b[k, joining], scaled(b[k, leaving], relief), b[leaving, joining])
            before, change = error(w.powers, b, k), burden * abs2(overlap) - relief * abs2(b[k, leaving])
            factor *= before / max(before + w.powers[k] * change, LEAST_ERROR)
    return math.log(factor)


@inner
def _change_set(w: Selection, gram: Matrix, best: Real) -> Real:
    """Lets one user leave, one join, or both, whichever pays most over the sum rate `best`. Returns the new rate."""
    nobody, served = len(gram), w.served
    copy(served, w.before)
    for growth in range(-1, 2):
        power = 1.0 / max(sum_of(w.before, nobody) + growth, 1.0)
        for k in range(nobody + 1):
            w.powers[k] = power * w.before[k]
        start = _nats(gram, w.powers, w.b)
        for leaving in range(nobody) if growth <= 0 else range(nobody, nobody + 1):
            for joining in range(nobody) if growth >= 0 else range(nobody, nobody + 1):
                may_leave = (w.before[leaving] > 0.0) | (growth > 0)
                is_move = may_leave & ((w.allowed[joining] > w.before[joining]) | (growth < 0))
                if not any_of(is_move):
                    continue
                reached = start + _rise(w, power, leaving, joining)
                is_better = is_move & (reached > best + LEAST_RISE * min(best, 1.0))
                if any_of(is_better):
                    best = where(is_better, reached, best)
                    copy_where(is_better, w.before, served)
                    served[joining] = where(is_better, 1.0, served[joining])
                    served[leaving] = where(is_better, 0.0, served[leaving])
                    served[nobody] = 0.0
    return best


@inner
def improve_served(w: Selection, gram: Matrix, powers: Vector) -> None:
    """Fills `w.served`, from the users who have any of `powers`, by one change at a time while that pays."""
    users, served = len(gram), w.served
    for k in range(users):
        served[k] = where(powers[k] > 0.0, 1.0, 0.0)
    power = 1.0 / max(sum_of(served, users), 1.0)
    for k in range(users):
        w.powers[k] = power * served[k]
    best = _nats(gram, w.powers, w.b)
    for _ in range(2 * users):
        before, best = best, _change_set(w, gram, best)
        if not any_of(best > before):
            break


@inner
def has_few_sets(users: int, antennas: int) -> bool:
    """Whether `best_served` is quick."""
    sets, of_size = 0.0, 1.0
    for size in range(1, min(users, antennas) + 1):
        of_size = of_size * (users - size + 1) / size
        sets += of_size
    return sets <= MOST_SETS


@inner
def best_served(w: Selection, gram: Matrix, antennas: int) -> None:
    """Fills `w.served` with the best of all sets that have no more users than there are antennas."""
    copy(w.allowed, w.served)
    least = np.inf
    for size in range(min(len(gram), antennas), 0, -1):
        least = _try_sets(w, gram, size, least)
