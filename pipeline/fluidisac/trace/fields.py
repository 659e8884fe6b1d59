"""Sionna's field calculation, on paths whose vertices are known. It uses Sionna's internals."""

from typing import Any, NamedTuple

import numpy as np

from fluidisac.scene.model import Mask, Points
from fluidisac.shapes import Indices
from fluidisac.trace.backend import sionna
from fluidisac.trace.diffraction import replace_materials, wedge_vectors
from fluidisac.trace.geometry import Quads, facets_of
from fluidisac.trace.kernels.follow import SHORTEST_M
from fluidisac.trace.rays import DIFFRACTION, KINDS, Chains, Interactions, Vertices

PIECE_PATHS = 100_000  # the most in one call of Sionna, which bounds the memory


class Route(NamedTuple):
    """Paths without their fields. Every field has one row for each path, and depth as in `Rays`.

    The vertex after a diffracted path's last must be its receiver, as Sionna counts the way to it into the length.
    """

    source: Indices
    receiver: Indices
    chain: Chains
    length_m: np.ndarray
    vertices: Vertices
    facets: np.ndarray  # (paths, depth)
    far_facet: Indices  # and `wedge`: as in `kernels.follow.Followed`, if the path diffracts
    wedge: np.ndarray
    factor: np.ndarray  # multiplies Sionna's amplitude, which for a diffuse path assumes a ray tube of 4 pi sr

    @property
    def interactions(self) -> Interactions:
        return (self.chain % KINDS).astype("u1")

    def take(self, chosen: Mask | Indices) -> "Route":
        return Route._make(field[chosen] for field in self)


class Facets(NamedTuple):
    """All facets as Sionna has loaded them, a row for each."""

    corners: Quads
    shapes: np.ndarray  # Dr.Jit's id of the mesh
    faces: Indices  # a triangle of the facet, in that mesh
    materials: Indices  # the material's number
    scattering: np.ndarray  # its scattering coefficient


def _facets(world: Any) -> Facets:
    dr, mi, _ = sionna()
    parts = [Facets(np.zeros((0, 4, 3)), *np.zeros((4, 0), int))]
    for scene_object in sorted(world.objects.values(), key=lambda scene_object: scene_object.mi_mesh.id()):
        mesh, material = scene_object.mi_mesh, scene_object.radio_material
        vertices = mesh.vertex_positions_buffer().numpy().reshape(-1, 3).astype(float)
        corners, faces = facets_of(vertices, mesh.faces_buffer().numpy().reshape(-1, 3).astype(int))
        shape_id = dr.reinterpret_array(mi.UInt, mi.ShapePtr(mesh))[0]
        common = shape_id, material.number, material.scattering_coefficient[0]
        shapes, materials, scattering = (np.full(len(faces), value) for value in common)
        parts.append(Facets(corners, shapes, faces, materials, scattering))
    return Facets(*map(np.concatenate, zip(*parts, strict=True)))


def _array(kind: Any, values: np.ndarray) -> Any:
    """By way of a list, as the alignment of NumPy's memory would be compiled into kernels."""
    sionna().dr.make_opaque(array := kind(values.ravel().tolist()))
    return array


def _points(values: np.ndarray) -> Any:
    mi = sionna().mi
    return mi.Point3f(*(_array(mi.Float, axis) for axis in values.T))


def _of_facets(values: np.ndarray, facets: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The facets' values where `used`, and 0 elsewhere."""
    found = np.zeros(facets.shape, values.dtype)
    found[used] = values[facets[used]]
    return found


def _buffer(route: Route, facets: Facets) -> Any:
    dr, mi, rt = sionna()
    paths, shape = rt.path_solvers.paths_buffer.PathsBuffer(*route.facets.shape, True), route.facets.shape
    shapes, faces = (_of_facets(ids, route.facets, route.interactions > 0) for ids in (facets.shapes, facets.faces))
    paths._src_indices, paths._tgt_indices = _array(mi.UInt, route.source), _array(mi.UInt, route.receiver)
    paths._valid = _array(mi.UInt, np.ones(len(route.source), int)) > 0
    whole = {"interaction_types": route.interactions, "shapes": shapes, "primitives": faces}
    for name, values in whole.items():
        setattr(paths, f"_{name}", mi.TensorXu(_array(mi.UInt, values), shape))
    real = {f"vertices_{axis}": route.vertices[..., index] for index, axis in enumerate("xyz")}
    for name, values in (real | {"probs": np.ones(shape)}).items():
        setattr(paths, f"_{name}", mi.TensorXf(_array(mi.Float, values), shape))
    far_materials = _of_facets(facets.materials, route.far_facet, (route.interactions == DIFFRACTION).any(axis=1))
    wedge = wedge_vectors(route.wedge, far_materials)
    paths.diffracting_wedges.e_hat = mi.Vector3f(_points(wedge[:, 0]))
    paths.diffracting_wedges.nn = mi.Normal3f(_points(wedge[:, 1]))
    paths.schedule()
    dr.eval()  # else the number of paths is compiled into the next large kernel, anew for each batch
    return paths


def _with_corners_opened(route: Route, receivers: Points) -> tuple[Route, Points]:
    """Lengthens the segments in corners, whose directions would be lost in Sionna's single precision.

    The rest of such a path moves along, to a further receiver, and its factor makes up for the longer way.
    """
    segments = np.diff(route.vertices, axis=1)
    lengths_m = np.linalg.norm(segments, axis=-1)
    is_short = (route.chain[:, 1:] > 0) & (lengths_m < SHORTEST_M)
    added_m, moved = np.where(is_short, SHORTEST_M - lengths_m, 0), np.flatnonzero(is_short.any(axis=1))
    if not len(moved):
        return route, receivers
    shifts = np.cumsum(segments[moved] * (added_m[moved] / np.maximum(lengths_m[moved], 1e-12))[..., None], axis=1)
    vertices, receiver = route.vertices.copy(), route.receiver.copy()
    vertices[moved, 1:] += shifts
    receiver[moved] = len(receivers) + np.arange(len(moved))
    factor = route.factor * (1 + added_m.sum(axis=1) / route.length_m)
    further = receivers[route.receiver[moved]] + shifts[:, -1]
    return route._replace(vertices=vertices, receiver=receiver, factor=factor), np.vstack([receivers, further])


class Fields:
    """Computes the amplitudes of paths in one scene, whose materials it gives our wedge coefficient."""

    def __init__(self, world: Any) -> None:
        replace_materials(world)
        self.facets, self._world = _facets(world), world
        self._calculator = sionna().rt.path_solvers.field_calculator.FieldCalculator()

    def _of_piece(self, route: Route, sources: Points, receivers: Points) -> np.ndarray:
        sending, facing = (self._world.get(name).orientation.numpy().T for name in ("station", "receiver"))
        (amplitude,), *_ = self._calculator(
            wavelength=self._world.wavelength,
            paths=_buffer(route, self.facets),
            samples_per_src=1,
            diffraction=True,
            src_positions=_points(sources),
            tgt_positions=_points(receivers),
            src_orientations=_points(np.tile(sending, (len(sources), 1))),
            tgt_orientations=_points(np.tile(facing, (len(receivers), 1))),
            src_antenna_patterns=self._world.tx_array.antenna_pattern.patterns,
            tgt_antenna_patterns=self._world.rx_array.antenna_pattern.patterns,
        ).a
        sionna().dr.eval(amplitude)
        # A ray that runs along an edge or a face has no plane of incidence. Its amplitude is NaN, and counts as 0.
        return np.nan_to_num(amplitude.real.numpy().astype(float) + 1j * amplitude.imag.numpy(), posinf=0, neginf=0)

    def amplitudes(self, route: Route, sources: Points, receivers: Points) -> np.ndarray:
        """Each path's complex amplitude, without the carrier phase."""
        route, receivers = _with_corners_opened(route, receivers)
        used = route.interactions > 0
        materials = _of_facets(self.facets.materials, route.facets, used)
        order = np.lexsort([*materials.T, *used.T])  # paths that are alike share vector instructions
        amplitudes = np.zeros(len(order), complex)
        for start in range(0, len(order), PIECE_PATHS):
            piece = order[start : start + PIECE_PATHS]
            amplitudes[piece] = self._of_piece(route.take(piece), sources, receivers)
        return amplitudes * route.factor
