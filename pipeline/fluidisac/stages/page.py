"""Joins the sites' tables and figures into a study's results."""

import json
import shutil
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
from fluidisac.report.figures import curves, style
from fluidisac.report.figures.benchmark import benchmark
from fluidisac.report.frames import CSV, read_frame
from fluidisac.report.html.page import Content, write_page
from fluidisac.report.names import TABLES
from fluidisac.report.statistics import shown, stored
from fluidisac.report.verdict import Verdict
from fluidisac.report.words.conditions import conditions
from fluidisac.report.words.failures import failure
from fluidisac.report.words.impairments import impairment_sentences, model_doubts
from fluidisac.report.words.sentences import kept_by_ports, sentences, standing_of_plugins, unscheduled_gain
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.results import PageJob, SiteResults


def _joined(folders: dict[str, Path], table: str) -> pd.DataFrame:
    """From each site's folder of tables. A table that the study does not ask for has no rows."""
    parts = [frame.assign(site=name) for name, folder in folders.items() if len(frame := read_frame(folder, table))]
    frame = pd.concat(parts or [pd.DataFrame(columns=["format_version", "site"])], ignore_index=True)
    return frame[["site", *frame.columns[:-1]]]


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
                named.drop_columns(ARRAYS).to_pandas().to_csv(text, header=not text.tell(), **CSV)


def _warnings(site: SiteResults) -> list[str]:
    """About the site's settings, and from every job that its results rest on."""
    entries = filter(None, (site.tables, site.figures, site.unscheduled))
    return list(dict.fromkeys([*site.setting_warnings, *(line for one in entries for line in sealed_warnings(one))]))


def _failures(site: SiteResults) -> list[str]:
    drops = read_frame(site.tables, "verdict")["drops"].max()
    own = [failure(row, drops) for _, row in read_frame(site.tables, "failures").iterrows()]
    others = read_frame(site.unscheduled, "failures").iterrows() if site.unscheduled else ()
    return own + [f"In the paper's setting, {failure(row, drops)}" for _, row in others]


def _ageing(name: str, site: SiteResults, verdict: Verdict, settings: dict[str, Any]) -> list[str]:
    if settings["ageing"] and not site.scene and "ageing" not in settings["sites"][name]["skip"]:
        return [NO_SCENE]
    return ageing_sentence(read_frame(site.tables, "ageing"), verdict)


def _is_statistical(site: SiteResults) -> bool:
    return read_attributes(site.imported).get("source") == "statistical" if site.imported else not site.scene


def _answer(name: str, site: SiteResults, objective: Objective, settings: dict[str, Any]) -> list[str]:
    verdict = Verdict(objective, read_frame(site.tables, "verdict"))
    robust, clutter = settings["robust"], settings["clutter"]
    said = sentences(verdict, read_frame(site.tables, "hardware"), settings["system"]["users"])
    basis = conditions(verdict, read_frame(site.tables, "sites").iloc[0], is_statistical=_is_statistical(site))
    if verdict.is_blocked:
        return said + basis
    said += basis + kept_by_ports(verdict) + standing_of_plugins(verdict)
    said += unscheduled_gain(verdict, read_frame(site.unscheduled, "verdict")) if site.unscheduled else []
    said += _ageing(name, site, verdict, settings)
    said += impairment_sentences(verdict, read_frame(site.tables, "summary"), clutter and clutter["suppression_db"])
    return said + (model_doubts(read_frame(site.tables, "retrace_users"), robust["csi_error_db"]) if robust else [])


def _origin(dataset: Path, site: dict[str, Any]) -> dict[str, Any]:
    """What the page says about the file that a site's paths come from."""
    return {
        "imported_from": None,
        "source": None,
        "credit": "",
        **read_attributes(dataset),
        "file": site["paths"]["file"]["name"],
    }


def _write_opening(out: Path, job: PageJob, objective: Objective) -> dict[str, Any]:
    """For each site, the sentences of its verdict, its warnings and its failures."""
    sites = job.sites
    answers = {name: _answer(name, site, objective, job.settings) for name, site in sites.items()}
    warnings = {name: _warnings(site) for name, site in sites.items()}
    failures = {name: _failures(site) for name, site in sites.items()}
    document = {"format_version": FORMAT_VERSION, "sites": answers, "warnings": warnings, "failures": failures}
    (out / "verdict.json").write_text(json.dumps(document, ensure_ascii=False, indent=2) + "\n", "utf-8")
    return document


def run(out: Path, job: PageJob) -> None:
    """Writes the study's tables, figures, verdict.json and report.html into the folder `out`."""
    sites, settings, objective = job.sites, job.settings, objective_named(str(job.objective))
    (out / "figures").mkdir(parents=True)
    tables = {table: _joined({name: site.tables for name, site in sites.items()}, table) for table in TABLES}
    unscheduled = _joined({name: site.unscheduled for name, site in sites.items() if site.unscheduled}, "verdict")
    both_verdicts = pd.concat([frame for frame in (tables["verdict"], unscheduled) if len(frame)])
    for table, frame in (tables | {"verdict": both_verdicts}).items():
        stored(frame).to_csv(out / f"{table}.csv", **CSV)
    _write_drops(out, sites)
    for name, site in sites.items():
        for figure in site.figures.glob("[!.]*"):
            shutil.copyfile(figure, out / "figures" / f"{name}-{figure.name}")
    paces = {row.scheme: Pace.of(row.moves) for row in tables["verdict"].itertuples()}
    compared = JOINT if JOINT in paces else contenders(paces)[-1]  # joint solves the paper's problem
    with style.styled(settings["labels"]):
        if objective.is_target_power:
            style.save(curves.comparison(shown(tables["summary"]), compared), out / "figures", "comparison")
        if len(ranked := shown(tables["benchmark"])):
            style.save(benchmark(ranked, tables["verdict"], objective), out / "figures", "benchmark")
    scenes = {name: read_scene(site.scene) for name, site in sites.items() if site.scene}
    imported = {name: _origin(site.imported, settings["sites"][name]) for name, site in sites.items() if site.imported}
    opening = _write_opening(out, job, objective)
    tables["unscheduled"] = unscheduled
    write_page(out, Content(objective, settings, tables, opening, scenes, imported, compared))
