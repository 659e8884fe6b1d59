"""The climb for merits that come from Python, with no gradient: all layouts and their finite differences at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.ascent import FIRST_STEP
from fluidisac.optimize.kernels.batch_ascent import learnt_metrics, legal_steps
from fluidisac.shapes import Layouts, Matrix, Merits

NUDGE = 1e-4  # of a finite difference, in wavelengths; scores in single precision still resolve it
SHRINK = 0.25  # the factor on a layout's next step, after one that did not pay
MOST_VALUES = 4_000_000  # channel coefficients in memory together


def mean_over(cases: CaseSet, merits: np.ndarray) -> np.ndarray:
    """The mean of merits (cases, ...), with the time shares and the weights of `Packed`."""
    packed = cases.packed
    unserved = np.minimum(merits, 0) * packed.infeasible_weight / packed.exponent**2
    weighted = np.maximum(merits, 0) ** packed.exponent + unserved
    return np.average(weighted, axis=0, weights=packed.time_shares / packed.time_shares.max())


@dataclass(frozen=True)
class MeanMerit:
    """The mean over a set of cases, for layouts as rows of coordinates (count, 2 * antennas).

    `merits_of` takes layouts (count, nudges, antennas, 2) and their rows in each case, and gives merits of the shape
    (cases, count, nudges).
    """

    cases: CaseSet
    merits_of: Callable[[Layouts, Rows], np.ndarray]

    def _rows(self, coordinates: Matrix) -> np.ndarray:
        """Shape (cases, count, rows, antennas)."""
        rows = self.cases.rows_at(coordinates).stacked
        return rows.reshape(*rows.shape[:2], len(coordinates), -1).swapaxes(1, 2)

    def _around(self, coordinates: Matrix, nudges: Matrix) -> Matrix:
        """At each layout plus each of `nudges`, which move one coordinate or none; shape (count, nudges)."""
        rows = np.repeat(self._rows(coordinates)[:, :, None], len(nudges), axis=2)
        for axis in range(2 * (len(nudges) > 1)):  # an antenna's channel depends on its own position alone
            moved = self._rows(coordinates + nudges[1 + axis :: 2].sum(axis=0))
            for antenna in range(rows.shape[-1]):
                rows[:, :, 1 + 2 * antenna + axis, :, antenna] = moved[..., antenna]
        layouts = (coordinates[:, None] + nudges).reshape(len(coordinates), len(nudges), -1, 2)
        return mean_over(self.cases, self.merits_of(layouts, Rows(rows, self.cases.slot_size)))

    def __call__(self, coordinates: Matrix, with_gradients: bool = True) -> tuple[Merits, Matrix]:
        size = coordinates.shape[1]
        nudges = NUDGE * np.eye(1 + size * with_gradients, size, k=-1)
        chunk = max(MOST_VALUES // (self.cases.packed.starts.size * len(nudges) * size // 2), 1)
        means = np.vstack([self._around(coordinates[i : i + chunk], nudges) for i in range(0, len(coordinates), chunk)])
        return means[:, 0], (means[:, 1:] - means[:, :1]) / NUDGE

    def climb(self, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        """`Solver.climb`, by BFGS. A layout stops where a step would gain less than the tolerance's square."""
        if not len(layouts):
            return np.zeros(0)
        x, packed = layouts.reshape(len(layouts), -1), self.cases.packed
        merits, gradients = self(x, with_gradients=steps > 0)
        lengths = np.linalg.norm(gradients, axis=1)
        climbing, is_first = np.flatnonzero(lengths), np.ones(len(x), bool)
        metrics = np.eye(x.shape[1]) * FIRST_STEP / np.where(lengths, lengths, 1)[:, None, None]
        for _ in range(steps):
            moves = legal_steps(x[climbing], gradients[climbing], metrics[climbing], packed.half_ranges, packed.spacing)
            pays = np.sum(moves * gradients[climbing], axis=1) > 0.01 * tolerance**2 * abs(merits[climbing])
            climbing, moves = climbing[pays], moves[pays]
            if not len(climbing):
                break
            reached, slopes = self(x[climbing] + moves)
            rose = reached > merits[climbing]
            metrics[climbing[~rose]] *= SHRINK
            moved = climbing[rose]
            metrics[moved] = learnt_metrics(
                metrics[moved], moves[rose], gradients[moved] - slopes[rose], is_first[moved]
            )
            x[moved] += moves[rose]
            merits[moved], gradients[moved], is_first[moved] = reached[rose], slopes[rose], False
        return merits
