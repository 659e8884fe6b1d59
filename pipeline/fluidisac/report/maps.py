"""A scene from above."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure

from fluidisac.report.style import panels
from fluidisac.scene.model import Array, Scene, plan_area
from fluidisac.scene.survey import Survey

SLOPES = LinearSegmentedColormap.from_list("slopes", ["#b8a584", "#f3ecdd", "white"])


def _has_relief(scene: Scene) -> bool:
    return len(ground := scene.triangles(ground=True)) > 0 and bool(np.ptp(ground[..., 2]) > 2)


def _draw_relief(axes: Any, scene: Scene, bounds: Array) -> None:
    """Contours, on slopes that are lit from the north-west."""
    x, y = np.meshgrid(*np.linspace(bounds[0], bounds[1], 200).T)
    z = Survey(scene).ground_m(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    z[np.isinf(z)] = np.nan
    north, east = np.gradient(z, y[:, 0], x[0])
    light = np.tanh(2 * (east - north))
    axes.imshow(light, SLOPES, vmin=-1, vmax=1, origin="lower", extent=bounds.T.ravel(), interpolation="bilinear")
    axes.clabel(axes.contour(x, y, np.ma.masked_invalid(z), colors="#7a5520", linewidths=0.6), fmt="%g m", fontsize=7)


def plan_view(scene: Scene, bounds: Array | None = None, *, colours: str = "Greys") -> tuple[Figure, Any, Any]:
    """The figure, its axes and the roofs, coloured by z. `bounds` are the lowest and the highest x and y."""
    figure, (axes,) = panels(1, 1, (7.2, 6.0))
    roofs, ground = scene.triangles(ground=False), scene.triangles(ground=True)
    if bounds is None:
        corners = (roofs if len(roofs) and not _has_relief(scene) else ground)[..., :2].reshape(-1, 2)
        bounds = np.array([corners.min(axis=0) - 20, corners.max(axis=0) + 20])
    inside = (roofs[..., :2].max(axis=1) > bounds[0]).all(axis=1) & (roofs[..., :2].min(axis=1) < bounds[1]).all(axis=1)
    roofs = roofs[inside & (abs(plan_area(roofs)) > 1e-3)]
    roofs = roofs[np.argsort(roofs[..., 2].mean(axis=1), kind="stable")]
    shades = ListedColormap(colormaps[colours](np.linspace(0.25, 0.8, 64)))
    drawn = PolyCollection(
        list(roofs[..., :2]), array=roofs[..., 2].mean(axis=1), cmap=shades, edgecolors="face", lw=0.2
    )
    drawn.set_rasterized(True)
    axes.add_collection(drawn)
    if _has_relief(scene):
        _draw_relief(axes, scene, bounds)
    axes.set(xlim=bounds[:, 0], ylim=bounds[:, 1], xlabel="x, east (m)", ylabel="y, north (m)", aspect="equal")
    if scene.credit:
        axes.annotate(
            scene.credit,
            (0.995, 0.005),
            xycoords="axes fraction",
            ha="right",
            va="bottom",
            size=6,
            backgroundcolor="#ffffffcc",
        )
    return figure, axes, drawn


def preview(scene: Scene) -> Figure:
    """To pick a site from."""
    figure, axes, roofs = plan_view(scene, colours="YlGnBu")
    figure.set_size_inches(10, 8.5)
    axes.locator_params(nbins=14)
    axes.set_axisbelow(False)
    axes.grid(color="black", alpha=0.15)
    if scene.origin:
        axes.set_title("The origin is at latitude {:.6f}, longitude {:.6f}".format(*scene.origin))
    figure.colorbar(roofs, shrink=0.7, label="z of the roof (m)")
    return figure
