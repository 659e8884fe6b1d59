"""Sionna's field calculation, on paths whose vertices are known. It uses Sionna's internals."""

from typing import Any, NamedTuple

import numpy as np

from fluidisac.scene.model import Array
from fluidisac.trace.backend import sionna
from fluidisac.trace.diffraction import replace_materials, wedge_vectors
from fluidisac.trace.geometry import facets_of
from fluidisac.trace.rays import DIFFRACTION


class Route(NamedTuple):
    """Paths without their fields. Every field has one row for each path, and depth as in `Rays`.

    The vertex after a path's last must be its receiver, as Sionna counts the way to it into a diffracted ray's length.
    """

    source: Array
    receiver: Array
    interactions: Array
    vertices: Array
    facets: Array  # (paths, depth)
    far_facet: Array  # and `wedge`: as in `kernels.follow.Followed`, if the path diffracts
    wedge: Array


class Facets(NamedTuple):
    """All facets as Sionna has loaded them, a row for each."""

    corners: Array  # (facets, 4, 3)
    shapes: Array  # Dr.Jit's id of the mesh
    faces: Array  # a triangle of the facet, in that mesh
    materials: Array  # the material's number
    scattering: Array  # its scattering coefficient


def _facets(world: Any) -> Facets:
    dr, mi, _ = sionna()
    parts = [Facets(np.zeros((0, 4, 3)), *np.zeros((4, 0), int))]
    for scene_object in sorted(world.objects.values(), key=lambda scene_object: scene_object.mi_mesh.id()):
        mesh, material = scene_object.mi_mesh, scene_object.radio_material
        vertices = mesh.vertex_positions_buffer().numpy().reshape(-1, 3).astype(float)
        corners, faces = facets_of(vertices, mesh.faces_buffer().numpy().reshape(-1, 3).astype(int))
        common = (
            dr.reinterpret_array(mi.UInt, mi.ShapePtr(mesh))[0],
            material.number,
            material.scattering_coefficient[0],
        )
        shapes, materials, scattering = (np.full(len(faces), value) for value in common)
        parts.append(Facets(corners, shapes, faces, materials, scattering))
    return Facets(*map(np.concatenate, zip(*parts, strict=True)))


def _array(kind: Any, values: Array) -> Any:
    """By way of a list, as the alignment of NumPy's memory would be compiled into kernels."""
    sionna()[0].make_opaque(array := kind(values.ravel().tolist()))
    return array


def points(values: Array) -> Any:
    mi = sionna()[1]
    return mi.Point3f(*(_array(mi.Float, axis) for axis in values.T))


def evaluate(paths: Any) -> None:
    """Else the number of paths is compiled into the next large kernel, anew for each batch."""
    paths.schedule()
    sionna()[0].eval()


def _of_facets(values: Array, facets: Array, used: Array) -> Array:
    """The facets' values where `used`, and 0 elsewhere."""
    found = np.zeros(facets.shape, values.dtype)
    found[used] = values[facets[used]]
    return found


def _buffer(route: Route, facets: Facets) -> Any:
    _, mi, rt = sionna()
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
    paths.diffracting_wedges.e_hat = mi.Vector3f(points(wedge[:, 0]))
    paths.diffracting_wedges.nn = mi.Normal3f(points(wedge[:, 1]))
    evaluate(paths)
    return paths


class Fields:
    def __init__(self, world: Any, orientation: Array, *, radar: bool) -> None:
        """A radar receives with the element and the orientation with which it sends."""
        replace_materials(world)
        self.facets, self._world, self._orientation = _facets(world), world, orientation
        self._receiving, self._facing = world.tx_array if radar else world.rx_array, orientation * radar
        self._calculator = sionna()[2].path_solvers.field_calculator.FieldCalculator()

    def of_buffer(self, paths: Any, sources: Array, receivers: Array, samples: int, *, diffraction: bool) -> Array:
        """Each path's amplitude, without the carrier phase. Only diffuse ones depend on the `samples`."""
        (amplitude,), *_ = self._calculator(
            wavelength=self._world.wavelength,
            paths=paths,
            samples_per_src=samples,
            diffraction=diffraction,
            src_positions=points(sources),
            tgt_positions=points(receivers),
            src_orientations=points(np.tile(self._orientation, (len(sources), 1))),
            tgt_orientations=points(np.tile(self._facing, (len(receivers), 1))),
            src_antenna_patterns=self._world.tx_array.antenna_pattern.patterns,
            tgt_antenna_patterns=self._receiving.antenna_pattern.patterns,
        ).a
        sionna()[0].eval(amplitude)
        return np.nan_to_num(amplitude.real.numpy().astype(float) + 1j * amplitude.imag.numpy(), posinf=0, neginf=0)

    def of_route(self, route: Route, sources: Array, receivers: Array) -> Array:
        if not len(route.source):
            return np.zeros(0, complex)
        materials = _of_facets(self.facets.materials, route.facets, route.interactions > 0)
        order = np.lexsort([*materials.T, *(route.interactions > 0).T])  # alike paths share vector instructions
        paths = _buffer(Route(*(field[order] for field in route)), self.facets)
        amplitudes = np.zeros(len(order), complex)
        amplitudes[order] = self.of_buffer(paths, sources, receivers, 1, diffraction=True)
        return amplitudes
