"""Small scenes for physics experiments, and the tracer on them with isotropic, vertically polarised antennas."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from fluidisac.channel.convert import path_gains
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Scene, merge
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import write_scene
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.trace.backend import sionna
from fluidisac.trace.rays import DIFFRACTION
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer, trace_clutter
from theory import FREQUENCY, WAVELENGTH, WAVENUMBER, unit, utd_soft_and_hard, vertical


def material(name, **parameters):
    return Material(name, tuple(sorted(parameters.items())))


def sheet(corner, side, other_side, made_of):
    """A parallelogram. `made_of` is a Material, or an ITU name."""
    corners = np.array(corner, float) + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ np.array([side, other_side], float)
    return Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]]), material(made_of) if isinstance(made_of, str) else made_of)


def ground(made_of, z=0):
    return replace(sheet([-900, -900, z], [1800, 0, 0], [0, 1800, 0], made_of), ground=True)


def level_panel(station):
    facing_east = Station(position_m=tuple(station[:2]), bearing_deg=90, downtilt_deg=0, pattern="iso")
    return Panel(np.array(station, float), facing_east)


def trace(meshes, station, receivers, **tracing):
    with tempfile.TemporaryDirectory() as folder:
        write_scene(Scene(merge(meshes)), Path(folder))
        tracer = Tracer(folder, level_panel(station), FREQUENCY, Tracing(**tracing))
    return tracer.trace(np.array(receivers, float).reshape(-1, 3))


def clutter(meshes, station, **tracing):
    with tempfile.TemporaryDirectory() as folder:
        write_scene(Scene(merge(meshes)), Path(folder))
        return trace_clutter(folder, level_panel(station), FREQUENCY, Tracing(**tracing))[0]


def traced_in_study(site, tracing, folder, monkeypatch):
    """Runs a study in the folder as far as its site's dataset, and returns that file."""
    monkeypatch.chdir(folder)
    study = {"sites": {"site": site}, "tracing": tracing, "system": {"active_users": None}}
    cache = plan_study(*load_config([], study))[0]
    for job in cache.jobs.values():
        run_job(job.description)
        if job.stage == "channels":
            return job.output


def thicken_ground(scene):
    """Makes the concrete ground of a scene that Sionna has loaded itself too thick for a wave to return through it."""
    (shape,) = (shape for name, shape in scene.objects.items() if "ground" in name)
    shape.radio_material = sionna().rt.ITURadioMaterial("earth", "concrete", thickness=5)


def fields(rays, receivers):
    """The sum of the paths' complex gains at each of that many receivers."""
    total = np.zeros(receivers, complex)
    np.add.at(total, rays.receiver, path_gains(rays, FREQUENCY))
    return total


def of_kind(rays, *interactions):
    """The paths with just these interactions, in this order."""
    padded = [*interactions, *[0] * (rays.interactions.shape[1] - len(interactions))]
    return rays.take((rays.interactions == padded).all(axis=1))


def decibels(amplitude_ratios):
    return 20 * np.log10(abs(np.asarray(amplitude_ratios)))


def assert_within(ratios, db, degrees=180):
    """Of complex gains over their references. `pytest -rP` shows the errors reached."""
    worst_db, worst_degrees = abs(decibels(ratios)).max(), abs(np.angle(ratios, deg=True)).max()
    print(
        f"worst of {np.size(ratios)}: {worst_db:.3f} dB" + (f", {worst_degrees:.2f} degrees" if degrees < 180 else "")
    )
    assert worst_db < db and worst_degrees <= degrees


@dataclass
class Wedge:
    """Two large sheets that meet in an edge through `origin`. Angles count from the first, through the open side."""

    face: tuple  # from the edge along the first sheet
    normal: tuple  # out of that sheet
    opening_deg: float = 270
    size_m: float = 300
    origin: tuple = (0, 0, 0)

    @property
    def edge(self):
        return np.cross(unit(np.array(self.face)), unit(np.array(self.normal)))

    def across(self, angle_deg):
        angle = np.radians(angle_deg)
        return np.cos(angle) * unit(np.array(self.face)) + np.sin(angle) * unit(np.array(self.normal))

    def point(self, angle_deg, distance_m, along_m=0):
        return self.origin + distance_m * self.across(angle_deg) + along_m * self.edge

    def shortest_m(self, source, receiver):
        """The length of the shortest way over the edge."""
        off = np.linalg.norm(np.cross(np.array([source, receiver]) - self.origin, self.edge), axis=1)
        return np.hypot(off.sum(), (receiver - source) @ self.edge)

    def sheets(self, first, second=None):
        faces = [(0, first), (self.opening_deg, second or first)][: 1 if self.opening_deg == 360 else 2]
        start, side = self.point(0, 0, -self.size_m), 2 * self.size_m * self.edge
        return [sheet(start, side, self.size_m * self.across(angle), made_of) for angle, made_of in faces]

    def own_rays(self, rays):
        """The paths that diffract at this edge, and not at the sheets' far ones."""
        on_edge = np.linalg.norm(np.cross(rays.vertices - self.origin, self.edge), axis=-1) < 0.01
        return rays.take((on_edge & (rays.interactions == DIFFRACTION)).any(axis=1))

    def metal_ray(self, source, receiver):
        """The UTD's gain between vertically polarised antennas, with the carrier phase."""
        ends, length_m = np.array([source, receiver]) - self.origin, self.shortest_m(source, receiver)
        along, (x, y) = ends @ self.edge, np.array([self.across(0), self.across(90)]) @ ends.T
        off, angles = np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)
        (before_m, after_m), sine = off / off.sum() * length_m, off.sum() / length_m
        vertex = (along[0] + (along[1] - along[0]) * before_m / length_m) * self.edge
        distance_m = before_m * after_m / length_m * sine**2
        soft, hard = utd_soft_and_hard(np.radians(self.opening_deg), *angles, distance_m)
        legs = unit(np.array([vertex - ends[0], ends[1] - vertex]))
        across = unit(np.cross(self.edge, legs))
        antennas = np.array([vertical(leg) for leg in legs])
        coupling = hard * np.vecdot(antennas, across).prod() + soft * np.vecdot(antennas, np.cross(legs, across)).prod()
        spreading = np.exp(-1j * WAVENUMBER * length_m) / np.sqrt(before_m * after_m * length_m)
        return WAVELENGTH / (4 * np.pi) * coupling / sine * spreading


ROOF = {"face": (-1, 0, 0), "normal": (0, 0, 1)}  # a vertical antenna's field lies across this edge: hard
CORNER = {"face": (-1, 0, 0), "normal": (0, 1, 0)}  # and along this one: soft
GABLE = {"face": (-2, 1, -1), "normal": (0.3, 1.6, 1)}  # a sloping edge, with some of both
