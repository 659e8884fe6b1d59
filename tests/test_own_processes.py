"""A user's code that exits, crashes, or leaves threads and processes running."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from fluidisac.cli import main
from fluidisac.optimize.plugins import worker
from fluidisac.optimize.plugins.worker import Worker, WorkerEndedError, mapped
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import COMMAND, problem_record, random_problem

SOLVE = ["solve", "in.jsonl", "--out", "out.jsonl", "--scheme", "mine.py:propose"]
STUDY = {"sites": {"a": {"statistical": {"users": 8}}}, "drops": 1, "robust": None, "schemes": ["mine.py:propose"]}
STUDY |= {"system": {"active_users": None}}
HEAD = "import multiprocessing, os, subprocess, sys, threading, time\nfrom pathlib import Path\n"
# The child leaves the session, and ends by itself in time if a test fails.
START_CHILD = "Path('pid').write_text(str(subprocess.Popen(['sleep', '90'], start_new_session=True).pid))"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.jsonl").write_text(json.dumps(problem_record(random_problem(0, 2))))


def write_scheme(*lines):
    body = "".join(f"    {line}\n" for line in (*lines, "return [[-1, -1], [1, -1], [-1, 1], [1, 1]]"))
    Path("mine.py").write_text(f"{HEAD}def propose(problem, rng):\n{body}")


def child_is_alive():
    return psutil.pid_exists(int(Path("pid").read_text()))


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("os._exit(0)", "ended the process with status 0"),
        ("import ctypes; ctypes.string_at(0)", "ended the process with a signal: Segmentation fault"),
        ("os.kill(os.getpid(), 9)", "was killed, perhaps for lack of memory"),
    ],
)
def test_worker_that_ends_is_named_and_takes_its_children_with_it_but_no_others(ending, cause):
    forked = "multiprocessing.get_context('fork').Process(target=time.sleep, args=[90]).start()"
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        with Worker.started("mine.py:f") as own, pytest.raises(WorkerEndedError, match=f"^mine.py:f {cause}"):
            own.call(exec, f"{HEAD}{START_CHILD}\n{forked}\n{ending}")
        assert not child_is_alive() and bystander.poll() is None


@pytest.mark.parametrize(
    ("code", "left"),
    [
        ("threading.Thread(target=time.sleep, args=[90]).start()", "a thread"),
        (START_CHILD, "a process"),
        ("sys.pool = multiprocessing.get_context('spawn').Pool(1)", None),
        ("from concurrent.futures import *; sys.pool = ThreadPoolExecutor(); sys.pool.submit(int)", None),
    ],
)
def test_what_is_left_running_is_ended_and_named(code, left, monkeypatch):
    monkeypatch.setattr(worker, "GRACE_S", 0.1 if left == "a thread" else 60)
    with Worker.started("mine.py:f") as own:
        own.call(exec, HEAD + code)
        started = psutil.Process(own.call(os.getpid))
        family = [started, *started.children(recursive=True)]
        assert own.finish() == ([f"mine.py:f left {left} running, which was ended"] if left else [])
    assert not any(process.is_running() for process in family)


def test_workers_answer_in_the_order_of_the_calls():
    with Worker.started("a") as first, Worker.started("b") as second:
        calls = [f"__import__('time').sleep({0.2 * (number == 0)}) or {number}" for number in range(5)]
        assert list(mapped([first, second], eval, calls)) == list(range(5))


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("os._exit(0)", "error: mine.py:propose ended the process with status 0\n"),
        ("sys.exit(0)", "error: in mine.py, line 4: SystemExit: 0; mine.py:propose must return, and not exit\n"),
    ],
)
def test_exit_ends_the_command_with_an_error_and_leaves_no_file(ending, message, capsys):
    write_scheme(ending)
    assert main(SOLVE) == 2 and capsys.readouterr().err == message
    assert {path.name for path in Path().iterdir()} == {"in.jsonl", "mine.py"}


def test_spawned_pool_does_not_run_the_calling_program_again():
    write_scheme("with multiprocessing.get_context('spawn').Pool(1) as pool: pool.apply_async(int).get(60)")
    Path("program.py").write_text(
        "import fluidisac, sys\nprint('started')\nmain = sys.modules['__main__']\n"
        "problem = fluidisac.Problem(users=[fluidisac.Paths([1e-3], [0], [0])])\n"
        "print(fluidisac.solve(problem, 'mine.py:propose').status, sys.modules['__main__'] is main)"
    )
    assert subprocess.check_output([sys.executable, "program.py"], text=True) == "started\nsolved True\n"


def solving_job():
    """The command of the scheme's job, and its output."""
    jobs = list(plan_study(*load_config([], STUDY))[0].jobs.values())
    run_job(next(job for job in jobs if job.stage == "channels").description)
    job = [job for job in jobs if job.stage == "solve"][-1]
    Path("job.json").write_text(json.dumps(job.description))
    return [sys.executable, "-m", "fluidisac.stages", "job.json", "1"], job.output


def test_bug_of_ours_in_a_schemes_job_leaves_its_traceback_in_the_log():
    write_scheme("sys.modules['fluidisac.optimize.solve'].best_schedule = None")
    command, output = solving_job()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and not list(output.parent.iterdir())
    assert "TypeError: 'NoneType' object is not callable; its log has" in done.stderr and "in _design" in done.stderr


@pytest.mark.parametrize(
    ("where", "number"), [("solve", signal.SIGINT), ("solve", signal.SIGTERM), ("job", signal.SIGKILL)]
)
def test_ctrl_c_or_a_kill_ends_the_scheme_and_its_children(where, number):
    write_scheme(START_CHILD, "Path('started').touch()", "time.sleep(90)")
    command = [COMMAND, *SOLVE] if where == "solve" else solving_job()[0]
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as run:
        while not Path("started").exists():
            assert run.poll() is None
            time.sleep(0.05)
        os.killpg(run.pid, number) if number == signal.SIGINT else run.send_signal(number)
        said = run.communicate(timeout=60)[1]  # which waits for every process that shares the pipe
    assert run.returncode and not said and not list(Path().rglob(".partial*"))
