"""Bundles of a user's paths that leave the panel in almost the same direction, so that one wave stands for each."""

import math

import numpy as np

from fluidisac.jit import kernel
from fluidisac.optimize.kernels.field import phasor
from fluidisac.shapes import Cosines, Indices, Matrix, PerPath, Vector

LEFT_OUT = -1  # in place of a path's bundle


@kernel
def leading_paths(powers: PerPath, cosines: Cosines, starts: Indices, half_region: Vector, neglect: float) -> Indices:
    """For each path, the one whose direction it takes, or LEFT_OUT. User k's paths begin at `starts[k]`.

    A path that takes another direction errs in its phase, most at the region's edges. One that is left out errs by all
    its power. The path with the largest error leads a new bundle, until a user's errors add up to no more than the
    fraction `neglect` of its power.
    """
    leaders, errors = np.full(len(powers), LEFT_OUT), powers.copy()
    across, up = math.tau * half_region[0], math.tau * half_region[1]
    for k in range(len(starts) - 1):
        own, allowed, leader = range(starts[k], starts[k + 1]), 0.0, starts[k]
        for p in own:
            allowed += neglect * powers[p]
            leader = p if powers[p] > powers[leader] else leader
        for _ in own:
            total, largest, u, v, worst = 0.0, 0.0, cosines[leader, 0], cosines[leader, 1], leader
            for p in own:
                error = powers[p] * ((across * (cosines[p, 0] - u)) ** 2 + (up * (cosines[p, 1] - v)) ** 2)
                if error < errors[p]:
                    errors[p], leaders[p] = error, leader
                total += errors[p]
                if errors[p] > largest:
                    largest, worst = errors[p], p
            if total <= allowed:
                break
            leader = worst
    return leaders


@kernel
def bundled_gains(gains: PerPath, turns: Matrix, bundles: Indices, count: int) -> Matrix:
    """The gain of each of `count` bundles in each case, if the paths' phases advance by `turns` (cases, paths)."""
    found, cosines, sines = np.zeros((len(turns), count), np.complex128), np.zeros(len(gains)), np.zeros(len(gains))
    for case in range(len(turns)):
        for p in range(len(gains)):
            cosines[p], sines[p] = phasor(turns[case, p])
        for p in range(len(gains)):
            found[case, bundles[p]] += gains[p] * complex(cosines[p], sines[p])
    return found
