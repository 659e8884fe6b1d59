"""Channels and their derivatives by position, from paths packed into flat arrays."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inlined, inner, kernel
from fluidisac.optimize.kernels.lanes import WIDTH, Real, gather, in_lane, multiply_add, where, zeros
from fluidisac.shapes import Indices, Matrix, Vector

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
    """Cases that share one array. Each has a row for each of its users, and then one for each of its targets."""

    paths: Matrix  # (4, paths): the gain's real and imaginary parts, and the two direction cosines
    starts: Indices  # (cases, rows + 1): where each row's paths start, then where they all end
    sinr: Matrix  # (cases, users)
    weights: Matrix  # (cases, users), as in `SlotInputs`
    time_shares: Vector  # (cases,): the merit is the mean over the cases in these proportions
    half_ranges: Vector  # of each coordinate of an antenna. The first two are its place, across and up.
    spacing: float
    max_sinr: float  # as in `SlotInputs`
    infeasible_weight: float  # in the merit, of a case that is infeasible
    exponent: float = 1.0  # on the value of a feasible one: above 1, the best cases count most


@inlined
def phasor(turns: Real) -> tuple[Real, Real]:
    """cos and sin of 2*pi*turns to 2e-13, from those of half the angle. Unlike libm's, it vectorises."""
    x = turns - ((turns + _ROUNDER) - _ROUNDER)
    square, sine, cosine = x * x, _SINE[0], _COSINE[0]
    for coefficient in _SINE[1:]:
        sine = multiply_add(sine, square, coefficient)
    for coefficient in _COSINE[1:]:
        cosine = multiply_add(cosine, square, coefficient)
    sine *= x
    return multiply_add(-sine, sine, 1.0), sine * cosine


@inner
def fill_rows(paths: Matrix, starts: Indices, x: Vector, terms: Matrix, rows: Matrix, slopes: Matrix) -> None:
    """rows[k, m] = h_k at antenna m, and slopes[k, i] its derivative by x[i], which is a coordinate of that antenna.

    x has the coordinates of one antenna after another. Only an antenna's place changes its channel, so the slopes of
    any further coordinate are left at 0.
    """
    first, last = starts[0], starts[-1]
    re, im, u, v = paths[0, first:last], paths[1, first:last], paths[2, first:last], paths[3, first:last]
    term_re, term_im, each = terms[0], terms[1], len(x) // rows.shape[1]
    for m in range(rows.shape[1]):
        across, up = x[each * m], x[each * m + 1]
        for p in range(last - first):
            cosine, sine = phasor(multiply_add(u[p], across, v[p] * up))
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
            slopes[k, each * m] = complex(math.tau * x_re, math.tau * x_im)
            slopes[k, each * m + 1] = complex(math.tau * y_re, math.tau * y_im)


@inner
def fill_rows_in_lanes(paths: Matrix, starts: Indices, x: Vector, rows: Matrix, slopes: Matrix) -> None:
    """`fill_rows`, where the vector instructions run across the cases and not along the paths.

    Paths in lanes take eight times the memory. So it finishes one user first, whose paths then stay in the cache.
    """
    each = len(x) // rows.shape[1]
    for k in range(len(rows)):
        for m in range(rows.shape[1]):
            across, up = x[each * m], x[each * m + 1]
            h_re = h_im = x_re = x_im = y_re = y_im = 0.0
            for p in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                re, im, u, v = paths[0, p], paths[1, p], paths[2, p], paths[3, p]
                cosine, sine = phasor(multiply_add(u, across, v * up))
                term_re, term_im = multiply_add(re, cosine, -im * sine), multiply_add(re, sine, im * cosine)
                h_re, h_im = h_re + term_re, h_im + term_im
                x_re, x_im = multiply_add(-term_im, u, x_re), multiply_add(term_re, u, x_im)
                y_re, y_im = multiply_add(-term_im, v, y_re), multiply_add(term_re, v, y_im)
            rows[k, m] = complex(h_re, h_im)
            slopes[k, each * m] = complex(math.tau * x_re, math.tau * x_im)
            slopes[k, each * m + 1] = complex(math.tau * y_re, math.tau * y_im)


@kernel
def rows_and_slopes(packed: Packed, x: Vector) -> tuple[Matrix, Matrix]:
    """`fill_rows` for the first case."""
    size, antennas = packed.starts.shape[1] - 1, len(x) // len(packed.half_ranges)
    rows, slopes = np.zeros((size, antennas), np.complex128), np.zeros((size, len(x)), np.complex128)
    fill_rows(packed.paths, packed.starts[0], x, np.zeros((2, packed.paths.shape[1])), rows, slopes)
    return rows, slopes


@kernel
def rows_of_cases(packed: Packed, x: Vector) -> np.ndarray:
    """The rows of `fill_rows` for every case, shape (cases, rows, antennas)."""
    cases, size, antennas = len(packed.starts), packed.starts.shape[1] - 1, len(x) // len(packed.half_ranges)
    rows, slopes = np.zeros((cases, size, antennas), np.complex128), np.zeros((size, len(x)), np.complex128)
    terms = np.zeros((2, packed.paths.shape[1]))
    for case in range(cases):
        fill_rows(packed.paths, packed.starts[case], x, terms, rows[case], slopes)
    return rows


@kernel
def rows_on_subcarriers(paths: Matrix, starts: Indices, delays: Vector, offsets: Vector, places: Matrix) -> np.ndarray:
    """The rows of one case at the carrier, as they are on other subcarriers; shape (offsets, rows, places).

    The offsets are fractions of the carrier, and the paths' delays are in its periods.
    """
    rows, chosen = np.zeros((len(offsets), len(starts) - 1, len(places)), np.complex128), np.zeros(WIDTH, np.int64)
    for first in range(0, len(offsets), WIDTH):
        for lane in range(WIDTH):
            chosen[lane] = min(first + lane, len(offsets) - 1)
        offset = gather(offsets, chosen)
        for k in range(len(starts) - 1):
            for m in range(len(places)):
                h_re = h_im = 0.0 * offset
                for p in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                    ahead = paths[2, p] * places[m, 0] + paths[3, p] * places[m, 1]
                    cosine, sine = phasor(multiply_add(offset, ahead - delays[p], ahead))
                    h_re += multiply_add(paths[0, p], cosine, -paths[1, p] * sine)
                    h_im += multiply_add(paths[0, p], sine, paths[1, p] * cosine)
                for lane in range(WIDTH):
                    rows[chosen[lane], k, m] = complex(in_lane(h_re, lane), in_lane(h_im, lane))
    return rows


@allocating
def side_by_side(packed: Packed) -> Packed:
    """The cases in lanes, WIDTH in the place of each one.

    Paths of no gain give a row equally many in all lanes. Spare lanes repeat the last case, and get no time.
    """
    (cases, users), size = packed.sinr.shape, packed.starts.shape[1] - 1
    blocks = (cases + WIDTH - 1) // WIDTH
    members, counts = np.zeros((blocks, WIDTH), np.int64), np.zeros((size, blocks * WIDTH))
    starts, end = np.zeros((blocks, size + 1), np.int64), 0
    for block in range(blocks):
        for lane in range(WIDTH):
            members[block, lane] = min(block * WIDTH + lane, cases - 1)
        starts[block, 0] = end
        for k in range(size):
            most = 0
            for case in members[block]:
                counts[k, case] = packed.starts[case, k + 1] - packed.starts[case, k]
                most = max(most, int(counts[k, case]))
            starts[block, k + 1] = end = end + most

    prototype, index = gather(counts[0], members[0]), np.zeros(WIDTH, np.int64)
    paths, shares = zeros((4, end), prototype), zeros((blocks,), prototype)
    sinr, weights = zeros((blocks, users), prototype), zeros((blocks, users), prototype)
    lanes = gather(np.arange(float(WIDTH)), np.arange(WIDTH))
    for block in range(blocks):
        shares[block] = where(lanes < cases - block * WIDTH, gather(packed.time_shares, members[block]), 0.0)
        for k in range(users):
            sinr[block, k] = gather(packed.sinr[:, k], members[block])
            weights[block, k] = gather(packed.weights[:, k], members[block])
        for k in range(size):
            count = gather(counts[k], members[block])
            for p in range(starts[block, k + 1] - starts[block, k]):
                for lane in range(WIDTH):
                    index[lane] = min(packed.starts[members[block, lane], k] + p, packed.paths.shape[1] - 1)
                for field in range(4):
                    paths[field, starts[block, k] + p] = where(p < count, gather(packed.paths[field], index), 0.0)
    return Packed(
        paths,
        starts,
        sinr,
        weights,
        shares,
        packed.half_ranges,
        packed.spacing,
        packed.max_sinr,
        packed.infeasible_weight,
        packed.exponent,
    )
