"""Moves users over open ground, each in a straight line."""

import math
from collections.abc import Sequence

import numpy as np

from fluidisac.scene.model import Points
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.sampling import CLEARANCE_M

HEADINGS = 16  # that a user tries, evenly spaced and in random order
STEP_M = 0.25  # between the points at which a way is checked
STEEPEST = 1.0  # slope that a user walks, and so a kerb but no wall


def _ways(heights: GroundHeights, starts: Points, headings: np.ndarray, distances_m: np.ndarray) -> np.ndarray:
    """The points (users, distances, 3) along each user's heading, at its own height over the ground; -inf off it."""
    directions = np.column_stack([np.cos(headings), np.sin(headings)])
    xy = starts[:, None, :2] + distances_m[..., None] * directions[:, None]
    ground_m = heights.ground_m(xy.reshape(-1, 2)).reshape(xy.shape[:2])
    return np.dstack([xy, ground_m + (starts[:, 2] - heights.ground_m(starts[:, :2]))[:, None]])


def _reach_m(heights: GroundHeights, starts: Points, headings: np.ndarray, distance_m: float) -> np.ndarray:
    """How far each user gets along its heading, up to that distance, while it keeps clear of what lies ahead."""
    checked_m = STEP_M * np.arange(math.ceil((distance_m + CLEARANCE_M) / STEP_M) + 1)
    ways = _ways(heights, starts, headings, checked_m[None])
    has_ground = np.isfinite(ways[..., 2])
    ways[~has_ground, 2] = 0
    is_shut = ~has_ground | heights.blocks_the_way(ways.reshape(-1, 3)).reshape(has_ground.shape)
    is_shut[:, 1:] |= abs(np.diff(ways[..., 2])) > STEEPEST * STEP_M
    midway = (ways[:, 1:] + ways[:, :-1]).reshape(-1, 3) / 2  # a wall may be thinner than a step
    is_shut[:, 1:] |= heights.walls.are_near(midway, STEP_M / 2).reshape(len(starts), -1)
    before_obstacle_m = np.maximum(checked_m[is_shut.argmax(axis=1)] - STEP_M - CLEARANCE_M, 0)
    return np.where(is_shut.any(axis=1), before_obstacle_m, distance_m)


def walk(
    heights: GroundHeights, starts: Points, distance_m: float, rngs: Sequence[np.random.Generator]
) -> tuple[Points, np.ndarray]:
    """Where users stand after that distance, and how far each got. `rngs` has a generator for each user.

    A user takes the first of its headings that is open all the way. If none is, it goes as far as any allows.
    """
    headings = np.array([rng.uniform(0, math.tau) + rng.permutation(HEADINGS) * math.tau / HEADINGS for rng in rngs])
    taken, walked_m = headings[:, 0].copy(), np.zeros(len(starts))
    for tried in headings.T:
        if not len(short := np.flatnonzero(walked_m < distance_m)):
            break
        reach_m = _reach_m(heights, starts[short], tried[short], distance_m)
        farther = short[reach_m > walked_m[short]]
        taken[farther], walked_m[short] = tried[farther], np.maximum(walked_m[short], reach_m)
    return _ways(heights, starts, taken, walked_m[:, None])[:, 0], walked_m
