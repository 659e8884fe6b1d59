"""The shares of the time, among given slots, with which the geometric mean of the users' throughputs is highest."""

import numpy as np

from fluidisac.shapes import Matrix, Vector

MOST_STEPS, HALVINGS = 50, 30  # of Newton's method, and of one of its steps
JOINING = 24  # slots with no time yet that one step may give some: those that promise most


def _newton_aim(relative: Matrix) -> Vector:
    """The best shares if log(x) were -(x - 2)^2 / 2, as it is near x = 1, where x is a throughput over the present one.

    That is the least |(relative - 2)^T t| for shares t that add up to 1. Non-negative least squares finds a multiple
    of it, in which at most one slot more than there are users gets any time.
    """
    from scipy.optimize import nnls  # which takes a third of a second to import

    equations = np.vstack([relative.T - 2, np.ones(len(relative))])
    aim = nnls(equations, np.eye(len(equations))[-1], maxiter=30 * len(relative))[0]
    return aim / aim.sum()


def fairest_shares(rates: Matrix, shares: Vector, gap: float) -> Vector:
    """For `rates` (slots, users), starting from `shares` with which every user gets something.

    The geometric mean falls short of the highest by at most the fraction `gap`.
    """
    shares, promise = shares.copy(), rates @ (1 / (shares @ rates))
    for _ in range(MOST_STEPS):
        tried = np.union1d(np.flatnonzero(shares), np.argsort(-promise, kind="stable")[:JOINING])
        relative = rates[tried] / (shares @ rates)
        step = _newton_aim(relative) - shares[tried]
        for _ in range(HALVINGS):
            if (changed := 1 + step @ relative).min() > 0 and np.log(changed).sum() > -(gap**2):
                break
            step /= 2
        shares[tried] += step
        promise = rates @ (1 / (shares @ rates))
        if promise.max() < rates.shape[1] * (1 + gap):  # by concavity, that bounds what is still to be gained
            break
    return shares
