"""The maximum-likelihood estimate of a target's direction, from its echo.

The echo is alpha * outer(b(u), a(u)) @ beams @ symbols in white noise, with alpha unknown and the symbols known and
white. Its correlation with the symbols, Z = alpha * outer(b(u), a(u) @ beams) + white noise, is a sufficient statistic.
With alpha at its best, the log-likelihood of a direction u is

    |b(u)^H Z (a(u) @ beams)^H|^2 / (|b(u)|^2 |a(u) @ beams|^2).

It is searched on a grid, and every peak of the grid that may be the highest is then climbed by Newton's method.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fluidisac.channel.model import steering
from fluidisac.shapes import Beams, Cosines, Indices, Layout, Matrix, Places, Vector

Echoes: TypeAlias = NDArray[Any]  # (echoes, receive elements, beams), complex: the statistic Z, in noise of power 1
Derivatives: TypeAlias = NDArray[Any]  # (6, ...): a value, and its derivatives by x, y, xx, xy and yy

AT_ONCE = 2**20  # numbers in one working array, which bounds the memory
USUAL_CHANGE = 0.15  # of the response from the centre of a grid's cell to a corner, as a share of its power
MOST_CHANGE = 0.3  # a cell with more is split, so no peak is more than this share above the nearest point of the grid
CONTENDING = 0.6  # of the grid's highest value; a lower peak is not climbed. Noise makes peaks a little sharper.
LARGEST_CELL = 0.125  # in direction cosines
SPLITS = 16  # enough for a null of -100 dB
LEAST_SPLIT_CELLS = 64  # that may be split at any depth. A null along a line would otherwise take all the memory.
MOST_STEPS = 40  # of a climb, which takes about four
TIE, RELATIVE_TIE = 1e-6, 1e-13  # log-likelihoods that differ by less are equal
_TINY = 1e-300
_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]])


def chunks(count: int, numbers_each: int) -> Iterator[slice]:
    """Parts of `count` items that each fit into a working array."""
    size = max(AT_ONCE // numbers_each, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def _power(fields: NDArray[Any]) -> NDArray[Any]:
    return fields.real**2 + fields.imag**2


def _unit(vectors: Vector) -> Vector:
    """Of complex numbers; 1 for 0."""
    return np.sign(vectors) + (vectors == 0)


def _derivative_factors(places: Places) -> Derivatives:
    """What each element's phase factor is multiplied by in the derivatives by the two direction cosines."""
    x, y = 2j * np.pi * places.T
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y])


def _log_power(fields: Derivatives) -> Derivatives:
    """Of the summed power of some fields, from (6, fields, directions) to (6, directions)."""
    parts = fields.view(float)

    def product(one: int, other: int) -> Vector:
        sums = np.einsum("fd,fd->d", parts[one], parts[other])
        return sums[::2] + sums[1::2]

    scale = 2 / (power := product(0, 0) + _TINY)
    x, y = scale * product(0, 1), scale * product(0, 2)
    xx, xy, yy = (scale * (product(0, both) + product(*each)) for both, each in enumerate([(1, 1), (1, 2), (2, 2)], 3))
    return np.array([np.log(power), x, y, xx - x * x, xy - x * y, yy - y * y])


def _in_turns(groups: Vector, needs: Vector) -> Indices:
    """The neediest item of each group, then the second of each, and so on. Those with no need come last."""
    order = np.lexsort((-needs, groups))
    turns = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return order[np.lexsort((-needs[order], turns, needs[order] == 0))]


class Grid(NamedTuple):
    """Square cells that cover the visible directions."""

    cosines: Cosines  # the centres; those beyond the horizon are moved inside it
    sizes: Vector
    neighbours: Indices  # (8, cells): the nearest others


class _Step(NamedTuple):
    """Newton's step from each of some directions."""

    cosines: Cosines  # where it ends
    rise: Vector  # that it promises, in the logarithm of the log-likelihood
    is_to_peak: NDArray[Any]  # it goes all the way to the top of a concave quadratic


def _newton_step(cosines: Cosines, height: Derivatives, reach: Vector, *, on_sphere: bool = False) -> _Step:
    """Along each principal axis it goes uphill, by at most `reach` radians. Planar vectors are complex numbers here.

    It goes straight in the cosines, as do the thin ridges of a line of antennas. But a step that would so cross the
    horizon follows the unit sphere. There the back mirrors the front, and a maximum on the horizon is like any other.
    """
    place, slope = cosines @ [1, 1j], height[1] + 1j * height[2]
    outward, depth = _unit(place), np.sqrt(np.maximum(1 - _power(place), 0))
    mean, skew = (height[3] + height[5]) / 2, ((height[3] - height[5]) / 2 + 1j * height[4]) / outward**2
    bend = on_sphere * (slope * place.conj()).real  # what the sphere's own curvature adds
    radial, around, mixed = (mean + skew.real) * depth**2 - bend, mean - skew.real - bend, skew.imag * depth
    split = (radial - around) / 2 + 1j * mixed
    axis, slope = _unit(np.sqrt(split)), slope / outward
    slope = (depth * slope.real + 1j * slope.imag) / axis
    slopes, curvatures = np.array([slope.real, slope.imag]), (radial + around) / 2 + np.outer([1, -1], abs(split))
    wanted = slopes / (abs(curvatures) + 1e-9)
    steps = np.clip(wanted, -reach, reach)
    step = (steps[0] + 1j * steps[1]) * axis
    end = place + outward * (depth * step.real + 1j * step.imag)
    end /= np.sqrt(1 + on_sphere * _power(step))
    is_to_peak = (curvatures[0] < 0) & (steps == wanted).all(axis=0)
    found = _Step(np.column_stack([end.real, end.imag]), (slopes * steps).sum(axis=0) / 2, is_to_peak)
    if not on_sphere and (crosses := _power(end) > 1).any():
        curved = _newton_step(cosines[crosses], height[:, crosses], reach[crosses], on_sphere=True)
        for whole, part in zip(found, curved, strict=True):
            whole[crosses] = part
    return found


@dataclass(frozen=True, eq=False)
class Estimator:
    """For one transmit array with its beams, and one receive array. Both are centred on the origin."""

    transmit: Layout
    receive: Places
    beams: Beams

    def sent(self, cosines: Cosines) -> Matrix:
        """Each beam's field in each direction, shape (beams, directions)."""
        return self.beams.T @ steering(cosines, self.transmit)

    def responses(self, cosines: Cosines) -> Echoes:
        """The noiseless echo from each direction, for alpha = 1."""
        return steering(cosines, self.receive).T[:, :, None] * self.sent(cosines).T[:, None]

    def _change(self, centres: Cosines, size: float) -> Vector:
        """The most that the response changes from each cell's centre to a corner, as a share of its power."""
        phases, offsets = steering(centres, self.transmit), size * _CORNERS
        turned = (steering(offsets, self.transmit).T - 1)[:, None] * self.beams.T
        sent = _power(turned @ phases).sum(axis=1) / (_power(self.beams.T @ phases).sum(axis=0) + _TINY)
        return (sent + _power(steering(offsets, self.receive) - 1).mean(axis=0)[:, None]).max(axis=0)

    def _cells(self) -> Iterator[tuple[Cosines, float]]:
        """By size. Near a null of the beams, the likelihood has peaks as narrow as the null is deep.

        Where more cells should be split than may be, as along a line of nulls, those that are split are spread evenly.
        """
        spread = sum(abs(np.cov(places.T, bias=True)).sum() for places in (self.transmit, self.receive))
        count = math.ceil(2 * max(np.pi * math.sqrt(spread / USUAL_CHANGE), 1 / LARGEST_CELL))
        size, axis = 2 / count, (2 * np.arange(count) + 1) / count - 1
        centres, most_split = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2), count**2
        for _ in range(SPLITS if self.beams.shape[1] > 1 else 0):  # a single beam's field cancels from the likelihood
            if not len(centres := centres[np.hypot(*centres.T) < 1 + size / math.sqrt(2)]):
                return
            parts = chunks(len(centres), len(_CORNERS) * len(self.transmit))
            change = np.concatenate([self._change(centres[part], size) for part in parts])
            is_split = change > MOST_CHANGE
            first_cells = np.floor((centres + 1) * count / 2) @ [1, count]
            is_split[_in_turns(first_cells, np.where(is_split, change, 0))[most_split:]] = False
            yield centres[~is_split], size
            centres, size = (centres[is_split, None] + size / 2 * _CORNERS).reshape(-1, 2), size / 2
            most_split = max(most_split // 2, count**2 // 4, LEAST_SPLIT_CELLS)
        yield centres[np.hypot(*centres.T) < 1 + size / math.sqrt(2)], size

    @cached_property
    def grid(self) -> Grid:
        cells = list(self._cells())
        centres = np.concatenate([own for own, _ in cells])
        sizes = np.concatenate([np.full(len(own), size) for own, size in cells])
        inside = centres / np.maximum(np.hypot(*centres.T) / (1 - sizes / 16), 1)[:, None]
        return Grid(inside, sizes, KDTree(inside).query(inside, range(2, 10))[1].T)

    def matched(self, echoes: Echoes) -> Matrix:
        """Each echo's correlation with the unit response in each cell of the grid, shape (echoes, cells).

        It is linear in the echo, so that one result for the noise serves all SNRs.
        """
        cosines, flat = self.grid.cosines, echoes.reshape(len(echoes), -1).astype(np.complex64)
        result = np.empty((len(echoes), len(cosines)), np.complex64)
        for part in chunks(len(cosines), max(flat.shape[1], len(self.transmit))):
            responses = self.responses(cosines[part]).reshape(-1, flat.shape[1])
            responses /= np.sqrt(_power(responses).sum(axis=1, keepdims=True) + _TINY)
            result[:, part] = flat @ responses.conj().T.astype(np.complex64)
        return result

    def _peaks(self, matched: Matrix) -> tuple[Indices, Indices]:
        """The echo and the cell of each peak on the grid from which a climb may end highest."""
        heights = _power(matched)
        found = np.flatnonzero(heights >= CONTENDING * heights.max(axis=1, keepdims=True))
        cells, heights = found % matched.shape[1], heights.ravel()
        for neighbour in self.grid.neighbours:
            is_peak = heights[found] >= heights[found - cells + neighbour[cells]]
            found, cells = found[is_peak], cells[is_peak]
        return found // matched.shape[1], cells

    @cached_property
    def _factors(self) -> tuple[Derivatives, Derivatives]:
        """Those of the virtual array, and those of the beams."""
        virtual = (self.receive[:, None] + self.transmit).reshape(-1, 2)
        of_beams = _derivative_factors(self.transmit)[:, None] * self.beams.T
        return _derivative_factors(virtual), of_beams.reshape(-1, len(self.transmit))

    def _height(self, weights: NDArray[Any], echo: Indices, cosines: Cosines) -> Derivatives:
        """The logarithm of the log-likelihood of each of those echoes, in one direction for each."""
        (of_virtual, of_beams), parts = self._factors, []
        is_same = np.array_equal(self.transmit, self.receive)
        for part in chunks(len(echo), of_virtual.size):
            transmit, terms = steering(cosines[part], self.transmit), weights.take(echo[part], axis=-1)
            terms *= (transmit if is_same else steering(cosines[part], self.receive))[:, None]
            terms *= transmit
            heard, sent = of_virtual @ terms.reshape(-1, terms.shape[-1]), of_beams @ transmit
            parts.append(_log_power(heard[:, None]) - _log_power(sent.reshape(6, -1, sent.shape[-1])))
        return np.hstack(parts)

    def _climb(self, echoes: Echoes, echo: Indices, cells: Indices) -> tuple[Cosines, Vector]:
        """The peak above each cell, and its log-likelihood. A climb that cannot end highest is given up."""
        weights = self.beams @ echoes.conj().transpose(1, 2, 0) / math.sqrt(len(self.receive))
        cosines, sizes, active = self.grid.cosines[cells], self.grid.sizes[cells], np.arange(len(cells))
        reach = sizes / np.sqrt(1 - _power(cosines @ [1, 1j]) + sizes)
        height, highest = self._height(weights, echo, cosines), np.full(len(echoes), -np.inf)
        for _ in range(MOST_STEPS):
            own, step = height[0, active], _newton_step(cosines[active], height[:, active], reach[active])
            np.maximum.at(highest, echo[active], own)
            tie = TIE * np.exp(-own) + RELATIVE_TIE
            is_beaten = step.is_to_peak & (own + 3 * step.rise + tie < highest[echo[active]])
            goes_on = (step.rise > tie / 10) & ~is_beaten
            active, ends = active[goes_on], step.cosines[goes_on]
            if not len(active):
                break
            there = self._height(weights, echo[active], ends)
            rises = there[0] > height[0, active]
            cosines[active[rises]], height[:, active[rises]] = ends[rises], there[:, rises]
            reach[active] *= np.where(rises, 2, 0.25)
        return cosines, np.exp(height[0])

    def estimates(self, echoes: Echoes, matched: Matrix, rng: np.random.Generator) -> Cosines:
        """The likeliest direction for each echo, given what `matched` makes of them.

        Among equally likely directions, such as perfect grating lobes, `rng` chooses.
        """
        echo, cells = self._peaks(matched)
        cosines, likelihood = self._climb(echoes, echo, cells)
        highest = np.maximum.reduceat(likelihood, np.searchsorted(echo, np.arange(len(echoes))))
        tied = np.flatnonzero(likelihood >= highest[echo] * (1 - RELATIVE_TIE) - TIE)
        places = np.round((cosines[tied] + 1) / self.grid.sizes.max()).astype(int)
        keys = np.ravel_multi_index((echo[tied], *places.T), (len(echoes), *places.max(axis=0) + 1))
        distinct = tied[np.unique(keys, return_index=True)[1]]  # two climbs may end on one peak
        counts = np.bincount(echo[distinct])
        return cosines[distinct[np.cumsum(counts) - counts + rng.integers(counts)]]
