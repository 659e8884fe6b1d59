"""A site's station, users, targets and rays: on its map, and in its rendered scene."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fluidisac.report.figures.maps import OTHERS, draw_credit, draw_network, draw_plan
from fluidisac.report.figures.style import MOST_INCHES, Chart, chart
from fluidisac.scene.model import Mask, Points, Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.sector import Sector, masts_of
from fluidisac.trace.rays import Rays

RAY_USERS, RAYS_EACH = 12, 3
FRAMED_MASTS = 7  # the map takes in ours and the nearest others, so that far ones do not shrink the users to a dot
RAY_LOOKS = (
    {"label": "direct", "color": "#D52B1E", "ls": "-"},
    {"label": "reflected", "color": "#0072B2", "ls": "--"},
    {"label": "diffracted or other", "color": "#E69F00", "ls": ":"},
)


@dataclass(frozen=True, eq=False)
class Places:
    panel: Panel
    users: Points
    level_db: np.ndarray  # each user's `quantity`; NaN for one without coverage
    is_ours: Mask
    sectors: Sequence[Sector]  # ours first; none, if the station is alone
    targets: Points
    blocked: Mask
    quantity: str = "SNR from one antenna"
    legend: tuple[str, str] = "covered users", "without coverage"  # for the users with a level, and the others

    def table(self) -> pd.DataFrame:
        """A row for the station, and for each user, target and other sector."""
        users = np.where(self.is_ours, "user", "user of another sector")
        targets = np.where(self.blocked, "blocked target", "target")
        others = [sector.centre_m for sector in self.sectors[1:]]
        x, y, z = np.vstack([self.panel.centre, self.users, self.targets, *others]).T
        level_db = np.concatenate([[np.nan], self.level_db, np.full(len(targets) + len(others), np.nan)])
        marks = ["station", *users, *targets, *["other sector"] * len(others)]
        return pd.DataFrame({"mark": marks, "x_m": x, "y_m": y, "z_m": z, "sinr_db" if others else "snr_db": level_db})


def _draw(axes: Any, places: Places, project: Callable[[Points], np.ndarray]) -> None:
    users, size = project(places.users), np.clip(2000 / len(places.users), 1.5, 14)
    covered, uncovered = places.is_ours & ~np.isnan(places.level_db), places.is_ours & np.isnan(places.level_db)
    if len(others := users[~places.is_ours]):
        label = f"other sectors' users ({len(others)})"
        axes.scatter(
            *others.T, size, "white", edgecolors=OTHERS, lw=0.3, zorder=3, label=label, rasterized=len(others) > 2000
        )
    dots = axes.scatter(*users[covered].T, size, places.level_db[covered], edgecolors="white", lw=size / 50, zorder=4)
    dots.set(label=f"{places.legend[0]} ({covered.sum()})", rasterized=len(users) > 2000)
    axes.scatter(
        *users[uncovered].T,
        size,
        "#b3001b",
        marker="x",
        lw=0.6,
        zorder=4,
        label=f"{places.legend[1]} ({uncovered.sum()})",
    )
    for label, chosen, fill in (("targets", ~places.blocked, "#ff5fd2"), ("blocked targets", places.blocked, "white")):
        if chosen.any():
            points = project(places.targets[chosen]).T
            axes.plot(*points, "*", ms=7, mfc=fill, mec="black", mew=0.5, zorder=5, label=f"{label} ({chosen.sum()})")
    axes.plot(*project(places.panel.centre[None]).T, "^", ms=9, mfc="#D52B1E", mec="white", zorder=6, label="station")
    axes.figure.colorbar(dots, ax=axes, shrink=0.7, aspect=30, pad=0.015, label=f"{places.quantity} (dB)")


def draw_site(axes: Any, scene: Scene, places: Places) -> None:
    """The site from above."""
    masts = sorted(masts_of(places.sectors), key=lambda mast: math.dist(mast, places.panel.centre))[:FRAMED_MASTS]
    points = np.vstack([places.panel.centre, places.users, places.targets, *masts])[:, :2]
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    middle, half = (low + high) / 2, (high - low).max() / 2 * (1.1 if masts else 1) + 25
    draw_plan(axes, scene, np.array([middle - half, middle + half]))
    yaw, start = places.panel.orientation[0], places.panel.centre[:2]
    end = start + half / 5 * np.array([np.cos(yaw), np.sin(yaw)])
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "#D52B1E", "lw": 1.5}, zorder=6)
    axes.grid(False)
    _draw(axes, places, lambda points: points[:, :2])
    draw_network(axes, places.sectors)


def site_map(scene: Scene, places: Places) -> Chart:
    """The report's figure of a site from above."""
    caption = "The site from above. The arrow shows where the panel faces, and higher roofs are darker."
    caption += " The other sectors and their users are marked too." if len(places.sectors) > 1 else ""
    figure, axes = chart(caption, places.table(), MOST_INCHES)
    draw_site(axes, scene, places)
    return figure


def scene_view(view: Mapping[str, Any], places: Places, rays: Rays, credit: str) -> Chart:
    """Rays are hidden behind buildings; the marks are not."""
    height, width = view["light"].shape

    def pixels(points: Points) -> np.ndarray:
        """Column, row and depth."""
        seen = (points - view["eye"]) @ view["axes"].T
        return np.column_stack(
            [seen[:, :2] * view["focal"] / np.maximum(seen[:, 2:], 1) + [width / 2, height / 2], seen[:, 2]]
        )

    caption = "The scene, with the three strongest paths of some users. The marks are drawn even behind buildings."
    figure, axes = chart(caption, places.table(), 1.95)
    figure.sharpness = 2
    axes.imshow((view["light"][..., None] * [1.0, 0.98, 0.94]).astype("u1"), extent=(0, width, height, 0))
    for user in np.intersect1d(rays.receiver, np.flatnonzero(~np.isnan(places.level_db)))[:RAY_USERS]:
        for path in np.flatnonzero(rays.receiver == user)[:RAYS_EACH]:
            kinds = rays.interactions[path]
            corners = np.vstack([places.panel.centre, rays.vertices[path][kinds > 0], places.users[user]])
            x, y, depth = pixels(np.linspace(corners[:-1], corners[1:], 150, axis=1).reshape(-1, 3)).T
            surface = view["depth_m"][y.clip(0, height - 1).astype(int), x.clip(0, width - 1).astype(int)]
            shown = (depth > 1) & (depth < 1.01 * surface)
            axes.plot(np.where(shown, x, np.nan), y, lw=0.6, alpha=0.85, **RAY_LOOKS[min(kinds.max(), 2)])
    _draw(axes, places, lambda points: pixels(points)[:, :2])
    axes.set(xlim=(0, width), ylim=(height, 0))
    draw_credit(axes, credit)
    axes.set_axis_off()
    return figure
