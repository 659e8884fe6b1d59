"""The diffraction coefficient of a wedge, as a material for Sionna, whose own is wrong (docs/validation.md).

For metal this is the uniform theory of diffraction (UTD) of Kouyoumjian and Pathak. Lossy faces enter in Holm's form,

    D = d(pi - |phi - phi'|) + d(pi + |phi - phi'|) R_0 R_n + d(pi - phi - phi') R_0 + d(pi + phi + phi') R_n,

for the incident ray at the angle phi' from face 0 and the diffracted ray at phi. R_0 is taken for the ray that is
nearer to face 0 and R_n for the other, each at that ray's grazing angle to the closer face. This makes D reciprocal. A
rough face's own term is reduced as its reflected ray is. The term in R_0 R_n ends no reflected ray, and stays as it is.

Matrices act on the field's components across the edge (hard) and along it (soft). All arrays are Dr.Jit's.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.shapes import Indices
from fluidisac.trace.backend import sionna

# On a boundary itself, the tracer keeps the reflected ray and blocks the direct one. The coefficient must take the same
# side, so each boundary is moved by a few times the rounding error of an angle in single precision.
BOUNDARY_SHIFT_RAD = 2e-6
ASYMPTOTIC_FROM = 100.0  # the transition function's series is right to 2e-6 from here, and Sionna's integral less so
NEARLY_NORMAL = 1e-4  # a squared sine of incidence under which TE and TM reflect alike


class Wall(NamedTuple):
    """A face's material. The names are those of Sionna's `RadioMaterial`."""

    relative_permittivity: Any
    conductivity: Any
    thickness: Any
    scattering_coefficient: Any


class _Crossing(NamedTuple):
    """How a ray crosses a wedge. Angles are about the edge, from face 0 through the open side."""

    opening: Any  # n pi, the angle of face n
    incident: Any  # phi', towards the source
    diffracted: Any  # phi
    cos_edge: Any  # of the angle between the rays and the edge
    sin_edge: Any
    wavenumber: Any
    distance: Any  # the UTD's distance parameter L


def _transition(x: Any) -> Any:
    """The UTD's transition function F(x)."""
    dr, mi, rt = sionna()
    series = mi.Complex2f(1 - 0.75 / dr.square(x), 0.5 / x)
    return dr.select(x < ASYMPTOTIC_FROM, rt.utils.f_utd(dr.minimum(x, ASYMPTOTIC_FROM)), series)


def _term(crossing: _Crossing, angle: Any) -> Any:
    """One cotangent term d(angle) of the UTD, which jumps at a shadow or reflection boundary."""
    dr, mi, _ = sionna()
    n, period = crossing.opening / math.pi, 2 * crossing.opening
    off_boundary = angle - period * dr.round(angle / period)
    off_boundary = dr.copysign(dr.maximum(dr.abs(off_boundary), 1e-9), off_boundary)
    transition = _transition(2 * crossing.wavenumber * crossing.distance * dr.square(dr.sin(off_boundary / 2)))
    size = 1 / (dr.tan(off_boundary / (2 * n)) * 2 * n * dr.sqrt(math.tau * crossing.wavenumber) * crossing.sin_edge)
    return mi.Complex2f(-math.sqrt(0.5), math.sqrt(0.5)) * transition * size


def _jones(entries: list[Any]) -> Any:
    """Sionna's real 4 x 4 form of a complex 2 x 2 matrix, given row by row."""
    _, mi, rt = sionna()
    real, imaginary = [entry.real for entry in entries], [entry.imag for entry in entries]
    return rt.utils.jones_matrix_from_real_imag(mi.Matrix2f(*real), mi.Matrix2f(*imaginary))


def _times_identity(value: Any) -> Any:
    return _jones([value, 0 * value, 0 * value, value])


def _reflection(crossing: _Crossing, wall: Wall, ray_angle: Any) -> Any:
    """A smooth wall's reflection matrix, at the grazing angle between the ray at `ray_angle` and the nearer face.

    A ray that is oblique to the edge is partly TE and partly TM at the wall, which couples soft and hard.
    """
    dr, _, rt = sionna()
    sin_grazing = dr.sin(dr.clip(dr.minimum(ray_angle, crossing.opening - ray_angle), 0, math.pi / 2))
    cos_incidence, wavelength = crossing.sin_edge * sin_grazing, math.tau / crossing.wavenumber
    angular_frequency = crossing.wavenumber * speed_of_light
    permittivity = rt.utils.complex_relative_permittivity(
        wall.relative_permittivity, wall.conductivity, angular_frequency
    )
    te, tm, _, _ = rt.utils.itu_coefficients_single_layer_slab(cos_incidence, permittivity, wall.thickness, wavelength)
    along_edge = crossing.cos_edge * sin_grazing
    mixing = (te + tm) * (along_edge / dr.maximum(1 - dr.square(cos_incidence), NEARLY_NORMAL))
    coupling = mixing * dr.sin((crossing.diffracted - crossing.incident) / 2)
    return _jones([tm - mixing * along_edge, -coupling, coupling, te - mixing * along_edge])


def _coefficient(crossing: _Crossing, wall_0: Wall, wall_n: Wall) -> Any:
    """The matrix D of the module's formula."""
    dr = sionna().dr
    incident, diffracted = crossing.incident, crossing.diffracted
    difference, total = dr.abs(diffracted - incident), diffracted + incident
    r_0 = _reflection(crossing, wall_0, dr.minimum(incident, diffracted))
    r_n = _reflection(crossing, wall_n, dr.maximum(incident, diffracted))
    r_both = dr.select(incident < diffracted, r_n @ r_0, r_0 @ r_n)
    specular_0, specular_n = (dr.sqrt(1 - dr.square(wall.scattering_coefficient)) for wall in (wall_0, wall_n))
    return (
        _times_identity(_term(crossing, math.pi - difference - BOUNDARY_SHIFT_RAD))
        + _times_identity(_term(crossing, math.pi + difference)) @ r_both
        + _times_identity(_term(crossing, math.pi - total + BOUNDARY_SHIFT_RAD) * specular_0) @ r_0
        + _times_identity(_term(crossing, math.pi + total + BOUNDARY_SHIFT_RAD) * specular_n) @ r_n
    )


def _crossing(hit: Any, edge: Any, arriving: Any, leaving: Any, wavenumber: Any) -> _Crossing:
    """From Sionna's record of the interaction, in whose frame face 0 has the outward normal z."""
    dr = sionna().dr

    def angle_of(direction: Any) -> Any:
        return math.pi + dr.atan2(-direction.z, -dr.dot(direction, hit.dn_du))

    sin_edge, after_m, before_m = dr.norm(dr.cross(edge, arriving)), hit.dp_du.x, hit.dp_du.y
    return _Crossing(
        opening=math.pi + dr.abs(angle_of(hit.dn_dv) - math.pi),  # a thin sheet's is 2 pi, and never 0
        incident=angle_of(-arriving),
        diffracted=angle_of(leaving),
        cos_edge=dr.dot(edge, arriving),
        sin_edge=sin_edge,
        wavenumber=wavenumber,
        distance=before_m * after_m / (before_m + after_m) * dr.square(sin_edge),
    )


def _to_edge_basis(direction: Any, edge: Any) -> Any:
    """Turns a ray's field from Sionna's basis into the components across and along the edge."""
    dr, mi, rt = sionna()
    across = dr.normalize(dr.cross(edge, direction))
    rotation = rt.utils.jones_matrix_rotator(direction, rt.utils.implicit_basis_vector(direction), across)
    return rt.utils.jones_matrix_from_real_imag(rotation, mi.Matrix2f(0))


@cache
def _material_class() -> Any:
    """Defined on first use, as Sionna is not imported before."""
    dr, mi, rt = sionna()

    class WedgeMaterial(rt.RadioMaterial):  # type: ignore[name-defined]
        number: int
        walls: Wall  # all materials of the scene, by their numbers

        def _diffraction_matrix(
            self, to_world: Any, ki_local: Any, ko_local: Any, si: Any, eta: Any, wavenumber: Any
        ) -> Any:
            """`si.dn_du` and `si.dn_dv` are the two vectors of `wedge_vectors`."""
            far_material = mi.UInt(dr.round(dr.norm(si.dn_dv))) - 1
            is_known = far_material < dr.width(self.walls.thickness)  # every kind of interaction is evaluated here
            wall_0 = Wall(*(getattr(self, name) for name in Wall._fields))
            wall_n = Wall(*(dr.gather(mi.Float, column, far_material, is_known) for column in self.walls))
            edge = dr.normalize(dr.cross(si.dn_du, mi.Vector3f(0, 0, 1)))
            coefficient = _coefficient(_crossing(si, edge, ki_local, ko_local, wavenumber), wall_0, wall_n)
            arriving, leaving = (_to_edge_basis(to_world @ ray, to_world @ edge) for ray in (ki_local, ko_local))
            return leaving.T @ coefficient @ arriving

    return WedgeMaterial


def wedge_vectors(faces: np.ndarray, far_materials: Indices) -> np.ndarray:
    """What the material needs to know of each path's wedge, shape (paths, 2, 3).

    `faces` holds unit vectors from the edge along the near and the far face. Sionna passes two vectors on to a material
    and nothing else, so the second one's length is made 1 + the number of the far face's material.
    """
    return faces * np.column_stack([np.ones(len(faces)), 1 + far_materials])[..., None]


def replace_materials(world: Any) -> None:
    """Gives the materials of a Sionna scene this coefficient, and each a `number`."""
    dr, mi, _ = sionna()
    originals = dict(sorted(world.radio_materials.items()))
    walls = Wall(*(mi.Float([getattr(original, key)[0] for original in originals.values()]) for key in Wall._fields))
    dr.make_opaque(*walls)
    replacements = {}
    for number, (name, original) in enumerate(originals.items()):
        properties = {key: getattr(original, key)[0] for key in (*Wall._fields, "xpd_coefficient")}
        material = replacements[name] = _material_class()(f"{name}-utd", **properties)
        material.number, material.walls = number, walls
    for scene_object in world.objects.values():
        scene_object.radio_material = replacements[scene_object.radio_material.name]
