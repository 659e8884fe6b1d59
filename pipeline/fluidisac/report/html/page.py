"""report.html: one page that needs no network."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import yaml

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import FPA
from fluidisac.report.figures.style import site_labels
from fluidisac.report.html.pictures import embedded
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.verdict import Verdict, described
from fluidisac.report.words import text
from fluidisac.report.words.conditions import is_in_network
from fluidisac.report.words.missing_values import missing_values
from fluidisac.report.words.repeats import sites_by_line
from fluidisac.report.words.scheduling import Scheduling
from fluidisac.report.words.sensing import under_floor
from fluidisac.scene.model import Scene

PAGE_BYTES = 2_900_000
LIBRARIES = ("fluidisac", "sionna-rt", "mitsuba", "drjit", "numpy", "numba", "cvxpy", "snakemake")


class Site(NamedTuple):
    """One site's results."""

    name: str
    objective: Objective
    tables: Mapping[str, pd.DataFrame]  # among them `unscheduled`, a cell's verdict in the paper's setting
    captions: Mapping[str, str]  # of its figures, by their names
    scene: Scene | None  # if it was traced here
    origin: Mapping[str, Any] | None  # the attributes of its dataset, if its paths come from a file
    warnings: list[str]
    failures: list[str]

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.objective, self.tables["verdict"])

    @property
    def is_statistical(self) -> bool:
        return self.origin.get("source") == "statistical" if self.origin else not self.scene


def _details(site: Site, settings: dict[str, Any], level: float | None) -> dict[str, Any]:
    """The site as the template reads it: its fields, its row of the table `sites`, and the rows of its other tables."""
    own = {name: shown(table) for name, table in site.tables.items()}
    stress = own["stress"].reindex(columns=["design", "scheme", "error", "level", "outage", "worst_sinr_db"])
    at_level = stress[(stress["error"] == "csi_error_db") & (stress["level"] == level)]
    details = site._asdict() | own["sites"].to_dict("records")[0]
    listed = ("verdict", "throughput", "unscheduled", "hardware", "benchmark")
    details |= {name: own[name].to_dict("records") for name in listed}
    return details | {
        "is_statistical": site.is_statistical,
        "is_in_network": is_in_network(own["sites"].iloc[0]),
        "carrier": own["summary"].merge(at_level, how="left").to_dict("records"),
        "retraced": list(own["retrace"].groupby(["scheme", "design"])) if len(own["retrace"]) else [],
        "missing": missing_values(site.verdict, own, settings["sites"][site.name], settings),
    }


def _error_level(settings: dict[str, Any]) -> float | None:
    """The channel error whose stress the tables show."""
    if not settings["stress"]:
        return None
    levels = sorted(settings["stress"]["csi_error_db"])
    return settings["robust"]["csi_error_db"] if settings["robust"] else levels[len(levels) // 2] if levels else None


def _figures(folder: Path, sites: list[Site], of_all_sites: Mapping[str, str]) -> dict[str, Path]:
    """The most needed first, as the page may have no room for the last. Each site's are in that order already."""
    in_turns = zip_longest(*(site.captions for site in sites), of_all_sites)
    return {name: folder / f"{name}.png" for turn in in_turns for name in turn if name}


def write_page(
    folder: Path,
    sites: list[Site],
    answers: Mapping[str, list[str]],
    settings: dict[str, Any],
    captions: Mapping[str, str],
    small: Mapping[str, Path],
) -> None:
    """Writes report.html into `folder`, with the pictures in `folder`/figures.

    `answers` are each site's sentences. `captions` are those of the figures that no single site has, by name.
    `small` are the pictures that are already compressed, by name.
    """
    verdict, level = sites[0].verdict, _error_level(settings)  # all sites have the same objective and schemes
    schemes = {row["scheme"]: described(row, verdict.table) for _, row in verdict.table.iterrows()}
    figures = _figures(folder / "figures", sites, captions)
    warned = sites_by_line({site.name: site.warnings for site in sites})
    templates = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=templates, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters.update(number=text.number, percent=text.percent, counted=text.counted, cell=text.cell)
    environment.filters.update(antenna_range=text.antenna_range, significant=text.significant)
    environment.tests["starting"] = str.startswith
    template = environment.get_template("page.html")
    values = {
        "objective": verdict.objective,
        "under_floor": under_floor(verdict.objective),
        "settings": settings,
        "scheduling": Scheduling.of(verdict.objective, settings),
        "sites": [_details(site, settings, level) for site in sites],
        "answers": answers,
        "shared_warnings": {line: names for line, names in warned.items() if len(names) > 1},
        "site_labels": site_labels(list(answers)),
        "schemes": schemes,
        "precoders": dict(zip(verdict.table["scheme"], verdict.table["precoder"].fillna(""), strict=True)),
        "rival": verdict.rival,
        "rivals": list(dict.fromkeys([verdict.rival, FPA, *verdict.compared])),
        "at_carrier": verdict.is_at_carrier,
        "level": level,
        "fewest": FEWEST,
        "captions": captions,
        "figures": figures,
        "settings_text": yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "versions": {name: version(name) for name in LIBRARIES} | {"Python": platform.python_version()},
        "format_version": FORMAT_VERSION,
    }
    room = PAGE_BYTES - len(template.render(values, pictures={}).encode())
    (folder / "report.html").write_text(template.render(values, pictures=embedded(figures, room, small)), "utf-8")
