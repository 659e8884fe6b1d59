"""report.html: one page that needs no network."""

import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import yaml

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.optimize.catalogue import traits
from fluidisac.report import text
from fluidisac.report.page_notes import omission_notes, table_notes
from fluidisac.report.pictures import embedded
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.style import site_labels
from fluidisac.report.verdict import MOVING, yardstick
from fluidisac.scene.model import Scene

PAGE_BYTES = 2_900_000
LIBRARIES = ("fluidisac", "sionna-rt", "mitsuba", "drjit", "numpy", "numba", "cvxpy", "snakemake")
CAPTIONS = {
    "scene": "The scene, with the three strongest paths of some users. Marks show through buildings.",
    "map": "The site from above. The arrow is the panel's bearing, and any roofs are darker where they are higher.",
    "distribution": "Each curve starts at the share of drops that its scheme solves, less those with a blocked target.",
    "example": "The drop with the median gain, and its power in each direction. Lobes are against the target's.",
    "region_wavelengths": "Against the size of the region. The radar SNR and the gain are over solved drops only.",
    "sinr_db": "Against the SINR threshold. Hard drops leave the radar SNR as it rises: mind the feasible share.",
    "antennas": "Against the number of antennas. Each number has its own ceiling.",
    "active_users": "Against the number of active users, of whom the scheduler picks those who share a slot.",
    "ageing": "The gain of the unchanged layout after every user has moved. Both layouts get new groups and beams.",
    "convergence": "Algorithm 1 with no early stop, over the drops that have a feasible start.",
    "stress": "Designs under error, over the drops that each solves. Each subcarrier gets its own beams.",
}


class Sources(NamedTuple):
    """Where the sites' channels come from, by site. Any other site is statistical."""

    scenes: Mapping[str, Scene]
    imported: Mapping[str, Mapping[str, Any]]  # the attributes of their datasets


def _site(
    name: str, tables: Mapping[str, pd.DataFrame], level: float | None, settings: dict[str, Any]
) -> dict[str, Any]:
    own = {table: shown(frame[frame["site"] == name]) for table, frame in tables.items()}
    stressed = {
        (row["design"], row["scheme"]): {key: row[key] for key in ("outage", "worst_sinr_db")}
        for row in own["stress"].to_dict("records")
        if (row["error"], row["level"]) == ("csi_error_db", level)
    }
    unknown = {"outage": math.nan, "worst_sinr_db": math.nan}
    rows = [row | stressed.get((row["design"], row["scheme"]), unknown) for row in own["summary"].to_dict("records")]
    retraced = own["retrace"].groupby(["scheme", "design"]) if len(own["retrace"]) else []
    details = {table: own[table].to_dict("records") for table in ("verdict", "unscheduled", "hardware", "benchmark")}
    site = own["sites"].to_dict("records")[0]
    cluttered = bool(settings["clutter"] and site["targets"])
    dashes = table_notes(own, coupled=bool(settings["coupling"]), cluttered=cluttered)
    notes = {"dashes": dashes, "omissions": omission_notes(name, own, settings)}
    return site | details | notes | {"rows": rows, "retraced": list(retraced), "cluttered": cluttered}


def _error_level(settings: dict[str, Any]) -> float | None:
    """The channel error whose stress the tables show."""
    if not settings["stress"]:
        return None
    levels = sorted(settings["stress"]["csi_error_db"])
    return settings["robust"]["csi_error_db"] if settings["robust"] else levels[len(levels) // 2] if levels else None


def _figures(folder: Path, sites: list[str]) -> dict[str, Path]:
    """Those that were drawn, the most needed first."""
    names = ["benchmark", *(f"{site}-{figure}" for figure in ("ladder", *CAPTIONS) for site in sites), "comparison"]
    return {name: path for name in names if (path := folder / f"{name}.png").exists()}


def write_page(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    opening: Mapping[str, Any],
    sources: Sources,
    headline: str,
    settings: dict[str, Any],
) -> None:
    """From the pictures in `folder`/figures. `opening` is the content of verdict.json."""
    level, schemes = _error_level(settings), list(dict.fromkeys(tables["verdict"]["scheme"]))
    figures = _figures(folder / "figures", list(settings["sites"]))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(number=text.number, percent=text.percent, counted=text.counted)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    content = {
        "sites": [_site(name, tables, level, settings) for name in settings["sites"]],
        "answers": opening["sites"],
        "warnings": opening["warnings"],
        "failures": opening["failures"],
        "site_labels": site_labels(list(settings["sites"])),
        **sources._asdict(),
        "headline": headline,
        "schemes": {name: traits(name) for name in schemes},
        "moving": [name for name in schemes if traits(name).pace in MOVING],
        "rival": yardstick(schemes),
        "level": level,
        "fewest": FEWEST,
        "captions": CAPTIONS,
        "figures": figures,
        "settings": settings,
        "settings_text": yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "versions": {name: version(name) for name in LIBRARIES} | {"Python": platform.python_version()},
        "format_version": FORMAT_VERSION,
    }
    room = PAGE_BYTES - len(template.render(content, pictures={}).encode())
    (folder / "report.html").write_text(template.render(content, pictures=embedded(figures, room)), "utf-8")
