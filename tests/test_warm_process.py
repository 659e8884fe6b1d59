"""Jobs run in forked copies of one process, which has imported their stages."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from fluidisac.study.cache import SUFFIXES
from helpers import COMMAND, fluidisac

STUDY = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 2, "robust": None, "schemes": ["mine.py:propose"]}
RUN = "run", "--cores", "1", "--configfile", "study.yaml", "--until", "solve"


def write_study(folder, *lines):
    (folder / "study.yaml").write_text(json.dumps(STUDY))
    body = "".join(f"    {line}\n" for line in (*lines, "return [[-1, -1], [1, -1], [-1, 1], [1, 1]]"))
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


def test_job_has_its_own_log_and_the_same_result_if_there_is_no_warm_process(tmp_path):
    results = []
    for name, module in (("warm", "warm.py"), ("x" * 120, "__main__.py")):  # a socket's path cannot be so long
        (folder := tmp_path / name).mkdir()
        write_study(folder, "print('run by', sys.argv[0])")
        temporary = {"TMPDIR": str(folder)} if module == "__main__.py" else {}
        assert fluidisac(*RUN, cwd=folder, env=os.environ | temporary).returncode == 0
        logs = [log.read_text() for log in folder.glob("results/_logs/solve/*/*.log")]
        assert sorted(log.count(f"stages/{module}") for log in logs) == [0, 2]
        results.append(sorted(file.parent.name for file in folder.glob("results/_cache/solve/*/*.parquet")))
    assert results[0] == results[1]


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
