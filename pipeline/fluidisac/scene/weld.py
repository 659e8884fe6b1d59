"""Shares vertices between triangles by their geometry alone.

Sionna takes two triangles for a wedge, or for one plane, only if they share their vertices, and for two knife edges
otherwise. So without this, the result would depend on how a surface was cut into meshes and files.
"""

import numpy as np
import scipy  # which loads each part on first use, so that planning a study does not wait for them
from numpy.typing import NDArray

SAME_VERTEX_M = 1e-4  # corners that lie this close are one vertex
_FLUSH = 1e-3  # radians: faces that open less than this lie on each other
_MOST_AROUND = 16  # faces at one edge, beyond which none are paired


def components(pairs: NDArray, count: int) -> NDArray:
    """A label for each of `count` things, the same for those that `pairs` (pairs, 2) connect."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def same_places(points: NDArray) -> NDArray:
    """A label for each point (points, 3), the same for those that coincide."""
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    pairs = scipy.spatial.KDTree(distinct).query_pairs(SAME_VERTEX_M, output_type="ndarray")
    return components(pairs, len(distinct))[index]


def _following(corners: NDArray, steps: int = 1) -> NDArray:
    """Corner c is corner c % 3 of face c // 3. It also stands for the edge from it to the next."""
    return corners - corners % 3 + (corners + steps) % 3


def _opposed(places: NDArray) -> tuple[NDArray, NDArray]:
    """All pairs of edges that run between the same two places in opposite directions."""
    edges, base = np.arange(len(places)), np.int64(places.max() + 1)
    forward, backward = places * base + places[_following(edges)], places[_following(edges)] * base + places
    order = np.argsort(forward, kind="stable")
    first, last = (np.searchsorted(forward[order], backward, side) for side in ("left", "right"))
    counts = np.where(last - first > _MOST_AROUND, 0, last - first)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(edges, counts), order[np.repeat(first, counts) + within]


def _inner_angles(points: NDArray, edges: NDArray, others: NDArray) -> NDArray:
    """From each edge's face to the other's, through the solid behind the first."""
    along = points[_following(edges)] - points[edges]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    normal, other = (np.cross(along, points[_following(e, 2)] - points[edges]) for e in (edges, others))
    return np.arctan2(np.vecdot(np.cross(other, normal), along), np.vecdot(normal, other)) % (2 * np.pi)


def _neighbours(points: NDArray, places: NDArray) -> tuple[NDArray, NDArray]:
    """Pairs of edges to join. Where solids touch, so that more than two faces meet, each keeps to its own."""
    edges, others = _opposed(places)
    angles = _inner_angles(points, edges, others)
    order = np.lexsort([angles, edges])
    order = order[abs(angles[order] - np.pi) < np.pi - _FLUSH]
    nearest = order[np.unique(edges[order], return_index=True)[1]]
    partner = np.full(len(places), -1)
    partner[edges[nearest]] = others[nearest]
    mutual = np.flatnonzero((partner >= 0) & (partner[partner] == np.arange(len(places))))
    return mutual, partner[mutual]


def weld(triangles: NDArray) -> tuple[NDArray, NDArray]:
    """Vertices and faces for `triangles` (faces, 3, 3), without those that have collapsed or are there twice."""
    places = same_places(triangles.reshape(-1, 3)).reshape(-1, 3)
    turned = np.take_along_axis(places, (places.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    kept = np.sort(np.unique(turned, axis=0, return_index=True)[1])
    kept = kept[(places[kept] != np.roll(places[kept], 1, axis=1)).all(axis=1)]
    points = triangles[kept].reshape(-1, 3)
    if not len(points):
        return points, np.zeros((0, 3), int)
    edges, others = _neighbours(points, places[kept].ravel())
    labels = components(np.column_stack([edges, _following(others)]), len(points))
    return points[np.unique(labels, return_index=True)[1]], labels.reshape(-1, 3)
