"""`fluidisac run` runs the study that the user meant, or refuses. Dry runs tell which study that is."""

import contextlib
import json
import os
import re
import subprocess

import pandas as pd
import pytest
from fluidisac.cli import main
from fluidisac.study.load import load_study
from fluidisac.study.request import received_request
from helpers import COMMAND, ROOT, fluidisac, leave_out_figures, stages_run

MINE = {"sites": {"here": {"statistical": {"users": 20}}}, "drops": 5, "schemes": ["fpa"], "robust": None}
MINE |= {"system": {"active_users": None}}


@pytest.fixture
def folder(tmp_path):
    study = tmp_path / "my study"
    assert main(["init", str(study)]) == 0
    (study / "config/studies/a.yaml").write_text(json.dumps(MINE))
    return study


@pytest.fixture
def asked(folder, monkeypatch):
    """The study that some arguments load, and what is left of them for Snakemake."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def ask(*arguments):
        passed_on = []
        monkeypatch.setattr("fluidisac.commands.run._run_snakemake", passed_on.extend)
        assert main(["run", *arguments]) == 0
        request = received_request()
        return load_study(request.config_files, request.overrides).config, passed_on

    return ask


@pytest.mark.parametrize(
    "arguments",
    [
        "a --config drops=15 system.users=2 system.antennas=3",
        "--config study=a --config drops=15 -C system={users:_2} --config=system={antennas:_3}",
        "--config system.users=2 system={antennas:_3} drops=9 drops=15 --study a",
        "--config drops=15 system.users=2 system.antennas=3 --cores 2 --dry-run a",
        "--config drops=15 system.users=2 system.antennas=3 --retries 2 a all",
    ],
)
def test_every_way_to_name_a_study_and_its_settings_applies_them_all(arguments, asked):
    config, passed_on = asked(*(word.replace("_", " ") for word in arguments.split()))
    assert (config.study, config.drops, config.system.users, config.system.antennas) == ("a", 15, 2, 3)
    assert list(config.sites) == ["here"] and "a" not in passed_on and "--cores" in passed_on


def test_dotted_key_changes_one_site_and_keeps_the_others(asked):
    config, _ = asked("--config", "sites.munich.users.count=50", "robust=null", "radio.bandwidth_hz=1e7")
    assert config.sites["munich"].users.count == 50 and config.sites["munich"].scene.city == "munich"
    assert len(config.sites) == 4 and config.robust is None and config.radio.bandwidth_hz == 1e7


def test_dotted_key_keeps_the_default_studys_cell_and_reaches_a_site_with_a_dot_in_its_name(asked):
    assert asked("--config", "system.sinr_db=5")[0].system.active_users == 12
    config, _ = asked("carriers", "--config", "sites.munich 3.5 GHz.users.count=50")
    assert config.sites["munich 3.5 GHz"].users.count == 50 and len(config.sites) == 4


@pytest.mark.parametrize("arguments", ["--profile a -n a", "a --profile a -n"])
def test_option_keeps_a_value_that_is_spelt_like_the_study(arguments, asked):
    config, passed_on = asked(*arguments.split())
    assert config.study == "a" and passed_on[-3:] == ["--profile", "a", "-n"]


def test_cores_of_a_profile_are_not_overruled(asked):
    assert "--cores" not in asked("--workflow-profile", "profiles/slurm")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["a", "--study", "tiny"], "several studies are named: a, tiny"),
        (["--config", "drops"], "'drops' is not KEY=VALUE"),
        (["--config", "schemes=[fpa"], "--config: schemes: line 1: is not valid YAML"),
        (["config/studies/a.yaml"], "is no study's name"),
    ],
)
def test_unclear_request_is_refused(arguments, said, capsys):
    assert main(["run", *arguments]) == 2 and said in capsys.readouterr().err


def test_help_shows_how_to_name_a_study():
    shown = fluidisac("run", "--help").stdout
    assert all(word in shown for word in ("[NAME]", "--study NAME", "system.users=2", "--directory"))


@pytest.mark.parametrize(
    ("inside", "arguments", "said"),
    [
        ("scenes", [], "lies inside the study folder"),
        ("scenes", ["tiny"], "lies inside the study folder"),
        (".", ["--directory", "../empty"], "has no config/config.yaml"),
        (".", ["tniy"], "did you mean 'tiny'"),
        (".", ["a", "results/a/report.html"], "cannot be made alone"),
    ],
)
def test_run_in_the_wrong_folder_is_refused(inside, arguments, said, folder):
    done = fluidisac("run", *arguments, "--dry-run", cwd=folder / inside)
    assert done.returncode == 2 and said in done.stdout and "Traceback" not in done.stdout


def test_snakemake_itself_refuses_to_lose_a_config(folder):
    command = [
        COMMAND.with_name("snakemake"),
        "-n",
        "-s",
        ROOT / "Snakefile",
        "--config",
        "study=a",
        "--config",
        "drops=9",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "--config is given twice" in done.stderr


def test_run_from_outside_names_its_study_ends_in_a_verdict_and_deletes_nothing_of_the_users(folder):
    arguments = "run", "a", "--directory", folder.name, "--config", "system.users=2"
    leave_out_figures(folder, {"study": "a", "system": {"users": 2}})
    lines, results = fluidisac(*arguments, cwd=folder.parent).stdout.splitlines(), folder / "results/a"
    assert "Study a, from my study/config/config.yaml, my study/config/studies/a.yaml, --config." in " ".join(lines[:2])
    assert "here" in lines and lines[-1] == "The report is my study/results/a/report.html"
    assert pd.read_csv(results / "verdict.csv")["active_users"].tolist() == [2]

    mine = {results / "figures/mine.png": "added", results / "summary.csv": "edited"}
    for path, text in mine.items():
        path.write_text(text)
    assert fluidisac(*arguments, "--delete-all-output", cwd=folder.parent).returncode == 0
    assert {path: path.read_text() for path in results.rglob("[!.]*.*") if ".seals" not in path.parts} == mine
    assert not list((folder / "results/_cache/solve").rglob("*.parquet"))


def test_cluster_is_asked_again_with_more_time_and_memory_and_its_refusal_is_passed_on(folder, tmp_path):
    (tools := tmp_path / "bin").mkdir()
    scripts = dict.fromkeys(("sacct", "squeue", "scancel", "sinfo", "scontrol", "sacctmgr"), "echo")
    scripts["sbatch"] = f'echo "$@" >> {tmp_path}/asked; '
    scripts["sbatch"] += "echo 'sbatch: error: Batch job submission failed: Invalid account' >&2; exit 1"
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    arguments = "run", "a", "--directory", folder, "--profile", "profiles/slurm", "--slurm-no-account"
    arguments += "--slurm-init-seconds-before-status-checks", 1
    done = fluidisac(*arguments, cwd=tmp_path, env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}, timeout=300)
    assert done.returncode and "Batch job submission failed: Invalid account" in done.stdout, done.stdout
    assert "crashed" not in done.stdout
    asked = re.findall(r" -t (\d+) .*--mem (\d+)", (tmp_path / "asked").read_text())
    assert asked == [("5", "700"), ("15", "2100"), ("45", "6300")]  # minutes and MB


def test_job_that_is_ended_once_and_then_succeeds_leaves_no_error(folder):
    (folder / "once.py").write_text(
        "import os\n"
        "def corners(problem, rng):\n"
        "    if not os.path.exists('ended'):\n"
        "        os.mkdir('ended')\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return [[-1, -1], [-1, 1], [1, -1], [1, 1]]\n"
    )
    done = fluidisac(
        "run", "a", "--retries", 1, "--config", "schemes=[once.py:corners]", "--until", "solve", cwd=folder
    )
    assert done.returncode == 0 and "error: " not in done.stdout, done.stdout
    assert (folder / "ended").exists() and "solve" in stages_run(done.stdout)


URL = "http://me:SECRET@127.0.0.1:9/SECRET/api"


@pytest.mark.parametrize("arguments", [["run", "--config", URL], ["run", f"overpass_url={URL}"], ["doctor", URL]])
def test_refusal_of_an_argument_shows_only_the_host_of_a_url(arguments, capsys):
    with contextlib.suppress(SystemExit):
        main(arguments)
    said = capsys.readouterr().err
    assert "http://127.0.0.1:9" in said and "SECRET" not in said


def test_snakemakes_own_log_shows_only_the_host_of_a_url(folder):
    site = {"scene": {"file": "scenes/example_map.geojson", "overpass_url": URL}}
    site["station"] = {"position_m": [0, 0], "height_m": 20}
    command = [COMMAND.with_name("snakemake"), "-s", ROOT / "Snakefile", "--cores", "1", "--until", "scene"]
    command += ["--quiet", "reason", "--config", f"sites={json.dumps({'a': site})}"]
    said = subprocess.run(command, cwd=folder, capture_output=True, check=True).stderr
    written = said + b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert b"http://127.0.0.1:9" in written and b"SECRET" not in written
