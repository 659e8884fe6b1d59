"""Channels and their derivatives by position, from paths packed into flat arrays."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import allocating, inlined, inner, kernel
from fluidisac.optimize.kernels.lanes import WIDTH, Real, gather, multiply_add, where, zeros

IDLE_SINR = 1e-6  # the target of a user who only fills a vacant place in a slot
# Chebyshev fits of sqrt(2) sin(pi x) / x and sqrt(2) cos(pi x) for |x| <= 1/2, by falling powers of x^2.
_SINE = (
    0.0006309856539357962, -0.010412761872959175, 0.11616980930859899, -0.8474878188925435,
    3.606476560674696, -7.308249499745777, 4.442882938156695,
)  # fmt: skip
_COSINE = (
    -0.00014201106778552716, 0.0027264206245185447, -0.036495947741459506, 0.3328077096718049,
    -1.8883467132693965, 5.739885734828827, -6.978864199637477, 1.4142135623730923,
)  # fmt: skip
_ROUNDER = 1.5 * 2.0**52  # a sum with this has no digits left for a fraction


class Packed(NamedTuple):
    """Problems that share one array geometry. The target is a last user with a single path."""

    paths: Array  # (4, paths): the gain's real and imaginary parts, and the two direction cosines
    starts: Array  # (problems, users + 2): where each user's paths start, then where they all end
    sinr: Array  # (problems, users)
    half_region: Array  # (2,)
    spacing: float
    infeasible_weight: float  # in the merit, of a problem that is infeasible
    exponent: float = 1.0  # on the share of a feasible one: above 1, the best problems count most


@inlined
def _phasor(turns: Real) -> tuple[Real, Real]:
    """cos and sin of 2*pi*turns to 2e-13, from those of half the angle. Unlike libm's, it vectorises."""
    x = turns - ((turns + _ROUNDER) - _ROUNDER)
    square, sine, cosine = x * x, _SINE[0], _COSINE[0]
    for coefficient in _SINE[1:]:
        sine = multiply_add(sine, square, coefficient)
    for coefficient in _COSINE[1:]:
        cosine = multiply_add(cosine, square, coefficient)
    sine *= x
    return multiply_add(-sine, sine, 1.0), sine * cosine


@kernel
def phasors(turns: Array) -> Array:
    """exp(2j*pi*turns) for an array (cases, paths), several times faster than NumPy's."""
    found = np.empty(turns.shape, np.complex128)
    for case in range(turns.shape[0]):
        for path in range(turns.shape[1]):
            cosine, sine = _phasor(turns[case, path])
            found[case, path] = complex(cosine, sine)
    return found


@inner
def fill_rows(paths: Array, starts: Array, x: Array, terms: Array, rows: Array, slopes: Array) -> None:
    """rows[k, m] = h_k at antenna m, and slopes[k, 2m + axis] its derivative; x = (x_0, y_0, x_1, ...)."""
    first, last = starts[0], starts[-1]
    re, im, u, v = paths[0, first:last], paths[1, first:last], paths[2, first:last], paths[3, first:last]
    term_re, term_im = terms[0], terms[1]
    for m in range(len(x) // 2):
        across, up = x[2 * m], x[2 * m + 1]
        for p in range(last - first):
            cosine, sine = _phasor(multiply_add(u[p], across, v[p] * up))
            term_re[p] = multiply_add(re[p], cosine, -im[p] * sine)
            term_im[p] = multiply_add(re[p], sine, im[p] * cosine)
        for k in range(len(rows)):
            h_re = h_im = x_re = x_im = y_re = y_im = 0.0
            for p in range(np.uint64(starts[k] - first), np.uint64(starts[k + 1] - first)):
                h_re += term_re[p]
                h_im += term_im[p]
                x_re -= term_im[p] * u[p]
                x_im += term_re[p] * u[p]
                y_re -= term_im[p] * v[p]
                y_im += term_re[p] * v[p]
            rows[k, m] = complex(h_re, h_im)
            slopes[k, 2 * m] = complex(math.tau * x_re, math.tau * x_im)
            slopes[k, 2 * m + 1] = complex(math.tau * y_re, math.tau * y_im)


@inner
def fill_rows_in_lanes(paths: Array, starts: Array, x: Array, rows: Array, slopes: Array) -> None:
    """`fill_rows`, where the vector instructions run across the cases and not along the paths.

    Paths in lanes take eight times the memory. So it finishes one user first, whose paths then stay in the cache.
    """
    for k in range(len(rows)):
        for m in range(len(x) // 2):
            across, up = x[2 * m], x[2 * m + 1]
            h_re = h_im = x_re = x_im = y_re = y_im = 0.0
            for p in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                re, im, u, v = paths[0, p], paths[1, p], paths[2, p], paths[3, p]
                cosine, sine = _phasor(multiply_add(u, across, v * up))
                term_re, term_im = multiply_add(re, cosine, -im * sine), multiply_add(re, sine, im * cosine)
                h_re, h_im = h_re + term_re, h_im + term_im
                x_re, x_im = multiply_add(-term_im, u, x_re), multiply_add(term_re, u, x_im)
                y_re, y_im = multiply_add(-term_im, v, y_re), multiply_add(term_re, v, y_im)
            rows[k, m] = complex(h_re, h_im)
            slopes[k, 2 * m] = complex(math.tau * x_re, math.tau * x_im)
            slopes[k, 2 * m + 1] = complex(math.tau * y_re, math.tau * y_im)


@kernel
def rows_and_slopes(packed: Packed, x: Array) -> tuple[Array, Array]:
    """`fill_rows` for the first problem."""
    size = packed.starts.shape[1] - 1
    rows, slopes = np.zeros((size, len(x) // 2), np.complex128), np.zeros((size, len(x)), np.complex128)
    fill_rows(packed.paths, packed.starts[0], x, np.zeros((2, packed.paths.shape[1])), rows, slopes)
    return rows, slopes


@allocating
def side_by_side(packed: Packed) -> tuple[Packed, Array]:
    """The problems in lanes, WIDTH in the place of each one, and for each lane 1 if it counts or 0 if it is spare.

    Paths of no gain give a user equally many in all lanes. Spare lanes repeat the last problem.
    """
    problems, size = len(packed.starts), packed.starts.shape[1] - 1
    blocks = (problems + WIDTH - 1) // WIDTH
    members, counts = np.zeros((blocks, WIDTH), np.int64), np.zeros((size, blocks * WIDTH))
    starts, end = np.zeros((blocks, size + 1), np.int64), 0
    for block in range(blocks):
        for lane in range(WIDTH):
            members[block, lane] = min(block * WIDTH + lane, problems - 1)
        starts[block, 0] = end
        for k in range(size):
            most = 0
            for problem in members[block]:
                counts[k, problem] = packed.starts[problem, k + 1] - packed.starts[problem, k]
                most = max(most, int(counts[k, problem]))
            starts[block, k + 1] = end = end + most

    prototype, index = gather(counts[0], members[0]), np.zeros(WIDTH, np.int64)
    paths, sinr, lane_weights = (
        zeros((4, end), prototype),
        zeros((blocks, size - 1), prototype),
        zeros((blocks,), prototype),
    )
    numbers = np.arange(float(WIDTH))
    for block in range(blocks):
        lane_weights[block] = where(gather(numbers, np.arange(WIDTH)) < problems - block * WIDTH, 1.0, 0.0)
        for k in range(size - 1):
            sinr[block, k] = gather(packed.sinr[:, k], members[block])
        for k in range(size):
            count = gather(counts[k], members[block])
            for p in range(starts[block, k + 1] - starts[block, k]):
                for lane in range(WIDTH):
                    index[lane] = min(packed.starts[members[block, lane], k] + p, packed.paths.shape[1] - 1)
                for field in range(4):
                    paths[field, starts[block, k] + p] = where(p < count, gather(packed.paths[field], index), 0.0)
    return Packed(
        paths, starts, sinr, packed.half_region, packed.spacing, packed.infeasible_weight, packed.exponent
    ), lane_weights
