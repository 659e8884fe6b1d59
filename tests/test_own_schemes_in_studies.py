"""A user's function in a study, the manual's way to the benchmark, and what the console shows meanwhile."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.report.ranking import BEATEN_BY, ranking
from fluidisac.report.statistics import COUNT
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import COMMAND, ROOT, fluidisac, leave_out_figures, stages_run
from small_tables import RADAR

SMALL = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 6, "robust": None}
SMALL |= {"system": {"users": 2, "active_users": None}}
MINE = (
    "import helper\nfrom tools.deep import EDGE\n\n\ndef propose(problem, rng):\n    return helper.corners(problem)\n"
)
HELPER = (
    "def corners(problem):\n    assert problem.id != 4, '<b>no</b>'\n    return [[-1, -1], [1, -1], [-1, 1], [1, 1]]\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "mine.py": MINE,
        "helper.py": HELPER,
        "unused.py": "",
        "tools/__init__.py": "",
        "tools/leaf.py": "EDGE = 1",
    }
    for name, text in (files | {"tools/deep.py": "from .leaf import EDGE"}).items():
        Path("code", name).parent.mkdir(parents=True, exist_ok=True)
        Path("code", name).write_text(text)


def study(*schemes, **settings):
    """In a file beside the code."""
    Path("code/study.yaml").write_text(json.dumps(SMALL | {"schemes": schemes} | settings))
    return "run", "--cores", "2", "--configfile", "code/study.yaml"


def solve_jobs(config="code/study.yaml"):
    jobs = plan_study(*load_config([Path(config)]))[0].jobs.values()
    return {job.entry: job.description["title"] for job in jobs if job.stage in ("fit", "solve")}


def test_edit_of_what_a_scheme_imports_reruns_that_scheme_alone():
    study("static", "joint", "mine.py:propose")
    known = solve_jobs()
    for file in ("mine.py", "helper.py", "tools/__init__.py", "tools/deep.py", "tools/leaf.py", "unused.py"):
        with Path("code", file).open("a") as source:
            source.write("\n# edited\n")
        new = {entry: title for entry, title in solve_jobs().items() if entry not in known}
        assert list(new.values()) == ([] if file == "unused.py" else ["a: solve propose, drops 0 to 5"]), file
        known |= new


def test_scheme_counts_by_content_not_by_place():
    study("mine.py:propose")
    before = solve_jobs()
    Path("code").rename("moved")
    assert solve_jobs("moved/study.yaml") == before


def test_scheme_is_read_with_a_space_after_its_colon_and_two_cannot_share_a_name():
    Path("spaced.yaml").write_text("schemes:\n  - code/mine.py: propose\nretrace: {scheme: 'code/mine.py:propose'}")
    assert list(load_config([Path("spaced.yaml")])[0].all_schemes) == ["fpa", "propose"]
    with pytest.raises(InputError, match=r"--config: schemes: .*mine.py and .*helper.py, would both be called propose"):
        load_config([], {"schemes": ["code/mine.py:propose", "code/helper.py:propose"]})


@pytest.mark.parametrize(
    ("scheme", "cause"), [("gone.py:f", "schemes[0]: no such file"), ("mine.py:f", "has no function 'f'")]
)
def test_missing_file_or_function_stops_a_study_before_any_work(scheme, cause):
    done = fluidisac(*study(scheme))
    assert done.returncode == 2 and cause in done.stdout.splitlines()[-1] and not Path("results").exists()


def test_study_judges_a_users_scheme_as_ours_and_ends_with_its_failures():
    arguments = study("sparse", "mine.py:propose", robust={}, compare_nominal=True, stress={"draws": 20})
    lines = fluidisac(*arguments).stdout.splitlines()
    said = (
        "propose failed on 1 of 6 drops. The first was drop 4: in mine.py, line 6; in helper.py, line 2: AssertionError"
    )
    assert lines[-2] == f"warning: a: {said}: <b>no</b>" and "Traceback" not in "".join(lines)
    assert f"{said}: &lt;b&gt;no" in Path("results/default/report.html").read_text().partition("<details")[0]
    rows = pd.read_csv("results/default/drops.csv").set_index(["scheme", "drop", "design"]).sort_index()
    pd.testing.assert_frame_equal(rows.loc["propose"].drop(4), rows.loc["sparse"].drop(4))
    assert rows.loc["propose", 4][["status", "delivered_share"]].to_numpy().tolist() == [["failed", 0]] * 2
    assert not rows.filter(like="cpu").size and pd.read_csv("results/default/benchmark.csv").empty
    assert "propose" in set(pd.read_csv("results/default/stress.csv")["scheme"])


def test_manual_leads_from_an_empty_file_to_the_benchmarks_figure(tmp_path):
    """Each block of the page is a file, named in its first line, or commands."""
    blocks = re.findall(r"```(python|yaml|sh)\n(.*?)```", (ROOT / "docs/your-scheme.md").read_text(), re.DOTALL)
    script = "".join(text if kind == "sh" else f"cat > {text.split()[1]} <<'END'\n{text}END\n" for kind, text in blocks)
    environment = os.environ | {"PATH": f"{COMMAND.parent}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-ec", script], env=environment, check=True)
    (figure,) = tmp_path.glob("*/results/*/figures/benchmark.png")
    table = pd.read_csv(figure.parents[1] / "benchmark.csv").set_index("scheme")
    assert table.loc["joint", "carrier_delivered_db"] > table.loc["propose", "carrier_delivered_db"]
    assert table.loc["propose", "rank"] < table.loc["fpa", "rank"] and not table["failed"].any()
    assert table.loc["swarm", "cpu_s"] > 0 and table["fit_cpu_s"].to_numpy().nonzero()[0] == table.index.get_loc(
        "static"
    )


def test_ranking_marks_the_schemes_that_nothing_beats_in_both_score_and_time():
    names = {"design": "nominal", "scheme": list("abcd")}
    verdict = pd.DataFrame(names | {"delivered_db": [-3, -1, -2, -9], f"delivered_db{COUNT}": 3})
    verdict[BEATEN_BY] = [["b", "c"], [], ["b"], ["a", "b", "c"]]
    solved = pd.DataFrame(names | {"status": "solved", "_cpu_s": [1, 5, 9, 0.1], "_fit_cpu_s": 0})
    rows = ranking(verdict, pd.concat([solved, solved, solved.assign(_cpu_s=99)]), RADAR)
    assert rows[["rank", "scheme", "cpu_s", "unbeaten"]].to_numpy().tolist() == [
        [1, "b", 5, True],
        [2, "c", 9, False],
        [3, "a", 1, True],
        [4, "d", 0.1, True],
    ]


def test_crashed_job_ends_the_run_with_its_name_and_verbose_shows_its_log():
    Path("code/helper.py").write_text("import os\n\n\ndef corners(problem):\n    print('last words')\n    os._exit(0)")
    done = fluidisac(*study("mine.py:propose"))
    assert done.returncode == 1 and "Traceback" not in done.stdout and "last words" not in done.stdout
    cause = "crashed: mine.py:propose ended the process with status 0"
    assert done.stdout.splitlines()[-1] == f"error: a: solve propose, drops 0 to 5: {cause}"
    assert not list(Path("results").rglob(".partial*"))
    assert "Finished jobid" in max(Path(".snakemake/log").iterdir()).read_text() and "jobid" not in done.stdout
    assert re.search(
        "Error in rule solve.*last words|last words.*Error in rule solve",
        fluidisac(*study("mine.py:propose"), "--verbose").stdout,
        re.DOTALL,
    )


def test_ctrl_c_on_a_terminal_ends_the_bars_with_one_line_and_the_next_run_goes_on():
    Path("code/helper.py").write_text(
        "import os, time\n\n\ndef corners(problem):\n    if not os.path.exists('started'):\n"
        "        os.mkdir('started')\n        time.sleep(600)\n    return [[-1, -1], [1, -1], [-1, 1], [1, 1]]"
    )
    terminal, child = pty.openpty()
    options = {"stdout": child, "stderr": child, "start_new_session": True, "env": os.environ | {"TERM": "xterm"}}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen([COMMAND, *study("mine.py:propose")], **options) as process:
        os.close(child)
        shown, interrupted = b"", False
        with os.fdopen(terminal, "rb", buffering=0) as screen, suppress(OSError):  # which ends a terminal's output
            while chunk := screen.read(4096):
                shown += chunk
                if not interrupted and (interrupted := Path("started").exists()):
                    os.killpg(process.pid, signal.SIGINT)
    assert process.returncode and b"Traceback" not in shown and re.search(rb"channels .*1/1", shown)
    assert b"Interrupted. Finished jobs are kept" in shown.splitlines()[-1]
    assert stages_run(fluidisac(*study("mine.py:propose"), "--until", "review").stdout) == ["review", "solve"]


def test_run_that_is_killed_just_as_a_job_ends_goes_on_to_the_report(probed_here):
    Path("code/helper.py").write_text(
        "import atexit, os\n\n\ndef corners(problem):\n    if not os.path.exists('killed'):\n"
        "        os.mkdir('killed')\n        atexit.register(os.killpg, 0, 9)\n"
        "    return [[-1, -1], [1, -1], [-1, 1], [1, 1]]"
    )
    arguments = *study("mine.py:propose"), "--cores", "1"
    assert fluidisac(*arguments, start_new_session=True).returncode == -signal.SIGKILL
    leave_out_figures(".", {}, [Path("code/study.yaml")])
    assert fluidisac(*arguments).returncode == 0 and Path("results/default/report.html").exists()


def test_other_python_with_the_same_libraries_reuses_the_cache():
    """As after the environment was created anew in another place."""
    Path("elsewhere").symlink_to(sys.prefix)
    assert fluidisac(*study("fpa"), "--until", "solve").returncode == 0
    command = [Path("elsewhere/bin/python").absolute(), COMMAND, *study("fpa"), "--until", "review"]
    shown = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True).stdout
    assert stages_run(shown) == ["review"]
