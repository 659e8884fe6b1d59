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
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import Scheme
from fluidisac.report.figures.style import site_labels
from fluidisac.report.html.pictures import embedded
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.verdict import MOVING, Verdict, described, yardstick
from fluidisac.report.words import text
from fluidisac.report.words.missing_values import missing_values
from fluidisac.report.words.repeats import sites_by_line
from fluidisac.scene.model import Scene

PAGE_BYTES = 2_900_000
LIBRARIES = ("fluidisac", "sionna-rt", "mitsuba", "drjit", "numpy", "numba", "cvxpy", "snakemake")
CAPTIONS = {
    "scene": "The scene, with the three strongest paths of some users. The marks are drawn even behind buildings.",
    "map": "The site from above. The arrow shows where the panel faces, and higher roofs are darker.",
    "carrier": "The power on the target at the carrier alone, as the paper measures it. "
    "This can flatter a layout that is optimised for that one frequency.",
    "distribution": "The fraction of all drops that reach each level, at the carrier. "
    "A drop that a scheme cannot serve, or whose target is blocked, reaches none.",
    "example": "The layouts and transmit beampatterns in the drop with the leading scheme's median gain. "
    "A scheme that does not solve this drop is left out. "
    "The beampatterns include the element's pattern, and their bound is N·P times its peak gain. "
    "The levels of the sidelobes are relative to the target's direction.",
    "region_wavelengths": "Results against the size of the region in which the antennas move. "
    "The top panel is the mean over all drops. The radar SNR counts only those in which every user is served.",
    "sinr_db": "Results against the SINR that each user must get. The top panel is the mean over all drops. "
    "The radar SNR counts only those in which every user is served, so read it with the feasible fraction.",
    "antennas": "Results against the number of antennas N. The bound N·P grows with N.",
    "active_users": "Results against the number of active users, of whom the scheduler picks those who share a slot.",
    "users": "Results against the number of users who are served at once.",
    "power_dbm": "Results against the total transmit power P, on the same drops. The bound N·P grows with P.",
    "ageing": "The gain that is left when every user has moved, but the antennas have not. "
    "Both layouts get new user groups and precoders.",
    "convergence": "Convergence of the paper's Algorithm 1 with no early stop, over the drops with a feasible start.",
    "stress": "How the designs fare under each kind of error, over the drops that each serves without error. "
    "In the test across the band, each subcarrier gets its own precoder.",
}
CAPTIONS_WITHOUT_RADAR = {
    "carrier": "Results at the carrier alone. This can flatter a layout that is optimised for that one frequency.",
    "distribution": "The fraction of all drops that reach each level, at the carrier.",
    "example": "The layouts in the drop with the leading scheme's median result. "
    "A scheme that does not solve this drop is left out.",
    "region_wavelengths": "Results against the size of the region in which the antennas move.",
    "antennas": "Results against the number of antennas.",
    "power_dbm": "Results against the total transmit power, on the same drops.",
}


class Content(NamedTuple):
    """What the page tells. A site that is neither in `scenes` nor in `imported` is statistical."""

    objective: Objective
    settings: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]  # each with the rows of all sites
    opening: Mapping[str, Any]  # the content of verdict.json
    scenes: Mapping[str, Scene]
    imported: Mapping[str, Mapping[str, Any]]  # the attributes of the sites' datasets
    compared: str  # the scheme of the figure that compares all sites in the paper's manner


def _site(name: str, content: Content, level: float | None) -> dict[str, Any]:
    settings = content.settings
    own = {table: shown(frame[frame["site"] == name]) for table, frame in content.tables.items()}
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
    missing = missing_values(Verdict(content.objective, own["verdict"]), own, settings["sites"][name], settings)
    return site | details | {"rows": rows, "retraced": list(retraced), "cluttered": cluttered, "missing": missing}


def _error_level(settings: dict[str, Any]) -> float | None:
    """The channel error whose stress the tables show."""
    if not settings["stress"]:
        return None
    levels = sorted(settings["stress"]["csi_error_db"])
    return settings["robust"]["csi_error_db"] if settings["robust"] else levels[len(levels) // 2] if levels else None


def _schemes(verdict: pd.DataFrame) -> dict[str, Scheme]:
    return {row["scheme"]: described(row, verdict) for _, row in verdict.drop_duplicates("scheme").iterrows()}


def _figures(folder: Path, sites: list[str]) -> dict[str, Path]:
    """Those that were drawn, the most needed first."""
    names = ["benchmark", *(f"{site}-{figure}" for figure in ("ladder", *CAPTIONS) for site in sites), "comparison"]
    return {name: path for name in names if (path := folder / f"{name}.png").exists()}


def write_page(folder: Path, content: Content) -> None:
    """Writes report.html into `folder`, with the pictures in `folder`/figures."""
    settings, opening = content.settings, content.opening
    level, schemes = _error_level(settings), _schemes(content.tables["verdict"])
    figures = _figures(folder / "figures", list(settings["sites"]))
    shared = {line: sites for line, sites in sites_by_line(opening["warnings"]).items() if len(sites) > 1}
    templates = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=templates, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters.update(number=text.number, percent=text.percent, counted=text.counted, cell=text.cell)
    environment.filters.update(antenna_range=text.antenna_range)
    template = environment.get_template("page.html")
    values = content._asdict() | {
        "sites": [_site(name, content, level) for name in settings["sites"]],
        "answers": opening["sites"],
        "warnings": {name: [line for line in own if line not in shared] for name, own in opening["warnings"].items()},
        "shared_warnings": shared,
        "failures": opening["failures"],
        "site_labels": site_labels(list(settings["sites"])),
        "schemes": schemes,
        "moving": [name for name, entry in schemes.items() if entry.pace in MOVING],
        "rival": yardstick(schemes),
        "level": level,
        "fewest": FEWEST,
        "captions": CAPTIONS if content.objective.is_target_power else CAPTIONS | CAPTIONS_WITHOUT_RADAR,
        "figures": figures,
        "settings_text": yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "versions": {name: version(name) for name in LIBRARIES} | {"Python": platform.python_version()},
        "format_version": FORMAT_VERSION,
    }
    room = PAGE_BYTES - len(template.render(values, pictures={}).encode())
    (folder / "report.html").write_text(template.render(values, pictures=embedded(figures, room)), "utf-8")
