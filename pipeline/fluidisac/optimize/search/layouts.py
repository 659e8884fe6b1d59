"""Regular and random antenna layouts, each of shape (antennas, 2) in wavelengths."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import InputError
from fluidisac.optimize.kernels.scatter import relocate
from fluidisac.optimize.problem import TOLERANCE, Problem, is_legal
from fluidisac.optimize.search.packing import tight_packing


def grid(antennas: int, columns: int, pitch: Array | float) -> Array:
    """The first places of a centred grid, filled row by row."""
    rows = math.ceil(antennas / columns)
    row, column = np.divmod(np.arange(antennas), columns)
    return np.stack([column - (columns - 1) / 2, row - (rows - 1) / 2], axis=-1) * pitch


def compact(problem: Problem) -> Array:
    """The plain array: the most nearly square grid that fits, at half a wavelength or the least spacing if larger.

    Where no such grid fits, it is `spread`. Shape (1, antennas, 2), or (0, antennas, 2) if nothing is legal.
    """
    n, pitch = problem.antennas, max(problem.min_spacing_wavelengths, 0.5)
    square = math.ceil(math.sqrt(n))
    for columns in sorted(range(n, 0, -1), key=lambda columns: abs(columns - square)):
        if (abs(layout := grid(n, columns, pitch)) <= problem.half_region + TOLERANCE).all():
            return layout[None]
    return spread(problem)


def spread(problem: Problem) -> Array:
    """The grid that spans the region with the widest spacing; else a staggered one, else any legal layout.

    Shape (1, antennas, 2), or (0, antennas, 2) if none is found.
    """
    n, width, height = problem.antennas, *problem.region_wavelengths
    if n == 1:
        return np.zeros((1, 1, 2))
    plain, staggered = [], []
    for columns in range(n, 0, -1):
        gaps = np.array([columns - 1, math.ceil(n / columns) - 1])
        pitch = np.array([width, height]) / np.maximum(gaps, 1)
        plain.append((pitch[gaps > 0].min(), grid(n, columns, pitch)))
    plain.sort(key=lambda entry: -entry[0])
    if is_legal(problem, plain[0][1]):
        return plain[0][1][None]
    for columns in range(2, 2 * n):  # the black squares of a chessboard
        rows = math.ceil((2 * n - 1) / columns)
        board = grid(rows * columns, columns, np.array([width / (columns - 1), height / max(rows - 1, 1)]))
        staggered.append(board[np.add(*np.divmod(np.arange(len(board)), columns)) % 2 == 0][:n])
    legal = np.array(staggered)[is_legal(problem, np.array(staggered))]
    return legal[:1] if len(legal) else tight_packing(n, width, height, problem.min_spacing_wavelengths).copy()


def regular(problem: Problem) -> Array:
    """The compact and the spread array, shape (2, antennas, 2); or neither, if no layout is legal."""
    return np.concatenate([compact(problem), spread(problem)])


def move(problem: Problem, layouts: Array, movers: Array, rng: np.random.Generator) -> Array:
    """`layouts` with the antennas movers[i] of each sent to random free places."""
    moved = np.array(layouts, order="C")
    spacing = float(problem.min_spacing_wavelengths)
    relocate(moved, np.ascontiguousarray(movers), problem.half_region, spacing, int(rng.integers(2**32)))
    return moved


def random(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` legal layouts, shape (count, antennas, 2)."""
    everyone = np.tile(np.arange(problem.antennas), (count, 1))
    layouts = move(problem, np.full((count, problem.antennas, 2), 1e6), everyone, rng)
    jammed = layouts.max(axis=(1, 2)) == 1e6
    if not jammed.any():
        return layouts
    start = spread(problem)  # too tight to fill one by one: shake a regular layout instead
    if not len(start):
        return layouts[~jammed]
    layouts[jammed] = start
    layouts[jammed] = move(problem, layouts[jammed], everyone[jammed], rng)
    return layouts


def nested(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Random layouts from the region, from its central half, and so on while the antennas have ample room.

    In a large region, uniform draws alone would all but never find a good compact layout.
    """
    ample = 2 * max(problem.min_spacing_wavelengths, 0.5) * math.sqrt(problem.antennas)
    regions = [np.array(problem.region_wavelengths, float)]
    while regions[-1].max() > ample:
        regions.append(np.minimum(regions[-1], max(regions[-1].max() / 2, ample)))
    roomy = [problem]
    for region in regions[1:]:
        with contextlib.suppress(InputError):  # a narrow strip holds fewer antennas than a square
            roomy.append(replace(problem, region_wavelengths=tuple(region), ports_wavelengths=None))
    return np.concatenate([random(inner, math.ceil(count / len(roomy)), rng) for inner in roomy])


def hop(problem: Problem, layouts: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` copies of some of `layouts`: half with one antenna sent to a random free place, and half with two."""
    movers = rng.integers(problem.antennas, size=(count, 2))
    movers[::2, 1] = movers[::2, 0]
    return move(problem, layouts[rng.integers(len(layouts), size=count)], movers, rng)


def slide(problem: Problem, layouts: Array, each: int, rng: np.random.Generator) -> Array:
    """`each` copies of every layout, moved whole to a random place in the region; every other one turned half round."""
    copies = np.repeat(layouts, each, axis=0)
    copies[::2] *= -1
    least, most = -problem.half_region - copies.min(axis=1), problem.half_region - copies.max(axis=1)
    return copies + (least + rng.random(least.shape) * (most - least))[:, None]
