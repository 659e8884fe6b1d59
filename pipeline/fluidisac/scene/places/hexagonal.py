"""Copies of the station's mast on a hexagonal lattice."""

import itertools

import numpy as np

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.model import Mask, PlanPoint, PlanPoints, Point, Points, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.panel import along_bearings
from fluidisac.scene.places.place_checks import is_on_the_map
from fluidisac.scene.settings import Hexagonal

CLEARANCE_M = 2.0  # of a mast's panels from the roof under them, and from walls
FURTHEST_SHIFT = 0.25  # of the spacing, by which a mast may move out of a building
SHIFT_STEPS, SHIFT_BEARINGS = 40, 24


def lattice(layout: Hexagonal) -> PlanPoints:
    """The masts' offsets from ours, ring by ring."""
    corners = layout.spacing_m * along_bearings(layout.bearing_deg + 60 * np.arange(8))
    places = (
        (ring, *place) for ring in range(1, layout.rings + 1) for place in itertools.product(range(6), range(ring))
    )
    return np.array([ring * corners[side] + step * corners[side + 2] for ring, side, step in places])


def _can_stand(points: Points, scene: Scene, heights: GroundHeights) -> Mask:
    is_free = is_on_the_map(points[:, :2], scene, heights) & heights.is_open(points - [0, 0, CLEARANCE_M])
    is_free[is_free] = ~heights.walls.are_near(points[is_free], CLEARANCE_M)
    return is_free


def _nearest_free(xy: PlanPoint, height_m: float, reach_m: float, scene: Scene, heights: GroundHeights) -> Point:
    """The nearest place, at that height over the ground, that is clear of the buildings."""
    for shift_m in np.linspace(0, reach_m, SHIFT_STEPS):
        around = xy + shift_m * along_bearings(np.arange(SHIFT_BEARINGS) * 360 / SHIFT_BEARINGS)
        points = np.column_stack([around, heights.ground_m(around) + height_m])
        if (is_free := _can_stand(points, scene, heights)).any():
            return points[is_free][0]
    raise InputError(
        f"neighbours.hexagonal: the mast at ({xy[0]:.0f}, {xy[1]:.0f}) m is inside a building, with no open place "
        f"within {reach_m:.0f} m; change spacing_m, raise station.height_m, or list the neighbours"
    )


def hexagonal_masts(layout: Hexagonal, ours: Point, scene: Scene, heights: GroundHeights, notes: Notes) -> Points:
    """The centres of the other masts' panels, each as high over its ground as ours.

    A mast that meets a building moves aside. Lifting it onto the roof could make it far stronger than ours.
    """
    places = ours[:2] + lattice(layout)
    if len(outside := places[~is_on_the_map(places, scene, heights)]):
        raise InputError(
            f"neighbours.hexagonal: {len(outside)} of {len(places)} masts lie outside the scene, the first at "
            f"({outside[0, 0]:.0f}, {outside[0, 1]:.0f}) m; lower spacing_m or rings, or use a larger scene"
        )
    height_m, reach_m = ours[2] - heights.ground_m(ours[None, :2])[0], FURTHEST_SHIFT * layout.spacing_m
    centres = np.array([_nearest_free(xy, height_m, reach_m, scene, heights) for xy in places])
    if (shifts_m := np.linalg.norm(centres[:, :2] - places, axis=1)).any():
        notes[f"masts moved clear of buildings, by up to {shifts_m.max():.0f} m"] += int(np.count_nonzero(shifts_m))
    return centres
