"""A shaded view of a scene from behind its station, with depths so that points can be drawn into it."""

from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.scene.model import Directions, Point, Points
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.store import read_scene
from fluidisac.trace.backend import sionna
from fluidisac.trace.world import load_geometry

WIDTH, HEIGHT, FOCAL = 1600, 900, 1500.0  # pixels
ANY_FREQUENCY_HZ = 3.5e9  # materials do not show
PITCH = np.radians(48)


def _camera(panel: Panel, places: Points) -> tuple[Point, Directions]:
    """The eye, and its right, down and forward as rows, so that the station and `places` are in view."""
    yaw, points = panel.orientation[0] + 0.35, np.vstack([panel.centre, places])
    forward = np.array([np.cos(yaw) * np.cos(PITCH), np.sin(yaw) * np.cos(PITCH), -np.sin(PITCH)])
    right = np.array([np.sin(yaw), -np.cos(yaw), 0])
    axes = np.array([right, np.cross(forward, right), forward])
    seen = points @ axes.T
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    needed = abs(seen - middle)[:, :2] * FOCAL / (0.42 * np.array([WIDTH, HEIGHT])) - (seen - middle)[:, 2:]
    return middle @ axes - max(needed.max(), 100.0) * forward, axes


def render(folder: str | Path, panel: Panel, places: Points) -> dict[str, Any]:
    """Renders a view of a site. `light` and `depth_m` have shape (HEIGHT, WIDTH); the sky's depth is infinite."""
    dr, mi, _ = sionna()
    scene, (eye, axes) = load_geometry(read_scene(folder), panel, ANY_FREQUENCY_HZ).mi_scene, _camera(panel, places)
    down, right = np.mgrid[:HEIGHT, :WIDTH].reshape(2, -1) + 0.5
    directions = axes.T @ [(right - WIDTH / 2) / FOCAL, (down - HEIGHT / 2) / FOCAL, np.ones(right.size)]
    ray = mi.Ray3f(mi.Point3f(*(eye - panel.centre).tolist()), mi.Vector3f(np.ascontiguousarray(directions, "f4")))
    hit = scene.ray_intersect(ray)
    normal = dr.select(dr.dot(hit.n, ray.d) > 0, -hit.n, hit.n)
    sun = dr.normalize(mi.Vector3f(*(-0.6 * axes[0] - 0.35 * axes[2] + [0, 0, 0.6]).tolist()))
    shaded = scene.ray_test(mi.Ray3f(hit.p + 0.02 * normal, sun), hit.is_valid())
    light = 0.45 + 0.17 * normal.z + 0.42 * dr.select(shaded, 0, dr.maximum(dr.dot(normal, sun), 0))
    over_ground_m = dr.abs(hit.p.z - float(places[:, 2].min() - panel.centre[2]))
    light -= dr.select(hit.is_valid(), 0.13 * dr.exp(-over_ground_m / 8), 0)  # streets are darker than roofs
    dr.eval(light, hit.t)
    light, depth = (values.numpy().reshape(HEIGHT, WIDTH) for values in (light, hit.t))
    light = np.where(np.isfinite(depth), np.nan_to_num(light).clip(0, 1), 1)
    return {
        "light": (255 * light).astype("u1"),
        "depth_m": depth.astype("f2"),
        "eye": eye,
        "axes": axes,
        "focal": FOCAL,
    }
