"""The limits of the ray tracer's model are as large as docs/validation.md says."""

import numpy as np
import pytest
import shapely
from experiments import CORNER, ROOF, Wedge, decibels, fields, material, sheet, trace
from fluidisac.scene.buildings.extrude import Prism, extrude
from theory import CONCRETE, free_space, impedance_wedge, slab


def box_wall(thickness_m):
    """6 m high, 50 m east of the origin, and with its other edges far away."""
    footprint = shapely.box(50, -900, 50 + thickness_m, 900)
    return list(extrude(Prism(footprint, 0, 6, "concrete", "concrete", foot_m=-900)))


def test_no_path_leads_over_a_wall_that_is_a_box_where_a_sheet_has_one():
    station, users = np.array([0, 0, 3]), np.array([[55, 0, 1.5], [150, 0, 1.5]])
    as_sheet = trace([sheet([50, -900, -900], [0, 1800, 0], [0, 0, 906], "concrete")], station, users, max_depth=1)
    levels_db = decibels(fields(as_sheet, 2) / free_space(np.linalg.norm(users - station, axis=1)))
    assert levels_db == pytest.approx([-32, -22], abs=0.5)
    assert not any(len(trace(box_wall(thickness_m), station, users).source) for thickness_m in (0.002, 0.2))


def test_path_through_a_box_loses_in_both_faces_however_thin_the_box_is():
    one_face_db = decibels(slab(CONCRETE, 0.1, 1, "TE")[1])
    for thickness_m in (0.005, 0.1):
        rays = trace(box_wall(thickness_m), (0, 0, 0), [100, 0, 0], refraction=True, diffraction=False, max_depth=2)
        assert decibels(fields(rays, 1) / free_space(100)) == pytest.approx([2 * one_face_db], abs=0.01)
    assert one_face_db == pytest.approx(-10.4, abs=0.05)


def test_error_on_the_lit_side_of_a_concrete_wedge_is_large_but_far_under_the_direct_ray():
    errors_db, against_direct_db = [], []
    for edge, sine in (CORNER, CONCRETE**0.5), (ROOF, CONCRETE**-0.5):
        wedge = Wedge(**edge)
        for incident_deg in (5, 60, 100):
            angles = np.arange(7, min(incident_deg + 170, 268), 5)
            angles = angles[np.minimum(abs(angles + incident_deg - 180), abs(angles + incident_deg - 360)) > 10]
            station, users = wedge.point(incident_deg, 100), np.array([wedge.point(angle, 100) for angle in angles])
            rays = trace(wedge.sheets(material("concrete", thickness=2.0)), station, users, max_depth=1)
            traced = fields(wedge.own_rays(rays), len(users))
            exact = np.array([impedance_wedge(*np.radians([270, incident_deg, angle]), sine) for angle in angles])
            exact *= free_space(200) * np.sqrt(200 / 100**2)
            errors_db += list(abs(decibels(traced / exact)))
            against_direct_db += list(decibels((traced - exact) / free_space(np.linalg.norm(users - station, axis=1))))
    assert max(errors_db) == pytest.approx(9, abs=0.5) and max(against_direct_db) == pytest.approx(-33, abs=0.5)
