"""Rooms: telling a ceiling from the ground, and finding the floor."""

import numpy as np

from fluidisac.scene.model import Array, Scene
from fluidisac.scene.places.ground_height import GroundHeights

HEADROOM_M = 2.05  # surfaces closer than this are the two sides of a slab, or furniture
_AROUND = np.mgrid[-8:8:33j, -8:8:33j].reshape(2, -1).T  # metres from the station
_MOST_FACES = 5000


def _floors_m(heights: GroundHeights, xy: Array) -> Array:
    """For each point that has one, the lowest surface with headroom up to another."""
    point, height, _ = heights.crossings(xy)
    order = np.lexsort([height, point])
    point, height = point[order], height[order]
    roomy = np.flatnonzero((np.diff(point) == 0) & (np.diff(height) > HEADROOM_M))
    return height[roomy[np.unique(point[roomy], return_index=True)[1]]]


def ground_is_a_ceiling(scene: Scene, heights: GroundHeights, xy: Array) -> bool:
    """Whether the rest of the scene lies under what passes for its ground at `xy` (2,), and not on it."""
    level = heights.ground_m(xy[None])[0]
    if not heights.has_ground or np.isinf(level):
        return False
    faces = scene.triangles(ground=False)
    faces = faces[:: len(faces) // _MOST_FACES + 1]
    areas = np.linalg.norm(np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]), axis=1)
    rises = faces[..., 2] - np.nan_to_num(heights.ground_m(faces[..., :2].mean(axis=1)), neginf=level)[:, None]
    rising = rises.max(axis=1) > 1
    sunken = ~rising & (rises.min(axis=1) < -HEADROOM_M)
    if areas[rising].sum() > areas[sunken].sum() / 4:
        return False
    return bool(sunken.any() or (_floors_m(heights, xy[None]) < level - HEADROOM_M).any())


class Room(GroundHeights):
    """Its ground is the level floor around the station, and its open space is like the station's."""

    OBSTRUCTED = "is above the ceiling"

    def __init__(self, scene: Scene, xy: Array) -> None:
        super().__init__(scene)
        self._floor_m = None
        if len(floors := _floors_m(self, xy + _AROUND)):
            _, first, votes = np.unique(floors.round(2), return_index=True, return_counts=True)
            self._floor_m = floors[first[votes.argmax()]]
        elif ground_is_a_ceiling(scene, GroundHeights(scene), xy):  # walls and a ceiling, but no floor
            self._floor_m = min(mesh.vertices[:, 2].min() for mesh in scene.meshes)
        self._usual = np.median(self._cover(self._standing(xy + _AROUND / 8)), axis=0).round()

    def _standing(self, xy: Array) -> Array:
        return np.column_stack([xy, self.ground_m(xy) + HEADROOM_M - 0.1])

    def _cover(self, points: Array) -> Array:
        """Shape (points, 2): whether anything is overhead, and how many solids each point is in."""
        point, height, facing = self.crossings(points[:, :2])
        over = height > points[point, 2]
        count, depth = (np.bincount(point, weights, len(points)) for weights in (over, over * facing))
        return np.column_stack([count > 0, abs(depth)])

    def ground_m(self, xy: Array) -> Array:
        if self._floor_m is None:
            return super().ground_m(xy)
        return np.where(np.isin(np.arange(len(xy)), self.crossings(xy)[0]), self._floor_m, -np.inf)

    def obstructed(self, points: Array) -> Array:
        return self._cover(self._standing(points[:, :2]))[:, 0] > self._cover(points)[:, 0]

    def blocks_the_way(self, points: Array) -> Array:
        return ~self.is_open(points)

    def is_open(self, points: Array) -> Array:
        return (self._cover(points) == self._usual).all(axis=1) & np.isfinite(self.ground_m(points[:, :2]))
