"""Joins the sites' tables and figures into a study's results."""

import json
import shutil
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fluidisac.channel.dataset import read_attributes
from fluidisac.evaluate.designs import ARRAYS
from fluidisac.files.storage import FORMAT_VERSION, sealed_warnings
from fluidisac.optimize.catalogue.objectives import Objective, objective_named
from fluidisac.optimize.catalogue.schemes import JOINT, contenders
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.report.ageing import NO_SCENE, ageing_sentence
from fluidisac.report.figures import all_sites, style
from fluidisac.report.figures.looks import Looks
from fluidisac.report.frames import read_frame, write_csv
from fluidisac.report.html.page import Site, write_page
from fluidisac.report.latex.table import results_table
from fluidisac.report.names import FOR_PAGE, TABLES
from fluidisac.report.statistics import shown, stored
from fluidisac.report.throughput import throughput_sentence
from fluidisac.report.words.conditions import conditions, network_sentence
from fluidisac.report.words.failures import failure
from fluidisac.report.words.impairments import impairment_sentences, model_doubts
from fluidisac.report.words.locating import locating_sentences
from fluidisac.report.words.scheduling import Scheduling, scheduling_sentence
from fluidisac.report.words.sensing import bound_in_degrees, gain_in_degrees, price_of_sensing, radar_sentence
from fluidisac.report.words.sentences import (
    gain_without_motor,
    kept_by_ports,
    sentences,
    standing_of_plugins,
    unscheduled_gain,
)
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.results import PageJob, SiteResults


def _joined(sites: list[Site], *names: str) -> pd.DataFrame:
    """Those tables of all sites, end to end. One that the study does not ask for has no rows."""
    parts = [site.tables[name].assign(site=site.name) for name in names for site in sites if len(site.tables[name])]
    frame = pd.concat(parts or [pd.DataFrame(columns=["format_version", "site"])], ignore_index=True)
    return frame[["site", *frame.columns.drop("site")]]


def _write_drops(out: Path, sites: dict[str, SiteResults]) -> None:
    """A batch at a time, as this is the one table that grows with the drops."""
    files = {name: pq.ParquetFile(site.tables / "drops.parquet") for name, site in sites.items()}
    schema = pa.unify_schemas(
        [file.schema_arrow.remove_metadata() for file in files.values()], promote_options="permissive"
    )
    schema = schema.insert(0, pa.field("site", pa.string()))
    with (
        pq.ParquetWriter(out / "drops.parquet", schema) as writer,
        (out / "drops.csv").open("w", encoding="utf-8") as text,
    ):
        for name, file in files.items():
            for batch in file.iter_batches(2000, use_threads=False):
                named = batch.add_column(0, "site", [name] * len(batch)).cast(schema)
                writer.write_batch(named)
                plain = named.drop_columns([name for name in ARRAYS if name in named.column_names])
                write_csv(text, plain.to_pandas(), header=not text.tell())


def _gather_figures(folder: Path, sites: dict[str, SiteResults]) -> dict[str, Path]:
    """Copies the sites' figures into one folder. Returns their small copies, by the figures' new names."""
    small = dict[str, Path]()
    for name, site in sites.items():
        for drawn in site.figures:
            for figure in drawn.glob("[!.]*.*"):
                shutil.copyfile(figure, folder / f"{name}-{figure.name}")
            small |= {f"{name}-{file.stem}": file for file in (drawn / FOR_PAGE).glob("*.webp")}
    return small


def _warnings(site: SiteResults) -> list[str]:
    """About the site's settings, and from every job that its results rest on."""
    own = [*site.setting_warnings, *(line for one in (site.tables, *site.figures) for line in sealed_warnings(one))]
    others = sealed_warnings(site.unscheduled) if site.unscheduled else []
    return list(dict.fromkeys([*own, *(f"in the paper's setting, {line}" for line in others if line not in own)]))


def _failures(site: SiteResults, verdict: pd.DataFrame) -> list[str]:
    drops = verdict["drops"].max()
    own = [failure(row, drops) for _, row in read_frame(site.tables, "failures").iterrows()]
    others = read_frame(site.unscheduled, "failures").iterrows() if site.unscheduled else ()
    return own + [f"In the paper's setting, {failure(row, drops)}" for _, row in others]


def _answer(site: Site, settings: dict[str, Any]) -> list[str]:
    verdict, tables, robust, clutter = site.verdict, site.tables, settings["robust"], settings["clutter"]
    said = sentences(verdict, tables["hardware"], settings["system"]["users"])
    overview = tables["sites"].iloc[0]
    if not verdict.is_blocked:
        in_degrees = locating_sentences(tables["locating"], verdict) or bound_in_degrees(verdict)
        place = 1 if site.objective.is_accuracy else len(said)
        said[place:place] = gain_in_degrees(verdict) + in_degrees
        said += gain_without_motor(verdict) + price_of_sensing(verdict, tables["sweeps"])
        said += throughput_sentence(tables["throughput"], verdict)
        said += radar_sentence(site.objective, overview, settings["radar"])
        said.append(scheduling_sentence(Scheduling.of(site.objective, settings)))
    said += network_sentence(overview, settings["radio"]["neighbour_load"])
    said += conditions(verdict, overview, is_statistical=site.is_statistical)
    if verdict.is_blocked:
        return said
    said += kept_by_ports(verdict) + standing_of_plugins(verdict) + unscheduled_gain(verdict, tables["unscheduled"])
    cannot_age = settings["ageing"] and not site.scene and "ageing" not in settings["sites"][site.name]["skip"]
    said += [NO_SCENE] if cannot_age else ageing_sentence(tables["ageing"], verdict)
    said += impairment_sentences(verdict, tables["summary"], clutter and clutter["suppression_db"])
    return said + (model_doubts(tables["retrace_users"], robust["csi_error_db"]) if robust else [])


def _site(name: str, results: SiteResults, objective: Objective) -> Site:
    tables = {table: read_frame(results.tables, table) for table in TABLES}
    tables["unscheduled"] = read_frame(results.unscheduled, "verdict") if results.unscheduled else pd.DataFrame()
    tables["beampattern"] = read_frame(results.figures[0] / FOR_PAGE, "beampattern")
    drawn = (row for folder in results.figures for _, row in read_frame(folder / FOR_PAGE, "captions").iterrows())
    captions = {f"{name}-{row['name']}": row["caption"] for row in drawn}
    scene = read_scene(results.scene) if results.scene else None
    origin = read_attributes(results.imported) if results.imported else None
    failures = _failures(results, tables["verdict"])
    return Site(name, objective, tables, captions, scene, origin, _warnings(results), failures)


def _draw_all_sites(folder: Path, tables: dict[str, pd.DataFrame], looks: Looks) -> dict[str, str]:
    """Saves the figures that no single site has. Returns their captions, by their names."""
    paces = {str(row.scheme): Pace.of(str(row.moves)) for row in tables["verdict"].itertuples()}
    compared = JOINT if JOINT in paces else contenders(paces)[-1]  # joint solves the paper's problem
    figures = [all_sites.benchmarks(shown(tables["benchmark"]), looks)]
    if looks.objective.is_target_power:
        figures.append(all_sites.comparisons(shown(tables["summary"]), compared, looks))
    captions = {}
    with style.styled():
        for name, figure in chain(*figures):
            style.save(figure, folder, name)
            captions[name] = figure.caption
    return captions


def run(out: Path, job: PageJob) -> None:
    """Writes the study's tables, figures, verdict.json, verdict.tex and report.html into the folder `out`."""
    settings = job.settings
    objective = objective_named(str(job.objective)).with_floor(settings["system"]["min_target_gain_db"])
    sites = [_site(name, results, objective) for name, results in job.sites.items()]
    (out / "figures").mkdir(parents=True)
    tables = {table: _joined(sites, table) for table in TABLES} | {"verdict": _joined(sites, "verdict", "unscheduled")}
    for table, frame in tables.items():
        write_csv(out / f"{table}.csv", stored(frame))
    _write_drops(out, job.sites)
    small = _gather_figures(out / "figures", job.sites)
    labels, intervals = settings["labels"], settings["figures"]["intervals"]
    looks = Looks.of(sites[0].verdict, labels, intervals=intervals)
    captions = _draw_all_sites(out / "figures", tables, looks)
    rivals = list(dict.fromkeys([sites[0].verdict.rival, *sites[0].verdict.compared]))
    latex = results_table(shown(_joined(sites, "verdict")), rivals, looks, settings["study"])
    (out / "verdict.tex").write_text(latex, "ascii")
    answers = {site.name: _answer(site, settings) for site in sites}
    document = {
        "format_version": FORMAT_VERSION,
        "sites": answers,
        "warnings": {site.name: site.warnings for site in sites},
        "failures": {site.name: site.failures for site in sites},
    }
    (out / "verdict.json").write_text(json.dumps(document, ensure_ascii=False, indent=2) + "\n", "utf-8")
    write_page(out, sites, answers, settings, captions, small)
