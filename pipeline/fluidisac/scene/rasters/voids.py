"""Finds the small voids of an elevation model: cells that hold a mark such as 0 or -99 in place of a height."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

HeightGrid = NDArray[np.floating]  # (rows, columns), in metres; NaN where a height is missing

CLIFF_M = 10.0  # the least step at its edge by which padding is told from water behind a quay
ZERO_STEP_M = 3.0  # the same for a speck or a seam of zeros, which is too narrow to be water
ROUGHNESS = 3.0  # a cliff is this many times the next step of the ground, which no hilltop or valley floor is
SEAM_WIDTH, VOID_WIDTH = 0.5, 2.0  # cells per edge: of a seam one cell wide, and of a square of 8 cells a side
MOST_JOINED = 0.1  # of a void's edges, which may meet ground at its own level, as where a seam reaches a shore
MOST_MARKS = 16  # distinct values whose patches are examined; a file marks its voids with very few


class _Edges(NamedTuple):
    """For each cell or patch, counts of its edges to cells of another value."""

    total: np.ndarray
    joined: np.ndarray  # where the step is small
    cliffs: np.ndarray  # those that lead up, less those that lead down: a cell halfway up a real cliff has both

    def enclose_a_void(self) -> np.ndarray:
        return (self.total > 0) & (self.joined <= MOST_JOINED * self.total) & (abs(self.cliffs) >= self.total / 2)


def _edges(heights_m: HeightGrid, least_step_m: float) -> _Edges:
    edges = _Edges(*np.zeros((3, *heights_m.shape), np.int8))
    for turns in range(4):
        cells, total, joined, cliffs = (np.rot90(array, turns) for array in (heights_m, *edges))
        steps = np.diff(cells, axis=0)
        step, size, next_size = steps[:-1], abs(steps[:-1]), abs(steps[1:])
        total[:-2] += size > 0
        joined[:-2] += (size > 0) & (size <= least_step_m)
        is_cliff = size > least_step_m + ROUGHNESS * next_size
        cliffs[:-2] += is_cliff & (step > 0)
        cliffs[:-2] -= is_cliff & (step < 0)
    return edges


def _enclosed_patches(is_marked: np.ndarray, edges: _Edges, widest: float) -> np.ndarray:
    """Where the marked cells form patches that cliffs enclose, with at most `widest` cells for each edge."""
    found = np.zeros(is_marked.shape, bool)
    patches = ndimage.label(is_marked)[0][is_marked]
    sums = _Edges(*(np.bincount(patches, counts[is_marked]) for counts in edges))
    found[is_marked] = (sums.enclose_a_void() & (np.bincount(patches) <= widest * sums.total))[patches]
    return found


def small_voids(heights_m: HeightGrid) -> np.ndarray:
    """Whether each of a raster's cells is in a narrow patch of one value that cliffs enclose."""
    edges = _edges(heights_m, CLIFF_M)
    found = edges.enclose_a_void() & (edges.total == 4)  # single cells, of any value
    marks, counts = np.unique(heights_m[(edges.cliffs != 0) & (edges.joined == 0)], return_counts=True)
    for mark in marks[np.argsort(-counts)[:MOST_MARKS]]:
        found |= _enclosed_patches(heights_m == mark, edges, VOID_WIDTH)
    if (is_zero := heights_m == 0).any():
        found |= _enclosed_patches(is_zero, _edges(heights_m, ZERO_STEP_M), SEAM_WIDTH)
    return found
