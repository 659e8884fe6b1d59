"""Triangles as the tracer sees them: facets, the flat surfaces that those form, and their edges."""

import numpy as np
from numpy.typing import NDArray

from fluidisac.scene.model import Directions, Faces, Mask, Points
from fluidisac.scene.weld import components
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.boxes import build_tree
from fluidisac.trace.kernels.contacts import find_contacts
from fluidisac.trace.kernels.facets import PROBE_M, SEAM_M, TOUCH_M, Geometry, Planes

Quads = NDArray[np.floating]  # (facets, 4 corners, 3), in metres; a triangle has its last corner twice


def facet_normals(corners: Quads) -> np.ndarray:
    """Each facet's normal, as long as twice its area."""
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])


def facets_of(vertices: Points, faces: Faces) -> tuple[Quads, Indices]:
    """A mesh's facets, and a face of each. Two flush triangles that share their longest side are one."""
    lengths = np.linalg.norm(vertices[faces] - vertices[np.roll(faces, 1, axis=1)], axis=-1)
    turned = np.take_along_axis(faces, (lengths.argmax(axis=1)[:, None] + [0, 1, 2, 2]) % 3, axis=1)  # from 2 to 0
    corners, normals = vertices[turned], facet_normals(vertices[turned])
    doubled_areas, shared = np.linalg.norm(normals, axis=1), np.sort(turned[:, [0, 2]], axis=1)
    kept = doubled_areas > TOUCH_M**2
    _, group, sizes = np.unique(shared, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(group, kind="stable")
    one, other = order[sizes[group[order]] == 2].reshape(-1, 2).T
    bend = abs(np.vecdot(corners[other, 1] - corners[one, 0], normals[one])) / np.maximum(doubled_areas[one], 1e-30)
    flush = kept[one] & kept[other] & (turned[one, 0] == turned[other, 2]) & (bend < SEAM_M)
    flush &= np.vecdot(normals[one], normals[other]) > 0
    corners[one[flush], 3], kept[other[flush]] = corners[other[flush], 1], False
    return corners[kept], np.flatnonzero(kept)


def _largest_of_group(labels: Indices, sizes: np.ndarray) -> Indices:
    """For each thing, the largest with its label."""
    order = np.lexsort([-sizes, labels])
    return order[np.unique(labels[order], return_index=True)[1]][labels]


def _contacts(geometry: Geometry) -> tuple[np.ndarray, Mask]:
    flat, room = np.zeros(len(geometry.corners), bool), 2 * len(geometry.corners)
    while (count := find_contacts(geometry, pairs := np.zeros((room, 3), np.int64), flat)) > room:
        room = count
    return pairs[:count], flat


def _surfaces(corners: Quads, planes: Planes, flush_sides: np.ndarray) -> Indices:
    """A facet that many slight bends have carried out of its surface's plane is a surface of its own."""
    doubled_areas = np.linalg.norm(facet_normals(corners), axis=1)
    largest = _largest_of_group(components(flush_sides // 4, len(planes)), doubled_areas)
    heights = np.vecdot(corners, planes[largest, None, :3]) - planes[largest, 3:]
    return np.where(abs(heights).max(axis=1, initial=0) < TOUCH_M / 2, largest, np.arange(len(planes)))


def _edges(corners: Quads, overlapping: np.ndarray, flat: Mask) -> tuple[Indices, Points, Directions]:
    """Each side's edge, and each edge's origin and direction. Sides that overlap lie on the line of the longest."""
    sides = (np.roll(corners, -1, axis=1) - corners).reshape(-1, 3)
    lengths, edges = np.linalg.norm(sides, axis=1), np.full(len(sides), -1)
    labels = components(overlapping[~flat[overlapping].any(axis=1)], len(sides))
    longest, edges[~flat] = np.unique(_largest_of_group(labels, lengths)[~flat], return_inverse=True)
    return edges, corners.reshape(-1, 3)[longest], sides[longest] / lengths[longest, None]


def build_geometry(corners: Quads) -> Geometry:
    """The tracer's geometry, from the corners of all meshes' facets."""
    normals = facet_normals(corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    planes = np.column_stack([normals, np.vecdot(normals, corners.mean(axis=1))])
    none, no_lines = np.zeros(0, np.int64), np.zeros((0, 3))
    bare = Geometry(corners.reshape(-1, 3), planes, build_tree(corners, PROBE_M), none, none, no_lines, no_lines)
    pairs, flat = _contacts(bare)
    surfaces = _surfaces(corners, planes, pairs[pairs[:, 2] > 0, :2])
    edges, origins, directions = _edges(corners, pairs[:, :2], flat)
    return bare._replace(surfaces=surfaces, edges=edges, origins=origins, directions=directions)
