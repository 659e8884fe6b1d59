"""A scene from above."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap

from fluidisac.scene.model import Scene, plan_area
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.panel import along_bearings
from fluidisac.scene.places.sector import Sector, masts_of

SLOPES = LinearSegmentedColormap.from_list("slopes", ["#b8a584", "#f3ecdd", "white"])
CREDIT_LETTERS = 42  # on a line
OTHERS = "#3d6f8e"  # the colour of other sectors and their users


def has_relief(scene: Scene) -> bool:
    """Whether the ground varies in height by more than 2 m, so that a map should draw its contours."""
    return len(ground := scene.triangles(ground=True)) > 0 and bool(np.ptp(ground[..., 2]) > 2)


def _draw_relief(axes: Any, scene: Scene, bounds: np.ndarray) -> None:
    """Contours, on slopes that are lit from the north-west."""
    x, y = np.meshgrid(*np.linspace(bounds[0], bounds[1], 200).T)
    z = GroundHeights(scene).ground_m(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    z[np.isinf(z)] = np.nan
    north, east = np.gradient(z, y[:, 0], x[0])
    light = np.tanh(2 * (east - north))
    axes.imshow(light, SLOPES, vmin=-1, vmax=1, origin="lower", extent=bounds.T.ravel(), interpolation="bilinear")
    axes.clabel(axes.contour(x, y, np.ma.masked_invalid(z), colors="#7a5520", linewidths=0.6), fmt="%g m", fontsize=7)


def draw_network(axes: Any, sectors: Sequence[Sector]) -> None:
    """The other masts, and an arrow along the bearing of each sector but ours, which is the first."""
    length_m, arrow = np.ptp(axes.get_xlim()) / 14, {"arrowstyle": "-|>", "color": "black", "lw": 0.8, "shrinkB": 0}
    for sector in sectors[1:]:
        start = np.array(sector.centre_m[:2])
        tip = start + length_m * along_bearings(sector.bearing_deg)[0]
        axes.annotate("", tip, start, arrowprops=arrow | {"mutation_scale": 6}, zorder=5)
    if masts := list(masts_of(sectors))[1:]:
        label = f"other masts ({len(masts)})"
        axes.plot(*np.array(masts)[:, :2].T, "^", ms=7, mfc="black", mec="white", zorder=6, label=label)


def draw_credit(axes: Any, credit: str) -> None:
    """Whose data a map shows, in its lower right corner."""
    look = {"ha": "right", "va": "bottom", "size": 7, "bbox": {"fc": "#ffffffcc", "lw": 0, "pad": 1}, "zorder": 8}
    axes.annotate(textwrap.fill(credit, CREDIT_LETTERS), (0.99, 0.01), xycoords="axes fraction", **look)


def draw_plan(axes: Any, scene: Scene, bounds: np.ndarray, *, colours: str = "Greys") -> PolyCollection:
    """Returns the roofs, which are coloured by z. `bounds` are the lowest and the highest x and y."""
    roofs = scene.triangles(ground=False)
    inside = (roofs[..., :2].max(axis=1) > bounds[0]).all(axis=1) & (roofs[..., :2].min(axis=1) < bounds[1]).all(axis=1)
    roofs = roofs[inside & (abs(plan_area(roofs)) > 1e-3)]
    roofs = roofs[np.argsort(roofs[..., 2].mean(axis=1), kind="stable")]
    shades = ListedColormap(colormaps[colours](np.linspace(0.25, 0.8, 64)))
    drawn = PolyCollection(
        list(roofs[..., :2]), array=roofs[..., 2].mean(axis=1), cmap=shades, edgecolors="face", lw=0.2
    )
    drawn.set_rasterized(True)
    axes.add_collection(drawn)
    if has_relief(scene):
        _draw_relief(axes, scene, bounds)
    if scene.crop:
        axes.plot(*np.transpose(scene.crop), "--", color="black", lw=1, label="crop")
    axes.set(xlim=bounds[:, 0], ylim=bounds[:, 1], xlabel="x, east (m)", ylabel="y, north (m)", aspect="equal")
    draw_credit(axes, scene.credit)
    return drawn
