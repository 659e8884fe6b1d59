"""How users move over open ground, and what the verdict says of a layout's ageing."""

import numpy as np
import pandas as pd
import pytest
import shapely
from fluidisac.report.ageing import DRIVING_M_S, WALKING_M_S, ageing_sentence
from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.scene.model import Mesh, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.walk import walk
from small_tables import as_verdict

BLOCKS = [shapely.box(x, y, x + 30, y + 30) for x in (-70, -35, 5, 40) for y in (-70, -35, 5, 40)]
COURTYARD = shapely.box(100, 0, 130, 30).difference(shapely.box(110, 10, 120, 20))
TOWN = town([Prism(outline, 0, 12, "concrete", "concrete") for outline in (*BLOCKS, COURTYARD)], "concrete")


def walked(meshes, starts, distance_m):
    rngs = [np.random.default_rng(user) for user in range(len(starts))]
    return walk(GroundHeights(Scene(meshes)), np.array(starts, float), distance_m, rngs)


@pytest.mark.parametrize("distance_m", [0, 0.3, 4, 12])
def test_users_move_the_whole_distance_and_through_no_building(distance_m):
    starts = np.column_stack([np.linspace(-60, 60, 50), np.tile([-2, 0, 1, 2.5, -3], 10), np.full(50, 1.5)])
    ends, lengths_m = walked(TOWN, starts, distance_m)
    assert np.linalg.norm(ends - starts, axis=1) == pytest.approx(distance_m) and (lengths_m == distance_m).all()
    ways = shapely.linestrings(np.stack([starts, ends], axis=1)[..., :2])
    assert not shapely.intersects(ways, shapely.union_all(BLOCKS).buffer(-0.13)).any()  # half a step may cut a corner


def test_headings_are_uniform_on_open_ground_and_a_users_own():
    starts = np.tile([0.0, 0, 1.5], (400, 1))
    ends = walked(town([], "concrete"), starts, 10)[0]
    assert np.linalg.norm(ends[:, :2].mean(axis=0)) < 1 and ends[:, 0].std() == pytest.approx(10 / np.sqrt(2), rel=0.1)
    assert walked(town([], "concrete"), starts[:3], 20)[0][:, :2] == pytest.approx(2 * ends[:3, :2])


def test_user_in_a_courtyard_stops_short_of_its_walls():
    ends, lengths_m = walked(TOWN, [[115, 15, 1.5]], 30)
    assert 4 < lengths_m[0] < 7.1 and abs(ends[0, :2] - [115, 15]).max() < 4.8


def test_user_keeps_its_height_on_a_slope_and_stays_on_the_ground():
    corners = np.array([[x, y, 0.2 * x] for x, y in ((-9, -9), (9, -9), (9, 9), (-9, 9))], float)
    slope = Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]]), TOWN[0].material, ground=True)
    ends, lengths_m = walked([slope], [[5, 0, 2.5]] * 10, 10)
    assert (
        ends[:, 2] == pytest.approx(0.2 * ends[:, 0] + 1.5) and abs(ends[:, :2]).max() < 9 and (lengths_m == 10).all()
    )


def gains(values, spread=0.2, **columns):
    values = np.array(values, float)
    bounds = {"over_static_db": values, "over_static_db_low": values - spread, "over_static_db_high": values + spread}
    return pd.DataFrame({"design": "nominal", "scheme": "slow", "drops": 9} | bounds | columns)


@pytest.mark.parametrize(
    ("fresh", "aged", "expected"),
    [
        (
            1,
            [0.9, 0.6, 0.1],
            "as users move 3 m (2.2 s on foot, 0.22 s by car); after 10 m, it shows no clear gain, at 0.1 dB",
        ),
        (1, [0.9, 0.8, 0.7], "as users move 10 m (7.2 s on foot, 0.72 s by car), the most tried"),
        (1, [0.3, 0.8, 0.7], "loses half of its gain before users have moved 1 m (0.72 s on foot, 0.072 s by car)"),
        (1, [0.9, np.nan, 0.7], "after 3 m, nothing is left to compare"),
        (0.1, [0.9, 0.8, 0.7], "No gain is shown for slow even before its users move"),
    ],
)
def test_sentence_names_the_last_distance_before_half_the_gain_is_lost(fresh, aged, expected):
    distances_m = np.array([1.0, 3, 10])
    ageing = gains(
        aged, distance_m=distances_m, walking_s=distances_m / WALKING_M_S, driving_s=distances_m / DRIVING_M_S
    )
    verdict = as_verdict(gains([fresh, 0], scheme=["slow", "static"], delivered_db=-1))
    assert expected in ageing_sentence(ageing, verdict)[0]
