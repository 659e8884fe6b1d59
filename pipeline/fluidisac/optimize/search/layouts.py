"""Regular and random antenna layouts."""

import math
from dataclasses import replace

import numpy as np

from fluidisac.model.array import TOLERANCE, AntennaArray
from fluidisac.optimize.kernels.scatter import relocate
from fluidisac.optimize.search.packing import tight_packing
from fluidisac.shapes import Indices, Layouts, Places, Vector

SAME_SHAPE = 0.15  # wavelengths
FLAT_HEIGHT = 0.5  # wavelengths


def grid(antennas: int, columns: int, pitch: Vector | float) -> Places:
    """The first places of a centred grid, filled row by row."""
    rows = math.ceil(antennas / columns)
    row, column = np.divmod(np.arange(antennas), columns)
    return np.stack([column - (columns - 1) / 2, row - (rows - 1) / 2], axis=-1) * pitch


def compact(array: AntennaArray) -> Layouts:
    """The plain array: the most nearly square grid that fits, at half a wavelength or the least spacing if larger.

    Where no such grid fits, it is `spread`. It is one layout, or none if nothing is legal.
    """
    n, pitch = array.antennas, array.compact_pitch
    square = math.ceil(math.sqrt(n))
    for columns in sorted(range(n, 0, -1), key=lambda columns: abs(columns - square)):
        if (abs(layout := grid(n, columns, pitch)) <= array.half_region + TOLERANCE).all():
            return layout[None]
    return spread(array)


def spread(array: AntennaArray) -> Layouts:
    """The grid that spans the region with the widest spacing; else a staggered one, else any legal layout.

    It is one layout, or none if none is found.
    """
    n, width, height = array.antennas, *array.region_wavelengths
    if n == 1:
        return np.zeros((1, 1, 2))
    plain, staggered = [], []
    for columns in range(n, 0, -1):
        gaps = np.array([columns - 1, math.ceil(n / columns) - 1])
        pitch = np.array([width, height]) / np.maximum(gaps, 1)
        plain.append((pitch[gaps > 0].min(), grid(n, columns, pitch)))
    plain.sort(key=lambda entry: -entry[0])
    if array.is_legal(plain[0][1]):
        return plain[0][1][None]
    for columns in range(2, 2 * n):  # the black squares of a chessboard
        rows = math.ceil((2 * n - 1) / columns)
        board = grid(rows * columns, columns, np.array([width / (columns - 1), height / max(rows - 1, 1)]))
        staggered.append(board[np.add(*np.divmod(np.arange(len(board)), columns)) % 2 == 0][:n])
    legal = np.array(staggered)[array.is_legal(np.array(staggered))]
    return legal[:1] if len(legal) else tight_packing(n, width, height, array.min_spacing_wavelengths).copy()


def regular(array: AntennaArray) -> Layouts:
    """The compact and the spread array; or neither, if no layout is legal."""
    return np.concatenate([compact(array), spread(array)])


def move(array: AntennaArray, layouts: Layouts, movers: Indices, rng: np.random.Generator) -> Layouts:
    """`layouts` with the antennas movers[i] of each sent to random free places."""
    moved = np.array(layouts, order="C")
    spacing = float(array.min_spacing_wavelengths)
    relocate(moved, np.ascontiguousarray(movers), array.half_region, spacing, int(rng.integers(2**32)))
    return moved


def random(array: AntennaArray, count: int, rng: np.random.Generator) -> Layouts:
    """Up to `count` legal layouts."""
    everyone = np.tile(np.arange(array.antennas), (count, 1))
    layouts = move(array, np.full((count, array.antennas, 2), 1e6), everyone, rng)
    jammed = layouts.max(axis=(1, 2)) == 1e6
    if not jammed.any():
        return layouts
    start = spread(array)  # too tight to fill one by one: shake a regular layout instead
    if not len(start):
        return layouts[~jammed]
    layouts[jammed] = start
    layouts[jammed] = move(array, layouts[jammed], everyone[jammed], rng)
    return layouts


def nested(array: AntennaArray, count: int, rng: np.random.Generator) -> Layouts:
    """Random layouts from the region, from its central half, and so on while the antennas have ample room.

    In a large region, uniform draws alone would all but never find a good compact layout.
    """
    ample = 2 * array.compact_pitch * math.sqrt(array.antennas)
    regions = [np.array(array.region_wavelengths, float)]
    while regions[-1].max() > ample:
        regions.append(np.minimum(regions[-1], max(regions[-1].max() / 2, ample)))
    smaller = (replace(array, region_wavelengths=tuple(region)) for region in regions[1:])
    roomy = [array, *(inner for inner in smaller if inner.may_fit)]  # a narrow strip holds fewer antennas than a square
    return np.concatenate([random(inner, math.ceil(count / len(roomy)), rng) for inner in roomy])


def hop(array: AntennaArray, layouts: Layouts, count: int, rng: np.random.Generator) -> Layouts:
    """`count` copies of some of `layouts`: half with one antenna sent to a random free place, and half with two."""
    movers = rng.integers(array.antennas, size=(count, 2))
    movers[::2, 1] = movers[::2, 0]
    return move(array, layouts[rng.integers(len(layouts), size=count)], movers, rng)


def slide(array: AntennaArray, layouts: Layouts, each: int, rng: np.random.Generator) -> Layouts:
    """`each` copies of every layout, moved whole to a random place in the region; every other one turned half round."""
    copies = np.repeat(layouts, each, axis=0)
    copies[::2] *= -1
    least, most = -array.half_region - copies.min(axis=1), array.half_region - copies.max(axis=1)
    return copies + (least + rng.random(least.shape) * (most - least))[:, None]


def distinct_shapes(layouts: Layouts) -> Layouts:
    """Without those that are an earlier one, moved whole or turned half round, to about SAME_SHAPE."""
    first, second = np.triu_indices(layouts.shape[1], 1)
    gaps = layouts[:, first] - layouts[:, second]
    outlines = np.sort(abs(gaps @ [[1, 0, 0.7, 0.7], [0, 1, 0.7, -0.7]]), axis=1)  # the gaps along four directions
    kept = list[int]()
    for index, outline in enumerate(outlines):
        if not np.all(abs(outlines[kept] - outline) < SAME_SHAPE, axis=(1, 2)).any():
            kept.append(index)
    return layouts[kept]


def flat(array: AntennaArray, count: int, rng: np.random.Generator) -> Layouts:
    """Up to `count` random layouts within a horizontal strip of the region, if the antennas fit there."""
    width, height = array.region_wavelengths
    strip = replace(array, region_wavelengths=(width, min(height, FLAT_HEIGHT)))
    return random(strip, count, rng) if strip.may_fit else array.no_layouts
