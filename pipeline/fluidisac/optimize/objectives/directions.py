"""The beams' directions of the precoders `zf`, `mrt` and `mmse`, and what each user receives of them.

Here and wherever their powers are chosen, the cases are the last axis of every array. NumPy then runs through them in
its inner loop, which for such small matrices is several times quicker than LAPACK.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.shapes import Indices, Matrix

WORST_CONDITION = 1e6  # of a Gram matrix that is inverted as it is; the others take a singular value decomposition
LEAST_SINGULAR_VALUE = 1e-10  # over the largest. Channels are good to 1e-13, so a smaller one may well be 0.


def divided(values: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Where there is nothing to divide by, the values are 0 too, and stay so."""
    return values / np.where(by, by, 1)


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Or 0, of a value that is 0."""
    return divided(values != 0, values)


def normalised(powers: Matrix) -> Matrix:
    """So that each case's add up to 1, unless all are 0."""
    return divided(powers, powers.sum(axis=-2, keepdims=True))


def squared(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes."""
    return values.real**2 + values.imag**2


def with_diagonal(matrices: np.ndarray, diagonal: Matrix | float) -> np.ndarray:
    """The matrices (users, users, cases), whose diagonals are replaced in place."""
    np.einsum("kkc->kc", matrices)[:] = diagonal
    return matrices


def inverted(matrices: np.ndarray) -> np.ndarray:
    """In place, by Gauss-Jordan elimination with no exchange of rows. A singular one becomes huge or NaN."""
    with np.errstate(all="ignore"):
        for k in range(len(matrices)):
            column, pivot = matrices[:, k].copy(), matrices[k, k].real.copy()
            matrices[:, k], matrices[k, k], column[k] = 0, 1, 0
            matrices[k] *= 1 / pivot
            matrices -= column[:, None] * matrices[k]
    return matrices


def _by_singular_values(channels: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """`_regularised_inverse` for any channels. With no loading it is the pseudo-inverse."""
    left, values, right = np.linalg.svd(np.moveaxis(channels, -1, 0), full_matrices=False)
    values = values * (values > LEAST_SINGULAR_VALUE * values[:, :1])
    rows = left * divided(values, values**2 + loading[:, None])[:, None] @ right
    return np.moveaxis(rows, 0, -1) * channels.any(axis=1, keepdims=True)


def _regularised_inverse(channels: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """(H H^H + loading I)^-1 H in each case. Its conjugate rows are the beams."""
    grams = np.einsum("knc,jnc->kjc", channels, channels.conj())
    diagonal = np.einsum("kkc->kc", grams).real + loading
    diagonal[diagonal == 0] = 1  # of a user with no channel, who gets no beam
    inverse = inverted(with_diagonal(grams, diagonal))
    rows = np.einsum("kjc,jnc->knc", inverse, channels)
    conditions = abs(np.einsum("kkc->kc", inverse)) * diagonal
    if (is_singular := ~(conditions < WORST_CONDITION).all(axis=0)).any():
        rows[..., is_singular] = _by_singular_values(channels[..., is_singular], loading[is_singular])
    return rows


def directions(precoder: str, channels: np.ndarray, users: Indices) -> np.ndarray:
    """Each user's beam of norm 1, from scaled channels; both have the shape (places, antennas, cases).

    `users` counts the places of each case that are not vacant. A channel of 0 gets a beam of 0.
    """
    rows = channels if precoder == "mrt" else _regularised_inverse(channels, users * float(precoder == "mmse"))
    return rows.conj() * reciprocal(np.sqrt(squared(rows).sum(axis=1, keepdims=True)))


class Gains(NamedTuple):
    """What arrives of beams with the power 1, against a noise of 1; and what is asked. Each is (places, cases)."""

    own: Matrix  # of each user's own beam
    leaked: np.ndarray  # (places, places, cases): [k, j] is what user k gets of beam j, or 0 if that is its own
    steering: np.ndarray  # (targets, antennas, cases): `Rows.steering`
    arriving: np.ndarray  # (targets, places, cases): each of those rows times each beam
    sinr: Matrix  # the users' targets
    weights: Matrix  # of their rates; 0 for a vacant place

    @classmethod
    def of(cls, rows: np.ndarray, beams: np.ndarray, sinr: Matrix, weights: Matrix) -> "Gains":
        """From the users' and the targets' rows (places + targets, antennas, cases), and from `directions`."""
        places, fields = len(beams), np.einsum("knc,jnc->kjc", rows, beams)
        received = squared(fields[:places])
        own = np.einsum("kkc->kc", received).copy()
        return cls(own, with_diagonal(received, 0), rows[places:], fields[places:], sinr, weights)

    @property
    def on_target(self) -> Matrix:
        """Each beam's power on the first target, over the ceiling."""
        return squared(self.arriving[0])

    def of_cases(self, chosen: Indices) -> "Gains":
        return Gains(*(values.take(chosen, axis=-1) for values in self))

    def disturbance(self, powers: Matrix) -> Matrix:
        """Each user's interference plus noise. The powers may have further axes before their two."""
        return 1 + np.einsum("kjc,...jc->...kc", self.leaked, powers)

    def delivered_sinr(self, powers: Matrix) -> Matrix:
        return self.own * powers / self.disturbance(powers)

    def rates(self, powers: Matrix, max_sinr: float) -> Matrix:
        """In bit/s/Hz."""
        return np.log1p(np.minimum(self.delivered_sinr(powers), max_sinr)) / np.log(2)
