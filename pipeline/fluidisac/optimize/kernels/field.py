"""Channels and their derivatives by position, from paths packed into flat arrays."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner, kernel

_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(9, -1, -1))


class Packed(NamedTuple):
    """Problems that share one array geometry. The target is a last user with a single path."""

    paths: Array  # (4, paths): the gain's real and imaginary parts, and the two direction cosines
    starts: Array  # (problems, users + 2): where each user's paths start, then where they all end
    sinr: Array  # (problems, users)
    half_region: Array  # (2,)
    spacing: float
    pull: float  # the weight in the merit of a problem that is infeasible
    exponent: float = 1.0  # on the share of a feasible one: above 1, the best problems count most


@inner
def _phasor(turns: float) -> tuple[float, float]:
    """cos and sin of 2*pi*turns to 1e-14, by a half-angle series. Unlike libm's, it vectorises."""
    x = turns - np.rint(turns)
    square, sine, cosine = x * x, 0.0, 0.0
    for coefficient in _SINE:
        sine = sine * square + coefficient
    for coefficient in _COSINE:
        cosine = cosine * square + coefficient
    sine *= x
    return cosine * cosine - sine * sine, 2.0 * sine * cosine


@inner
def fill_rows(paths: Array, starts: Array, x: Array, terms: Array, rows: Array, slopes: Array) -> None:
    """rows[k, m] = h_k at antenna m, and slopes[k, 2m + axis] its derivative; x = (x_0, y_0, x_1, ...)."""
    first, last = starts[0], starts[-1]
    re, im, u, v = paths[0, first:last], paths[1, first:last], paths[2, first:last], paths[3, first:last]
    term_re, term_im = terms[0], terms[1]
    for m in range(len(x) // 2):
        across, up = x[2 * m], x[2 * m + 1]
        for p in range(last - first):
            cosine, sine = _phasor(u[p] * across + v[p] * up)
            term_re[p], term_im[p] = re[p] * cosine - im[p] * sine, re[p] * sine + im[p] * cosine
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


@kernel
def rows_and_slopes(packed: Packed, x: Array) -> tuple[Array, Array]:
    """`fill_rows` for the first problem."""
    size = packed.starts.shape[1] - 1
    rows, slopes = np.zeros((size, len(x) // 2), np.complex128), np.zeros((size, len(x)), np.complex128)
    fill_rows(packed.paths, packed.starts[0], x, np.zeros((2, packed.paths.shape[1])), rows, slopes)
    return rows, slopes
