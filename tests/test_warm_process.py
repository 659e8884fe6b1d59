"""Jobs run in forked copies of one process, which has imported their stages."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from fluidisac.study.cache import SUFFIXES
from helpers import COMMAND, fluidisac

STUDY = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 2, "robust": None, "schemes": ["mine.py:propose"]}
STUDY["system"] = {"users": 2, "active_users": None}
CORNERS = [[-1, -1], [1, -1], [-1, 1], [1, 1]]
RUN = "run", "--cores", "1", "--configfile", "study.yaml", "--until", "solve"


def write_study(folder, *lines):
    (folder / "study.yaml").write_text(json.dumps(STUDY))
    body = "".join(f"    {line}\n" for line in (*lines, f"return {CORNERS}"))
    (folder / "mine.py").write_text(
        f"import os, pathlib, subprocess, sys, time\n\n\ndef propose(problem, rng):\n{body}"
    )


def is_alive(process):
    """A container may have no process that removes the dead."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_importing_the_stages_starts_no_library_that_a_fork_would_break():
    imports = "".join(f"import fluidisac.stages.{stage}\n" for stage in SUFFIXES)
    check = "import sys, threading\nassert threading.active_count() == 1\n"
    check += "assert not {'drjit', 'mitsuba', 'tensorflow'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", imports + check], check=False).returncode == 0


def solved_in(folder, **variables):
    """Each scheme's solutions without their times, and the jobs' logs. The user's scheme draws from every generator."""
    folder.mkdir()
    draws = "import random, numpy as np", "jitter = rng.random((4, 2)) + np.random.rand() + random.random()"
    write_study(folder, "print('run by', sys.argv[0])", *draws, f"return {CORNERS} * (1 - jitter / 10)")
    done = fluidisac(*RUN, "--config", "schemes=[joint,mine.py:propose]", cwd=folder, env=os.environ | variables)
    assert done.returncode == 0, done.stdout
    tables = {file.parent.name: pq.read_table(file) for file in folder.glob("results/_cache/solve/*/*.parquet")}
    untimed = {
        key: table.select([name for name in table.column_names if "cpu_s" not in name]).to_pydict()
        for key, table in tables.items()
    }
    return untimed, [log.read_text() for log in folder.glob("results/_logs/solve/*/*.log")]


def test_job_has_its_own_log_and_the_same_result_if_there_is_no_warm_process(tmp_path):
    too_long_for_a_socket = tmp_path / ("x" * 120)
    warm, warm_logs = solved_in(tmp_path / "warm")
    cold, cold_logs = solved_in(too_long_for_a_socket, TMPDIR=str(too_long_for_a_socket))
    for logs, runner in ((warm_logs, "stages/warm.py"), (cold_logs, "stages/__main__.py")):
        (printed_in,) = (log for log in logs if "run by" in log)
        assert runner in printed_in and "solve propose" in printed_in
    assert len(warm) == 3 and all("solved" in solutions["status"] for solutions in warm.values())
    np.testing.assert_equal(warm, cold)  # layouts, beams and scores, to the bit


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_no_process_outlives_a_run_that_is_killed(tmp_path, number):
    child = "subprocess.Popen(['sleep', '90'], start_new_session=True)"
    write_study(tmp_path, child, "pathlib.Path('started').touch()", "time.sleep(90)")
    with subprocess.Popen([COMMAND, *RUN], cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not Path(tmp_path, "started").exists():
            assert run.poll() is None
            time.sleep(0.05)
        children = psutil.Process(run.pid).children(recursive=True)
        assert "sleep" in [child.name() for child in children]
        run.send_signal(number)
        run.wait(40)
    for _ in range(400):
        if not (alive := [child for child in children if is_alive(child)]):
            break
        time.sleep(0.05)
    assert not alive
