"""Few triangles that follow a surface, since each adds beams and edges to tracing.

Points are added where the fit is worst, and the vertices' heights are fitted by least squares.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from fluidisac.scene.model import Faces, Heights, PlanPoints, Points, plan_area
from fluidisac.shapes import Indices

SHARE, WORST = 0.99, 3.0  # this share of the points lies within the tolerance, and all within so many times it
GROWTH = 0.08  # the share of the triangles that a round splits
HOLD = 0.3  # the weight, in points, that holds a vertex at its own height


def _weights(mesh: Delaunay, xy: PlanPoints) -> tuple[Indices, sparse.csr_array]:
    """The triangle under each point, and the matrix that takes the vertices' heights to the points'."""
    triangles = mesh.find_simplex(xy, tol=1e-9)
    first = np.einsum("nij,nj->ni", mesh.transform[triangles, :2], xy - mesh.transform[triangles, 2])
    weights, starts = np.column_stack([first, 1 - first.sum(axis=1)]).ravel(), 3 * np.arange(len(xy) + 1)
    return triangles, sparse.csr_array((weights, mesh.simplices[triangles].ravel(), starts), (len(xy), mesh.npoints))


def _fitted(weights: sparse.csr_array, heights: Heights, own: Heights) -> Heights:
    """The vertices' heights. The first keeps its own."""
    hold = np.append(1e15, np.full(len(own) - 1, HOLD))
    return spsolve((weights.T @ weights + sparse.diags_array(hold)).tocsc(), weights.T @ heights + hold * own)


def _splitting(triangles: Indices, excess: np.ndarray, prominence: np.ndarray) -> Indices:
    """In each of the triangles whose points' `excess` sums highest, the most prominent point."""
    totals = np.bincount(triangles, excess)
    worst = np.argsort(-totals, kind="stable")[: max(int(GROWTH * len(totals)), 4)]
    inside = np.flatnonzero(np.isin(triangles, worst[totals[worst] > 0]))
    inside = inside[np.argsort(-prominence[inside], kind="stable")]
    return inside[np.unique(triangles[inside], return_index=True)[1]]


def simplify(points: Points, start: Points, tolerance_m: float) -> tuple[Points, Faces]:
    """Vertices and upward faces for `points`, grown from the vertices `start`, whose hull holds them."""
    vertices, unused, heights = start, np.ones(len(points), bool), points[:, 2]
    while True:
        triangles, weights = _weights(mesh := Delaunay(vertices[:, :2]), points[:, :2])
        fitted = _fitted(weights, heights, vertices[:, 2])
        errors = abs(weights @ fitted - heights) / tolerance_m * unused
        if (close := np.mean(errors <= 1) >= SHARE) and errors.max() <= WORST:
            break
        excess = np.maximum(errors - (WORST if close else 0.7), 0) ** 2
        added = _splitting(triangles, excess, np.where(unused, abs(weights @ vertices[:, 2] - heights), -1))
        vertices, unused[added] = np.vstack([vertices, points[added]]), False
    areas = plan_area(vertices[mesh.simplices])
    faces = np.where(areas[:, None] > 0, mesh.simplices, mesh.simplices[:, ::-1])[abs(areas) > 1e-9]
    return np.column_stack([vertices[:, :2], fitted]), faces
