"""The part of a map that a scene shows. What a reader found elsewhere in the file is not counted."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fluidisac.files.notes import Notes
from fluidisac.scene import geography
from fluidisac.scene.geography import Box, Origin
from fluidisac.scene.model import Geometries, Mask
from fluidisac.scene.settings import SceneSettings

WIDEST_BOUNDS_DEG = 5.0  # wider bounds, such as a country's, say nothing of where its data end
EDGE_STEP_DEG = 0.02  # a parallel is curved in the scene, but by under 0.2 m over this length
LEAST_IN_BOUNDS = 0.9  # of a file's buildings; with fewer, its bounds are left over from other data


class Finding(NamedTuple):
    """Something that a reader passed over or mended."""

    what: str
    where: shapely.Geometry | None  # in longitude and latitude; None if the file does not say, and a crop omits it
    is_fault: bool = False  # of the file, and so a warning; otherwise it is a mere count


def in_metres(shapes: Sequence[shapely.Geometry | None], origin: Origin) -> Geometries:
    """From longitude and latitude, to the nearest millimetre."""
    return shapely.transform(np.array(shapes, object), lambda points: geography.to_metres(points, origin).round(3))


def chosen_area(origin: Origin, settings: SceneSettings) -> shapely.Geometry | None:
    """What the keys `radius_m` and `box` keep, in metres."""
    shapes = [shapely.Point(0, 0).buffer(settings.radius_m)] if settings.radius_m else []
    if settings.box:
        shapes.append(shapely.Polygon(geography.to_metres(geography.corners(settings.box), origin)))
    return shapely.intersection_all(shapes) if shapes else None


def reach_into(area: shapely.Geometry | None, shapes: Geometries) -> Mask:
    """Which of some shapes in metres reach into the area. If there is no area, all do."""
    if area is None:
        return np.ones(len(shapes), bool)
    shapely.prepare(area)  # which is faster, and copes with self-crossing outlines
    return shapely.intersects(area, shapes)


def _declared_area(bounds: Box | None, outlines: Geometries, origin: Origin) -> shapely.Geometry | None:
    if not bounds or not all(0 < high - low < WIDEST_BOUNDS_DEG for low, high in (bounds[::2], bounds[1::2])):
        return None
    area = in_metres([shapely.Polygon(geography.corners(bounds)).segmentize(EDGE_STEP_DEG)], origin)[0]
    return area if reach_into(area, outlines).mean() >= LEAST_IN_BOUNDS else None


def crop_of(
    bounds: Box | None, outlines: Geometries, origin: Origin, chosen: shapely.Geometry | None
) -> shapely.Geometry | None:
    """Where the scene has all of the buildings: within the bounds that the file declares, and in the chosen area.

    `outlines` are those of the whole file, in metres.
    """
    areas = list(filter(None, (chosen, _declared_area(bounds, outlines, origin))))
    if len(areas) == 2 and not (areas[0] & areas[1]).area:  # it holds only buildings that stand past the bounds
        return areas[0]
    return shapely.intersection_all(areas) if areas else None


def count_findings(findings: Iterable[Finding], notes: Notes) -> None:
    """Faults are warned of, and the rest is tallied."""
    for finding in findings:
        (notes if finding.is_fault else notes.tally)[finding.what] += 1
