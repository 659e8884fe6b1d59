"""Traced paths, in one flat table."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from fluidisac.scene.model import Directions, Mask, Point, Points
from fluidisac.shapes import Indices

REFLECTION, DIFFUSE, REFRACTION, DIFFRACTION = 1, 2, 4, 8  # Sionna's codes
KINDS = 16  # more than any code
SAME_PATH_M = 0.005  # paths whose vertices all lie this close are one path

# A chain is a row of steps, with zeros after the last. A step is KINDS times its surface or edge, plus its kind.
Chain = NDArray[np.int64]  # (depth,)
Chains = NDArray[np.int64]  # (paths, depth)
Interactions = NDArray[np.uint8]  # (paths, depth): the kind of each step, and 0 after the last
Vertices = NDArray[np.floating]  # (paths, depth, 3): where each step is taken, in metres


class Rays(NamedTuple):
    """Every field has one row for each path."""

    source: Indices  # which antenna
    receiver: Indices
    amplitude: np.ndarray  # complex, without the carrier phase
    delay_s: np.ndarray
    departure: Directions  # in the scene's frame
    interactions: Interactions
    vertices: Vertices  # NaN after the last
    chain: Chains  # Sionna's solver gives the steps' kinds alone

    def take(self, chosen: Mask | Indices) -> "Rays":
        return Rays._make(field[chosen] for field in self)


def departures(sources: Points, vertices: Vertices, receivers: Points) -> Directions:
    """Unit vectors from each path's source to its first vertex, or to its receiver if it has none."""
    steps = np.where(np.isnan(vertices[:, 0]), receivers, vertices[:, 0]) - sources
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def arrivals(source: Point, vertices: Vertices, receivers: Points) -> np.ndarray:
    """Vectors from each path's receiver to its last vertex, or to the source if it has none."""
    count = np.sum(~np.isnan(vertices[..., 0]), axis=1)
    return np.where(count[:, None] > 0, vertices[np.arange(len(count)), count - 1], source) - receivers


def extra_length_m(interactions: Interactions, vertices: Vertices, receiver: Point, antenna: Point) -> np.ndarray:
    """How much longer paths from the origin to one receiver are from an antenna close to the origin.

    Each counts as a spherical wave, centred on the mirror image of its first edge or scatter point, or else of its
    receiver. This is exact but for the curvature along an edge.
    """
    ways = np.where(interactions[..., None] > 0, vertices, receiver)
    ways = np.concatenate([np.zeros_like(ways[:, :1]), ways, np.broadcast_to(receiver, ways[:, :1].shape)], axis=1)
    segments_m = np.linalg.norm(np.diff(ways, axis=1), axis=-1)
    is_past = np.logical_or.accumulate(interactions & (DIFFUSE | DIFFRACTION) > 0, axis=1)
    radius_m = segments_m[:, 0] + np.sum(segments_m[:, 1:] * ~is_past, axis=1)
    return np.linalg.norm(ways[:, 1] * (radius_m / segments_m[:, 0])[:, None] - antenna, axis=1) - radius_m


def _padded(rays: Rays, depth: int) -> Rays:
    more = (0, 0), (0, depth - rays.chain.shape[1])
    vertices = np.pad(rays.vertices, (*more, (0, 0)), constant_values=np.nan)
    interactions, chain = np.pad(rays.interactions, more), np.pad(rays.chain, more)
    return rays._replace(interactions=interactions, vertices=vertices, chain=chain)


def join(parts: Sequence[Rays]) -> Rays:
    """The paths of all `parts`, one after another, with room for the steps of the deepest part."""
    depth = max(part.chain.shape[1] for part in parts)
    return Rays(*map(np.concatenate, zip(*(_padded(part, depth) for part in parts), strict=True)))


def _repeated(rays: Rays) -> Mask:
    """Which paths have a stronger twin. Twins are about equally long, so few pairs need comparing.

    In a corner, twins may take their steps in either order.
    Diffuse paths have none: two that lie close together stand for different patches of a surface.
    """
    smooth, repeated = np.flatnonzero((rays.interactions != DIFFUSE).all(axis=1)), np.zeros(len(rays.source), bool)
    order = smooth[np.lexsort([rays.delay_s[smooth], rays.source[smooth], rays.receiver[smooth]])]
    starts = np.arange(len(order))
    for apart in itertools.count(1):
        starts = starts[starts + apart < len(order)]
        one, other = order[starts], order[starts + apart]
        close = (rays.receiver[one] == rays.receiver[other]) & (rays.source[one] == rays.source[other])
        close &= rays.delay_s[other] - rays.delay_s[one] < SAME_PATH_M / speed_of_light
        if not close.any():
            break
        starts, one, other = starts[close], one[close], other[close]
        elsewhere = (abs(rays.vertices[one] - rays.vertices[other]) > SAME_PATH_M).any(axis=(1, 2))
        twins = (np.sort(rays.interactions[one]) == np.sort(rays.interactions[other])).all(axis=1) & ~elsewhere
        repeated[np.where(abs(rays.amplitude[one]) < abs(rays.amplitude[other]), one, other)[twins]] = True
    return repeated


def strongest_first(rays: Rays) -> Rays:
    """Sorted by receiver, then by source, then by power."""
    return rays.take(np.lexsort([rays.delay_s, -abs(rays.amplitude), rays.source, rays.receiver]))


def distinct(rays: Rays) -> Rays:
    """Sorted as by `strongest_first`. A path that several chains led to is kept once."""
    return strongest_first(rays.take((rays.amplitude != 0) & ~_repeated(rays)))
