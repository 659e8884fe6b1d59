"""report.html: one page that needs no network."""

import base64
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.report.style import SCHEMES
from fluidisac.report.tables import RIVALS
from fluidisac.scene.model import Scene

LIBRARIES = ("fluidisac", "sionna-rt", "mitsuba", "drjit", "numpy", "numba", "cvxpy", "snakemake")
CAPTIONS = {
    "scene": "The scene, with the three strongest paths of some users. Marks show through buildings.",
    "map": "The site from above. Darker roofs are higher, and the arrow is the panel's bearing.",
    "distribution": "Each curve starts at the share of drops that its scheme solves, less those with a blocked target.",
    "example": "The drop with the median gain, and the array's total power in each direction.",
    "region_wavelengths": "Against the size of the region. Each mean is over the drops that the scheme solves.",
    "sinr_db": "Against the SINR threshold. Hard drops leave the means as it rises: mind the feasible share.",
    "antennas": "Against the number of antennas.",
    "convergence": "Algorithm 1 with no early stop, over the drops that have a feasible start.",
    "stress": "Designs under error, over the drops that each solves. Each subcarrier gets its own beams.",
}


def _number(value: float, digits: int = 2) -> str:
    return "\u2013" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "\u2212")


def _percent(value: float) -> str:
    return "\u2013" if math.isnan(value) else f"{value:.0%}"


def _site(name: str, tables: Mapping[str, pd.DataFrame], level: float | None) -> dict[str, Any]:
    own = {table: frame[frame["site"] == name] for table, frame in tables.items()}
    stressed = {
        (row["design"], row["scheme"]): {key: row[key] for key in ("outage", "worst_sinr_db")}
        for row in own["stress"].to_dict("records")
        if (row["error"], row["level"]) == ("csi_error_db", level)
    }
    unknown = {"outage": math.nan, "worst_sinr_db": math.nan}
    rows = [row | stressed.get((row["design"], row["scheme"]), unknown) for row in own["summary"].to_dict("records")]
    retraced = own["retrace"].groupby(["scheme", "design"]) if len(own["retrace"]) else []
    return own["sites"].to_dict("records")[0] | {"rows": rows, "retraced": list(retraced)}


def write_page(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    scenes: Mapping[str, Scene],
    headline: str,
    settings: dict[str, Any],
) -> None:
    """From the pictures in `folder`/figures."""

    def picture(name: str) -> str:
        path = folder / "figures" / f"{name}.png"
        return base64.b64encode(path.read_bytes()).decode() if path.exists() else ""

    levels = sorted((settings["stress"] or {}).get("csi_error_db", []))
    level = settings["robust"]["csi_error_db"] if settings["robust"] else levels[len(levels) // 2] if levels else None
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(number=_number, percent=_percent)
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        sites=[_site(name, tables, level) for name in settings["sites"]],
        scenes=scenes,
        headline=headline,
        rivals=[rival for rival in RIVALS if rival in set(tables["summary"]["scheme"])],
        meanings={name: SCHEMES[name][2] for name in dict.fromkeys(tables["summary"]["scheme"]) if name in SCHEMES},
        level=level if settings["stress"] else None,
        captions=CAPTIONS,
        picture=picture,
        settings=settings,
        settings_text=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None),
        versions={name: version(name) for name in LIBRARIES} | {"Python": platform.python_version()},
        format_version=FORMAT_VERSION,
    )
    (folder / "report.html").write_text(page, "utf-8")
