"""The picture of `fluidisac scene`, on which to pick a site, or to see that it is in the wrong place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fluidisac.channel.patterns import power_gain
from fluidisac.report.figures.maps import OTHERS, draw_network, draw_plan, has_relief
from fluidisac.report.figures.style import chart
from fluidisac.scene.model import Mask, PlanPoint, PlanPoints, Points, Scene
from fluidisac.scene.places.locate import is_near_the_map
from fluidisac.scene.places.panel import along_bearings
from fluidisac.scene.places.sector import Sector
from fluidisac.scene.settings import Station, Users, group_name, is_listed

MARGIN_M = 20.0
RED = "#D52B1E"
LOOKS: dict[str, dict[str, Any]] = {
    "users": {"color": RED, "marker": ".", "ms": 3},
    "targets": {"color": "#a000a0", "marker": "*", "ms": 7},
}


class Siting(NamedTuple):
    """A site's station, and its users and targets."""

    station: Station
    xy: PlanPoint  # of the station
    groups: list[tuple[Users, Points]]  # each with its places; none if they could not be placed
    sectors: Sequence[Sector] = ()  # of its network, ours first


def _along_bearings(siting: Siting, distance_m: float, turns_deg: np.ndarray) -> PlanPoints:
    return siting.xy + distance_m * along_bearings(siting.station.bearing_deg + turns_deg)


def sector_outline(siting: Siting, group: Users) -> PlanPoints:
    """The closed outline (points, 2) of the area over which a group is sampled."""
    turns_deg, (near_m, far_m) = group.sector_deg * np.linspace(-0.5, 0.5, 90), group.distance_m
    far, near = _along_bearings(siting, far_m, turns_deg), _along_bearings(siting, near_m, turns_deg[::-1])
    return np.vstack([far, near, far[:1]])


def _bounds(scene: Scene, siting: Siting | None) -> np.ndarray:
    built = scene.triangles(ground=False)
    points = [(built if len(built) and not has_relief(scene) else scene.triangles(ground=True))[..., :2].reshape(-1, 2)]
    points += [np.array(scene.crop)] if scene.crop else []
    if siting:
        listed = np.vstack([siting.xy, *(places[:, :2] for group, places in siting.groups if is_listed(group))])
        is_near = is_near_the_map(listed, scene)  # a place that is far off would shrink the map to a dot
        points += [listed[is_near], *(np.array([sector.centre_m[:2]]) for sector in siting.sectors)]
        if is_near[0]:
            points += [sector_outline(siting, group) for group, _ in siting.groups if not is_listed(group)]
    return np.array([np.vstack(points).min(axis=0) - MARGIN_M, np.vstack(points).max(axis=0) + MARGIN_M])


def ours_in_free_space(sectors: Sequence[Sector], users: Points) -> Mask:
    """Whose strongest sector would be ours with no buildings. A preview traces nothing, so it shows this guess."""

    def gain(sector: Sector) -> np.ndarray:
        ways = users - sector.centre_m
        element = power_gain(sector.pattern, *sector.panel.angles_deg(ways))
        return element * 10 ** (sector.power_offset_db / 10) / np.vecdot(ways, ways)

    return np.argmax([gain(sector) for sector in sectors], axis=0) == 0


def _draw_users_by_sector(axes: Any, sectors: Sequence[Sector], users: Points) -> None:
    is_ours = ours_in_free_space(sectors, users)
    for whose, chosen, colour in (("ours", is_ours, RED), ("of other sectors", ~is_ours, OTHERS)):
        label = f"users: {whose} in free space ({chosen.sum()})"
        axes.plot(*users[chosen, :2].T, ls="", label=label, **LOOKS["users"] | {"color": colour})


def _draw_siting(axes: Any, siting: Siting) -> None:
    for group, places in siting.groups:
        look = LOOKS[name := group_name(group)]
        if not is_listed(group):
            label = "sector of the {}, {:g} to {:g} m".format(name, *group.distance_m)
            axes.plot(*sector_outline(siting, group).T, color=look["color"], lw=1.2, label=label)
        if len(places) and name == "users" and len(siting.sectors) > 1:
            _draw_users_by_sector(axes, siting.sectors, places)
        elif len(places):
            axes.plot(*places[:, :2].T, ls="", label=name, **look)
    tip = _along_bearings(siting, np.ptp(axes.get_xlim()) / 12, np.zeros(1))[0]
    axes.annotate("", tip, siting.xy, arrowprops={"arrowstyle": "-|>", "color": "black", "lw": 1.5}, zorder=6)
    axes.plot(*siting.xy, "^", ms=12, mfc=RED, mec="black", zorder=7, label="station, with its bearing")
    draw_network(axes, siting.sectors)


def preview(scene: Scene, siting: Siting | None) -> Figure:
    """A figure of the scene from above, with the station, users and targets if `siting` is given."""
    figure, axes = chart()
    figure.set_size_inches(9, 7.6)
    roofs = draw_plan(axes, scene, _bounds(scene, siting), colours="YlGnBu")
    axes.locator_params(nbins=14)
    axes.set_axisbelow(False)
    axes.grid(color="black", alpha=0.15)
    if siting:
        _draw_siting(axes, siting)
    if scene.origin:
        axes.set_title("The origin is at latitude {:.6f}, longitude {:.6f}".format(*scene.origin))
    figure.colorbar(roofs, shrink=0.7, label="z of the roof (m)")
    figure.legend_above()
    return figure
