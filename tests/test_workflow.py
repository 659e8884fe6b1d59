"""The tiny study through Snakemake, with real tracing, in a folder whose name has spaces and accents."""

import html
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, channels, load_dataset
from fluidisac.optimize.schemes import joint as joint_scheme
from fluidisac.stages.runner import run_job
from fluidisac.study.cache import SUFFIXES
from fluidisac.study.console import print_verdict
from fluidisac.study.folders import turn_in
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import COMMAND, ROOT, blender_scene, fluidisac, leave_out_figures, run_in_process, stages_run

SMALL = {"study": "tiny", "sites": {"statistical": {"statistical": {"users": 40}}}, "schemes": ["joint"]}
SMALL |= {"sweeps": {"region_wavelengths": [], "sinr_db": []}, "convergence": None, "stress": None}


def run(folder, *arguments, succeeds=True, **options):
    done = fluidisac("run", "--cores", 8, *arguments, cwd=folder, **options)
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def configured(folder, config):
    (folder / "mine.yaml").write_text(json.dumps(config), "utf-16")
    return "--configfile", "mine.yaml"


def drops(folder):
    rows = pd.read_csv(folder / "results/tiny/drops.csv").query("site == 'statistical' and scheme in ('fpa', 'joint')")
    return rows[["design", "scheme", "drop", "status", "radar_snr_db", "gain_over_fpa_db"]].to_csv(index=False)


def page_of(results):
    """The report without its pictures, whose bytes may spell anything."""
    return re.sub('base64,[^"]*', "", (results / "report.html").read_text())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "étude d'une rue"
    assert fluidisac("init", folder).returncode == 0
    output = run(folder, "--config", "study=tiny")
    assert stages_run(output) == sorted(
        {*SUFFIXES, "publish"} - {"ageing", "locate", "export", "masts", "interference"}
    )
    assert not re.search(r"^(localrule|rule|Finished job)", output, re.MULTILINE)  # Snakemake's own log stays out
    return folder


def test_results_are_whole_and_agree_with_each_other(finished):
    results = finished / "results/tiny"
    rows, summary = pd.read_csv(results / "drops.csv"), pd.read_csv(results / "summary.csv")
    assert len(rows) == 2 * 2 * 5 * 6 and not rows.duplicated(["site", "design", "scheme", "drop"]).any()
    snr = rows.query("site == 'street' and design == 'nominal'").pivot(
        index="drop", columns="scheme", values="radar_snr_db"
    )
    joint = summary.query("site == 'street' and design == 'nominal' and scheme == 'joint'").iloc[0]
    assert joint["gain_over_fpa_db"] == pytest.approx((snr["joint"] - snr["fpa"]).mean(), abs=1e-6)
    assert (joint["feasible_share"], joint["blocked"], snr["joint"].count()) == (1, 0, 6)  # random targets are in sight
    fixed = rows.query("site == 'statistical' and status == 'solved'")  # -135 dB, 4 x 4 antennas, 1 W, -124 dBW
    assert (fixed["radar_snr_db"] + fixed["gap_db"]).to_numpy() == pytest.approx(1.031, abs=1e-3)
    assert pd.read_csv(results / "retrace.csv")["model_error_db"].max() < -20
    assert set(pd.concat([pd.read_csv(table)["format_version"].astype(int) for table in results.glob("*.csv")])) == {1}


def test_verdict_follows_from_the_stored_layouts(finished):
    results, own = finished / "results/tiny", "site == 'street' and design == 'nominal'"
    rows, users = (
        pd.read_parquet(results / "drops.parquet").query(own),
        load_dataset(results / "channels/street.nc").users,
    )
    verdict = pd.read_csv(results / "verdict.csv").query(own).set_index("scheme")
    means = rows.groupby("scheme")["delivered_share"].mean()[verdict.index]
    assert verdict["delivered_db"].to_numpy() == pytest.approx(10 * np.log10(means))
    assert verdict["over_static_db"].to_numpy() == pytest.approx(10 * np.log10(means / means["static"]))
    for row in rows.query("scheme == 'static'").itertuples():  # the carrier's beams, on the stored layout
        beams = np.stack(row.beams_re) + 1j * np.stack(row.beams_im)
        received = abs(channels([users[user] for user in row.users], np.stack(row.layout_wavelengths)) @ beams) ** 2
        assert np.all(np.diag(received) > 10 * (received.sum(axis=1) - np.diag(received)))
    fixed = pd.read_csv(results / "hardware.csv").query(own).set_index("antennas")
    assert fixed.loc[4, "delivered_db"] == verdict.loc["static", "delivered_db"] < 0 < fixed.loc[5, "delivered_db"]
    assert fixed.loc[5, "delivered_db"] <= 10 * np.log10(5 / 4) and verdict.loc["band", "fixed_antennas"] == 5


def test_impairments_follow_from_the_stored_designs(finished):
    def read(name):
        return pd.read_csv(finished / f"results/tiny/{name}.csv").query("design == 'nominal' and scheme == 'band'")

    rows, verdict, summary = read("drops"), read("verdict").set_index("site"), read("summary").set_index("site")
    means = rows.groupby("site")["coupled_share"].mean()[verdict.index]
    assert verdict["coupled_delivered_db"].to_numpy() == pytest.approx(10 * np.log10(means))
    seen = rows.query("site == 'street' and not blocked")
    loss = 1 + 32 * 10 ** ((seen["clutter_to_noise_db"] - 30) / 10)
    assert (seen["radar_snr_db"] - seen["radar_scnr_db"]).to_numpy() == pytest.approx(10 * np.log10(loss), abs=1e-6)
    assert summary.loc["street", "clutter_detection_probability"] < summary.loc["street", "detection_probability"]
    assert summary["needed_suppression_db"].isna().tolist() == [False, True]
    assert (summary["two_way_lobe_db"] < summary["transmit_lobe_db"]).all()


@pytest.mark.parametrize("folder", ["results-format-1", "stored-c4a71ee/results", "stored-aaee0d0/results"])
def test_tables_keep_every_column_of_each_release(folder, finished):
    results = finished / "results/tiny"
    for old in (ROOT / "tests/data" / folder).iterdir():
        read = pd.read_csv if old.suffix == ".csv" else pd.read_parquet
        assert set(read(old).columns) <= set(read(results / old.name).columns), old.name


def test_second_run_does_nothing_and_ends_with_the_sentences_that_open_the_report(finished):
    opening = html.unescape((finished / "results/tiny/report.html").read_text().partition("<details")[0])
    said = re.findall(r"<p>(.*?)</p>", opening)
    output = run(finished, "--config", "study=tiny").splitlines()
    assert any(line.startswith("Nothing to be done") for line in output)
    assert len(said) >= 6 and said == [line.strip() for line in output[-len(said) - 6 :] if line.startswith("  ")]
    assert re.findall(r'<img alt="([^"]+)"', opening) == ["street-ladder", "statistical-ladder"]
    assert all(said[0] not in run(finished, flag, "--config", "study=tiny") for flag in ("--dry-run", "--dag"))


def test_report_is_one_offline_page_with_every_figure(finished):
    page, figures = (finished / "results/tiny/report.html").read_text(), finished / "results/tiny/figures"
    names = {path.stem for path in figures.glob("*.png")}
    assert {"street-ladder", "street-carrier", "street-map", "statistical-stress", "comparison"} < names
    assert names == {path.stem for path in figures.glob("*.pdf")}
    assert set(re.findall(r'<img alt="([^"]+)"', page)) == names
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_ageing_joins_a_finished_study_and_computes_only_itself(finished, tmp_path):
    config = {"study": "tiny", "cache": str(finished / "results/_cache"), "ageing": {"distances_m": [5]}}
    leave_out_figures(tmp_path, config, site="statistical")  # which does not age, so `finished` has drawn the same
    output = run(tmp_path, "--config", "study=tiny", f"cache={config['cache']}", "ageing={distances_m: [5]}")
    assert stages_run(output) == ["ageing", "figures", "page", "publish", "tables"] and "needs a scene" in output
    assert pd.read_csv(tmp_path / "results/tiny/ageing.csv")["over_static_db"].count() == 2


def test_snakemakes_own_report_shows_the_results(finished):
    run(finished, "--report", "workflow.html", "--config", "study=tiny")
    assert "summary.csv" in (finished / "workflow.html").read_text()


def test_rules_name_every_input_that_their_jobs_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = plan_study(*load_config([], {"study": "tiny"}))[0].jobs.values()
    graph = json.loads(re.search(r'{"nodes".*}', run(tmp_path, "--d3dag", "--config", "study=tiny"))[0])
    rules = {node["id"]: node["value"]["rule"] for node in graph["nodes"]}
    declared = Counter((rules[link["u"]], rules[link["v"]]) for link in graph["edges"])
    read = Counter((Path(path).parts[2], job.stage) for job in jobs for path in job.inputs)
    assert declared == read + Counter({("page", "publish"): 1, ("channels", "publish"): 2, ("publish", "all"): 1})


def test_another_folder_reuses_a_shared_cache(finished, tmp_path):
    assert stages_run(run(tmp_path, "--config", "study=tiny", f"cache={finished / 'results/_cache'}")) == ["publish"]
    assert drops(tmp_path) == drops(finished)


def test_released_tiny_study_runs_and_gives_a_verdict(finished, tmp_path):
    """Of its jobs, those with the very settings of today's tiny study have been run for `finished`."""
    folder = shutil.copytree(ROOT / "tests/data/study-aaee0d0", tmp_path / "study")
    shutil.copytree(finished / "results/_cache", folder / "results/_cache", ignore=shutil.ignore_patterns("page"))
    output, results = run(folder, "--config", "study=tiny"), folder / "results/tiny"
    assert "Designed for channel error" in output and "page" in stages_run(output), output
    verdict = pd.read_csv(results / "verdict.csv")
    assert set(verdict["site"]) == {"street", "statistical"} and set(verdict["drops"]) == {6}
    assert set(verdict["scheme"]) == {"fpa", "static", "slow", "band", "joint"}
    assert verdict["delivered_db"].notna().all()
    page = html.unescape(page_of(results))
    assert '<img alt="street-stress"' in page and '<img alt="statistical-stress"' in page
    assert not re.search(r"\bnan\b", page) and "There is no verdict" not in page
    logs = (log for one in (finished, folder) for log in one.glob("results/_logs/**/*.log"))
    assert not [log for log in logs if "Warning:" in log.read_text("utf-8")]


def test_damaged_files_are_named_and_rebuilt(finished, tmp_path):
    shutil.copytree(finished / "results/_cache", tmp_path / "results/_cache")
    arguments = configured(tmp_path, SMALL)
    leave_out_figures(tmp_path, SMALL)
    outputs = plan_study(*load_config([tmp_path / "mine.yaml"]))[0].jobs.values()
    cut, flipped, *_ = (tmp_path / job.output for job in outputs if job.stage == "solve")
    cut.write_bytes(cut.read_bytes()[:100])
    flipped.write_bytes(flipped.read_bytes().replace(b"PAR1", b"PAR2"))
    first = run(tmp_path, *arguments, succeeds=False)
    assert all(f"{path.relative_to(tmp_path)}: is damaged" in first for path in (cut, flipped))
    run(tmp_path, *arguments)
    assert drops(tmp_path) == drops(finished)


def test_full_disk_kill_and_more_drops_on_one_core_give_the_same_numbers(finished, tmp_path):
    arguments = (*configured(tmp_path, SMALL), "--cores", "1")

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # or Python itself would leave files that are cut short
    assert "error: " in run(tmp_path, *arguments, succeeds=False, preexec_fn=no_room, env=variables)
    assert not list(tmp_path.glob("results/_cache/channels/*.nc"))
    command = [COMMAND, "run", *arguments, "--config", "drops=2"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(tmp_path.glob("results/_logs/solve/*/*.log"))) < 2:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    leave_out_figures(tmp_path, SMALL)
    output = run(tmp_path, *arguments, "--verbose")
    assert "drops 2 to 5" in output and drops(tmp_path) == drops(finished)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_users_files_and_edits_outlive_every_run_and_a_renamed_site_leaves_nothing(finished, tmp_path, monkeypatch):
    shutil.copytree(finished / "results/_cache", tmp_path / "results/_cache")
    run_in_process(SMALL, tmp_path, monkeypatch, figures="blank")
    run(tmp_path, *(arguments := configured(tmp_path, SMALL)))
    summary, mine = (results := tmp_path / "results/tiny") / "summary.csv", results / "figures/mine.png"
    written = summary.read_text()
    assert list(results.glob("figures/statistical*"))
    mine.write_text("my plot")
    summary.write_text(first := written.replace("joint", "JOINT"))  # of the same size
    before = contents(tmp_path / "results")
    for flag in ("--dry-run", "--summary"):
        run(tmp_path, flag, *arguments)
    assert contents(tmp_path / "results") == before
    assert "kept as summary.kept-1.csv" in run(tmp_path, *arguments) and summary.read_text() == written
    summary.write_text("second")
    run(tmp_path, *configured(tmp_path, SMALL | {"sites": {"東京": SMALL["sites"]["statistical"]}}))
    assert [path.read_text() for path in sorted(results.glob("summary.kept-*"))] == [first, "second"]
    assert mine.read_text() == "my plot" and not list(results.rglob("statistical*"))
    assert "site #1 is <bdi>東京</bdi>" in (results / "report.html").read_text()


def test_failed_publishing_touches_none_of_the_users_files_and_the_next_run_completes_it(finished, tmp_path):
    arguments = "--config", "study=tiny", f"cache={finished / 'results/_cache'}"
    results = shutil.copytree(finished / "results/tiny", tmp_path / "results/tiny")
    (drafts := results / "figures/drafts").mkdir()
    for path in (drafts / "a.png", results / "figures/b.png", results / "notes.txt"):
        path.write_text("mine")
    (results / "figures/.#lock").symlink_to("nowhere")
    drafts.chmod(0o555)
    (results / "drops.csv").chmod(0o600)

    def mine():
        paths = (drafts, drafts / "a.png", results / "figures/b.png", results / "figures/.#lock", results / "notes.txt")
        return [(status.st_ino, status.st_mode, status.st_ctime_ns) for status in map(os.lstat, paths)]

    before = mine()
    shutil.rmtree(results / "channels")
    (results / "channels").touch()  # unlike a read-only folder, this stops root too
    assert "error: results/tiny/channels" in run(tmp_path, *arguments, succeeds=False) and mine() == before
    (results / "channels").unlink()
    run(tmp_path, *arguments)
    assert mine() == before and (results / "drops.csv").stat().st_mode & 0o777 == 0o600
    assert load_dataset(results / "channels/street.nc").users


def test_overlapping_runs_in_one_folder_each_get_their_own_tables(tmp_path, monkeypatch):
    """Both wait until this test gives up its turn, and then want to publish in the same instant."""
    study = SMALL | {"schemes": ["fpa"], "robust": None}
    for count in (5, 6):
        run_in_process(study | {"drops": count}, tmp_path, monkeypatch, figures="none")
    program = f"import sys, fluidisac; results = fluidisac.run_study({study}, {{'drops': int(sys.argv[1])}})"
    program += "; print(len(results.tables['drops']))"
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with turn_in(tmp_path):
        runs = [subprocess.Popen([sys.executable, "-c", program, count], **options) for count in "56"]
        assert all(any("Waiting for another run" in line for line in one.stderr) for one in runs)
    counts, progress = zip(*(one.communicate() for one in runs), strict=True)
    assert counts == ("5\n", "6\n"), progress


def test_what_readers_pass_over_reaches_the_reports_opening_and_the_console(tmp_path, monkeypatch, capsys):
    (tmp_path / "users.csv").write_text("x,y,<b>floor</b>\n" + "".join(f"{x},15,3\n" for x in range(-20, 20, 9)))
    site = {"scene": {"file": blender_scene(tmp_path).name, "materials": {"brik": "wood"}}}
    site |= {"station": {"position_m": [0, 0]}, "users": {"file": "users.csv", "count": 9}}
    config = SMALL | {"sites": {"a": site}, "retrace": None, "robust": None}
    print_verdict(results := run_in_process(config, tmp_path, monkeypatch, figures="blank"))
    opening, console = (results / "report.html").read_text().partition("<details")[0], capsys.readouterr().out
    for said in ("users.csv: 1 columns not used: '<b>floor</b>'", "match no material: 'brik'", "'users.count'"):
        assert said in html.unescape(opening) and said in console and "<b>floor" not in opening


def test_misspelt_key_stops_before_any_work(tmp_path):
    output = run(tmp_path, "--config", "drosp=3", succeeds=False)
    assert "did you mean 'drops'" in output and "Traceback" not in output and not (tmp_path / "results").exists()


def test_failing_drop_is_counted_and_the_rest_are_kept(tmp_path, monkeypatch):
    joint = joint_scheme.propose
    monkeypatch.setattr(joint_scheme, "propose", lambda task, *rest: joint(task, *rest) if task.id else 1 / 0)
    results = run_in_process(SMALL | {"robust": None}, tmp_path, monkeypatch, figures="blank")
    row = pd.read_csv(results / "summary.csv").set_index("scheme").loc["joint"]
    assert (row["solved"], row["infeasible"], row["failed"]) == (5, 0, 1)
    assert "joint failed on 1 of 6 drops" in (results / "report.html").read_text().partition("<details")[0]
    assert "ZeroDivisionError" in (results / "drops.csv").read_text()
    served = pd.read_csv(results / "verdict.csv").set_index("scheme").loc["joint", "served_share"]
    assert served > 5 / 6  # a breakdown says nothing about its drop, and the others serve nearly every subcarrier


def test_study_in_which_nothing_is_feasible_still_reports(tmp_path, monkeypatch):
    config = SMALL | {"system": {"sinr_db": 80}, "stress": {}, "convergence": {}, "sweeps": {"antennas": [4, 5]}}
    results = run_in_process(config | {"schemes": ["static", "slow", "joint"]}, tmp_path, monkeypatch)
    assert "no scheme ever serves all users" in (results / "report.html").read_text()
    assert not pd.read_csv(results / "summary.csv")["feasible_share"].any()
    assert not re.search(r"\bnan\b", page_of(results))


def test_moving_gains_nothing_in_a_region_with_room_for_one_layout(tmp_path, monkeypatch):
    config = SMALL | {"schemes": ["static", "joint"], "robust": None, "system": {"region_wavelengths": 0.5}}
    results = run_in_process(config, tmp_path, monkeypatch, figures="blank")
    gain = pd.read_csv(results / "verdict.csv").set_index("scheme").loc["joint"].filter(regex="^over_static_db")
    assert gain.tolist() == pytest.approx([0, 0, 0], abs=1e-6)  # with its interval
    page = page_of(results)
    assert "no gain is shown" in page and "<small>[" in page and not re.search(r"\bnan\b", page)


def site_with_station_at(position_m, folder):
    (folder / "users.csv").write_text("x,y\n30,45\n31,50")
    site = {"scene": {"file": blender_scene(folder).name}, "station": {"position_m": position_m}}
    return SMALL | {"sites": {"a": site | {"users": {"file": "users.csv"}}}, "tracing": {"max_depth": 0}}


def test_job_that_refuses_its_input_ends_the_run_with_the_file_and_the_site(tmp_path):
    output = run(tmp_path, *configured(tmp_path, site_with_station_at([30, 30], tmp_path)), succeeds=False)
    assert re.search("^error: .*mine.yaml: site a: .*is inside a building", output, re.MULTILINE)
    assert "Traceback" not in output


def test_site_whose_users_have_no_path_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="none of the 2 users has any path"):
        run_in_process(site_with_station_at([30, 17], tmp_path), tmp_path, monkeypatch)


def test_warning_of_any_stage_is_in_the_report_of_every_run_that_uses_its_output(tmp_path, monkeypatch, capsys):
    config = SMALL | {"sites": {"few": {"statistical": {"users": 3}}}, "schemes": ["static", "joint"], "robust": None}
    first = page_of(run_in_process(config, tmp_path, monkeypatch))
    assert "from too few users for an interval" in first and not re.search(r"<small>\[|\bnan\b", first)
    leave_out_figures(tmp_path, config := config | {"radar": {"samples": 7}})
    cache, page, _ = plan_study(*load_config([], config))
    missing = [job for job in cache.jobs.values() if not job.output.exists()]
    assert "fit" not in {job.stage for job in missing}
    for job in missing:
        run_job(job.description)
    print_verdict(page.output)
    said = "too few users are covered to fit static"
    assert capsys.readouterr().out.count(f"warning: few: {said}") == 1
    assert (page.output / "report.html").read_text().count(said) == 1
