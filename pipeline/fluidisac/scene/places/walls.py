"""What stands beside a place, and what stands between it and the station."""

import numpy as np
import shapely

from fluidisac.scene.model import Mask, Point, Points, Scene, Triangles, area_vectors

RAYS_AT_ONCE = 64


def _opaque_triangles(scene: Scene) -> Triangles:
    solid = (mesh.triangles for mesh in scene.meshes if not mesh.material.is_vacuum)
    return np.concatenate([np.zeros((0, 3, 3)), *solid])


def _distances_m(triangles: Triangles, points: Points) -> np.ndarray:
    """From each point to the nearest point of the triangle of the same index."""
    edges, offsets = np.roll(triangles, -1, axis=1) - triangles, points[:, None] - triangles
    along = (np.vecdot(offsets, edges) / np.vecdot(edges, edges)).clip(0, 1)
    to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=1)
    normals = area_vectors(triangles)
    to_plane = abs(np.vecdot(offsets[:, 0], normals)) / np.linalg.norm(normals, axis=1)
    is_over_the_face = (np.vecdot(np.cross(edges, offsets), normals[:, None]) > 0).all(axis=1)
    return np.where(is_over_the_face, to_plane, to_edges)


class Walls:
    """The faces that are steeper than 45°, whether they bound a solid or are single sheets."""

    def __init__(self, scene: Scene) -> None:
        triangles = _opaque_triangles(scene)
        x, y, z = area_vectors(triangles).T
        self.triangles = triangles[np.hypot(x, y) > abs(z)]
        plan = self.triangles[..., :2]
        self._tree = shapely.STRtree(shapely.box(*plan.min(axis=1).T, *plan.max(axis=1).T))

    def are_near(self, points: Points, distance_m: float) -> Mask:
        """Whether each point is closer to a wall than that distance."""
        point, face = self._tree.query(shapely.box(*(points[:, :2] - distance_m).T, *(points[:, :2] + distance_m).T))
        is_near = _distances_m(self.triangles[face], points[point]) < distance_m
        return np.bincount(point[is_near], minlength=len(points)) > 0


class LinesOfSight:
    """What can be seen from one point."""

    def __init__(self, scene: Scene, eye: Point) -> None:
        self._eye, triangles = eye, _opaque_triangles(scene) - eye
        self._low, self._high = triangles.min(axis=1), triangles.max(axis=1)
        # Each edge spans a plane with the eye. These are their normals, turned towards the triangle.
        sides = np.cross(triangles, np.roll(triangles, -1, axis=1))
        volumes = np.vecdot(sides[:, 0], triangles[:, 2])
        self._sides, self._volumes = sides * np.sign(volumes)[:, None, None], abs(volumes)

    def _are_hidden(self, rays: np.ndarray) -> Mask:
        """A ray is hidden if it lies within the three planes of a triangle, and ends past it."""
        low, high = rays.min(axis=0, initial=0), rays.max(axis=0, initial=0)
        nearby = ((self._high >= low) & (self._low <= high)).all(axis=1)
        weights = self._sides[nearby] @ rays.T  # (faces, 3 edges, rays)
        return ((weights >= 0).all(axis=1) & (weights.sum(axis=1) > self._volumes[nearby, None])).any(axis=0)

    def reaches(self, points: Points) -> Mask:
        """Whether the straight line to each point is free."""
        rays, is_hidden = points - self._eye, np.zeros(len(points), bool)
        by_azimuth = np.argsort(np.arctan2(rays[:, 1], rays[:, 0]))  # neighbours have the same few faces to test
        for some in np.array_split(by_azimuth, len(rays) // RAYS_AT_ONCE + 1):
            is_hidden[some] = self._are_hidden(rays[some])
        return ~is_hidden
