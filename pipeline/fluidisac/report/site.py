"""A site's station, users, targets and rays: on its map, and in its rendered scene."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fluidisac.report.maps import plan_view
from fluidisac.report.style import legend_above, panels
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.panel import Panel
from fluidisac.trace.rays import Rays

RAY_USERS, RAYS_EACH = 12, 3
RAY_COLOURS = {"direct": "#D52B1E", "reflected": "#0072B2", "diffracted or other": "#E69F00"}


@dataclass(frozen=True, eq=False)
class Places:
    panel: Panel
    users: Array  # (users, 3)
    snr_db: Array  # NaN for a user without coverage
    targets: Array  # (targets, 3)
    blocked: Array


def _draw(figure: Figure, axes: Any, places: Places, project: Callable[[Array], Array]) -> None:
    users, covered, size = project(places.users), ~np.isnan(places.snr_db), np.clip(4000 / len(places.users), 2, 22)
    dots = axes.scatter(*users[covered].T, size, places.snr_db[covered], edgecolors="white", lw=0.4, zorder=4)
    dots.set(label=f"covered users ({covered.sum()})", rasterized=len(users) > 2000)
    axes.scatter(
        *users[~covered].T,
        size,
        "#b3001b",
        marker="x",
        lw=0.9,
        zorder=4,
        label=f"without coverage ({np.sum(~covered)})",
    )
    for label, chosen, fill in (("targets", ~places.blocked, "#ff5fd2"), ("blocked targets", places.blocked, "white")):
        if chosen.any():
            points = project(places.targets[chosen]).T
            axes.plot(*points, "*", ms=9, mfc=fill, mec="black", mew=0.5, zorder=5, label=f"{label} ({chosen.sum()})")
    axes.plot(*project(places.panel.centre[None]).T, "^", ms=11, mfc="#D52B1E", mec="white", zorder=6, label="station")
    figure.colorbar(dots, shrink=0.6, aspect=30, pad=0.015, label="SNR from one antenna (dB)")
    legend_above(figure, [axes], 4)


def site_map(scene: Scene, places: Places) -> Figure:
    points = np.vstack([places.panel.centre, places.users, places.targets])[:, :2]
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    middle, half = (low + high) / 2, (high - low).max() / 2 + 25
    figure, axes, _ = plan_view(scene, np.array([middle - half, middle + half]))
    yaw, start = places.panel.orientation[0], places.panel.centre[:2]
    end = start + half / 5 * np.array([np.cos(yaw), np.sin(yaw)])
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "#D52B1E", "lw": 1.5}, zorder=6)
    axes.grid(False)
    _draw(figure, axes, places, lambda points: points[:, :2])
    return figure


def scene_view(view: Mapping[str, Any], places: Places, rays: Rays, credit: str) -> Figure:
    """Rays are hidden behind buildings; the marks are not."""
    height, width = view["light"].shape

    def pixels(points: Array) -> Array:
        """Column, row and depth."""
        seen = (points - view["eye"]) @ view["axes"].T
        return np.column_stack(
            [seen[:, :2] * view["focal"] / np.maximum(seen[:, 2:], 1) + [width / 2, height / 2], seen[:, 2]]
        )

    figure, (axes,) = panels(1, 1, (9.6, 5.4))
    axes.imshow((view["light"][..., None] * [1.0, 0.98, 0.94]).astype("u1"), extent=(0, width, height, 0))
    for user in np.intersect1d(rays.receiver, np.flatnonzero(~np.isnan(places.snr_db)))[:RAY_USERS]:
        for path in np.flatnonzero(rays.receiver == user)[:RAYS_EACH]:
            kinds = rays.interactions[path]
            corners = np.vstack([places.panel.centre, rays.vertices[path][kinds > 0], places.users[user]])
            x, y, depth = pixels(np.linspace(corners[:-1], corners[1:], 150, axis=1).reshape(-1, 3)).T
            surface = view["depth_m"][y.clip(0, height - 1).astype(int), x.clip(0, width - 1).astype(int)]
            label, colour = list(RAY_COLOURS.items())[min(kinds.max(), 2)]
            shown = (depth > 1) & (depth < 1.01 * surface)
            axes.plot(np.where(shown, x, np.nan), y, color=colour, lw=0.8, alpha=0.85, label=label)
    _draw(figure, axes, places, lambda points: pixels(points)[:, :2])
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.annotate(credit, (0.995, 0.005), xycoords="axes fraction", ha="right", va="bottom", size=6)
    axes.set_axis_off()
    return figure
