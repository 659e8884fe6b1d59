"""Paths as Sionna finds them, in one flat table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fluidisac.scene.model import Array

DIFFUSE = 2  # Sionna's code; 1 is a reflection, 4 a refraction and 8 a diffraction
SAME_M = 0.005  # paths whose vertices all lie this close are one path


class Rays(NamedTuple):
    """Every field has one row for each path."""

    source: Array  # which antenna
    receiver: Array
    amplitude: Array  # complex, without the carrier phase
    delay_s: Array
    departure: Array  # (paths, 3): unit vectors in the scene's frame
    interactions: Array  # (paths, depth): Sionna's codes, 0 after the last
    vertices: Array  # (paths, depth, 3): NaN after the last

    def take(self, chosen: Array) -> "Rays":
        return Rays(*(field[chosen] for field in self))


def join(parts: Sequence[Rays]) -> Rays:
    return Rays(*map(np.concatenate, zip(*parts, strict=True)))


def distinct(rays: Rays) -> Rays:
    """By receiver and source, strongest first. A path that several candidates led to is kept once."""
    rays = rays.take(np.lexsort([rays.delay_s, -abs(rays.amplitude), rays.source, rays.receiver]))
    corners = np.nan_to_num(rays.vertices).reshape(len(rays.source), 3 * rays.vertices.shape[1])
    marks = np.column_stack([rays.receiver, rays.source, rays.interactions, corners])
    kept = rays.amplitude != 0
    kept[KDTree(marks).query_pairs(SAME_M, p=np.inf, output_type="ndarray")[:, 1]] = False
    return rays.take(kept)
