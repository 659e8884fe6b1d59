"""A run with little or nothing to do skips work, but no check."""

import json
import os
import shutil
import subprocess

import pytest
from fluidisac.cli import main
from fluidisac.study import code
from helpers import COMMAND, fluidisac, leave_out_figures

STUDY = {"sites": {"a": {"statistical": {"users": 20}}}, "drops": 2, "schemes": ["fpa"], "robust": None}
STUDY |= {"system": {"users": 2, "active_users": None}, "coupling": None}
RUN = "run", "--configfile", "study.yaml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.yaml").write_text(json.dumps(STUDY))
    leave_out_figures(folder, STUDY)
    done = fluidisac(*RUN, cwd=folder)
    assert done.returncode == 0, done.stdout
    return folder


def needs_snakemake(folder, monkeypatch, *arguments):
    started = []
    monkeypatch.chdir(folder)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr("fluidisac.commands.run._run_snakemake", started.append)
    assert main([*RUN, *arguments]) == 0
    return bool(started)


def test_finished_study_gives_its_verdict_without_snakemake(finished, monkeypatch, capsys):
    assert not needs_snakemake(finished, monkeypatch)
    (said,) = json.loads((finished / "results/default/verdict.json").read_bytes())["sites"].values()
    assert said[0] in capsys.readouterr().out
    assert needs_snakemake(finished, monkeypatch, "--forceall")
    assert needs_snakemake(finished, monkeypatch, "--config", "labels={fpa: Fixed}")


@pytest.mark.parametrize("edited", ["results/default/summary.csv", "results/_cache/solve/*/*.parquet"])
def test_edited_result_or_damaged_cache_is_left_to_a_full_run(edited, finished, tmp_path, monkeypatch):
    folder = shutil.copytree(finished, tmp_path / "copy")
    assert not needs_snakemake(folder, monkeypatch)
    with next(folder.glob(edited)).open("ab") as file:
        file.write(b"x")
    assert needs_snakemake(folder, monkeypatch)


def test_profile_that_forces_jobs_is_left_to_a_full_run(finished, tmp_path, monkeypatch):
    folder = shutil.copytree(finished, tmp_path / "copy")
    (folder / "profiles/default").mkdir(parents=True)
    (folder / "profiles/default/config.yaml").write_text("forceall: true")
    assert needs_snakemake(folder, monkeypatch)


def test_forced_job_is_found_behind_those_that_are_done(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    (solved,) = folder.glob("results/_cache/solve/*/*.parquet")
    before = solved.stat().st_mtime_ns
    assert fluidisac(*RUN, "--forcerun", "solve", "--until", "solve", cwd=folder).returncode == 0
    assert solved.stat().st_mtime_ns > before


def test_snakemake_wakes_for_jobs_that_its_limit_held_back_and_else_only_when_one_ends(tmp_path):
    rules = "from fluidisac.study.snakemake_fixes import sleep_until_a_job_ends\nsleep_until_a_job_ends()\n"
    rules += "rule all:\n    input: '0', '0.0', '0.00', '2'\n"
    rules += "rule wait:\n    output: '{seconds}'\n    shell: 'sleep {output}; touch {output}'\n"
    (tmp_path / "Snakefile").write_text(rules)

    def selections(*options):
        command = [COMMAND.with_name("snakemake"), "--forceall", "--verbose", "--scheduler", "greedy", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200, check=True)
        return done.stderr.count("Resources before job selection")

    assert selections("--cores", "1") == 5  # one for each job, however long the others wait
    assert selections("--cores", "4", "--max-jobs-per-timespan", "4/3s") >= 2  # the last job is held back


@pytest.mark.parametrize(
    ("source", "modules"),
    [
        ("import a\n\ndef f():\n    from b import c\n\ndef g():\n    pass\n", {"a", "b"}),
        ("x = 1; import a\ny = '''\ndef f():\n'''\n", {"a"}),
        ("if TYPE_CHECKING:\n    import a\nelse:\n    import b\n\n@f\nclass C: pass\n", {"b"}),
        ("def f():\n    try:\n        pass\n    except E:\n        from a import(b)\n\nclass C: pass\n", {"a"}),
    ],
)
def test_import_at_any_place_of_a_file_counts_in_the_key_of_its_stage(source, modules):
    assert {module for module, _ in code._imports(source.encode())} == modules
