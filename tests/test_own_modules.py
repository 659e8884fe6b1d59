"""Each function of a user's has its own modules, as they are now; and an edit of anything that it loads reruns it."""

import importlib
import os
import py_compile
import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from fluidisac import InputError, shares, solve
from fluidisac.files.storage import atomic
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import random_problem

HEAD = """import importlib, os, runpy, subprocess, sys
from pathlib import Path
import fluidisac
import numpy as np
HERE = Path(__file__).parent
CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
"""
STUDY = {"sites": {"a": {"statistical": {"users": 8}}}, "drops": 2, "robust": None}
STUDY |= {"system": {"users": 1, "active_users": None}}
LONG_AGO = 1e9, 1e9  # for every file, so that no edit shows in its time


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, probed_here):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fluidisac.optimize.plugins.loads.CLOCK_TICK_S", 0)  # as a job starts at once after an edit


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, LONG_AGO)


def scheme(file, top="", inside="pass", size="helper.SIZE"):
    write(file, f"{HEAD}{top}\ndef propose(problem, rng):\n    {inside}\n    return {size} * CORNERS\n")
    return f"{file}:propose"


def size_in_python(mine, **options):
    solution = solve(random_problem(0, 1), mine, **options)
    assert solution.status == "solved", solution.message
    return solution.layout_wavelengths.max()


def solving_job(mine="a/mine.py:propose", **settings):
    jobs = plan_study(*load_config([], STUDY | {"schemes": [mine]} | settings))[0].jobs.values()
    run_job(next(job for job in jobs if job.stage == "channels").description)
    return [job for job in jobs if job.stage == "solve"][-1]


def solved_in_study(mine="a/mine.py:propose", **settings):
    """The first drop's row, and whether the cache had it."""
    job = solving_job(mine, **settings)
    if not (was_there := job.output.exists()):
        run_job(job.description)
    return pq.read_table(job.output).to_pylist()[0], was_there


def size_in_study(mine="a/mine.py:propose"):
    row, was_there = solved_in_study(mine)
    return row["message"] or np.max(row["layout_wavelengths"]), was_there


@pytest.mark.parametrize("where", ["top", "inside"])
def test_each_file_gets_its_own_helper_as_it_is_now(where):
    first, second = (scheme(f"{folder}/mine.py", **{where: "import helper"}) for folder in "ab")
    write("a/helper.py", "SIZE = 0.5")
    write("b/helper.py", "SIZE = 0.6")
    py_compile.compile("a/helper.py")  # Python itself would take this for current after the edit
    assert [size_in_python(mine) for mine in (first, second, first)] == [0.5, 0.6, 0.5]
    write("a/helper.py", "SIZE = 0.7")
    assert [size_in_python(mine) for mine in (first, second)] == [0.7, 0.6] and "helper" not in sys.modules


def test_modules_keep_their_state_until_one_is_edited():
    mine = scheme("mine.py", inside="import helper; helper.SIZE += 0.25")
    write("helper.py", "SIZE = 0.25")
    assert [size_in_python(mine) for _ in range(2)] == [0.5, 0.75]


def test_callers_own_module_of_the_same_name_is_neither_used_nor_replaced(monkeypatch):
    write("mylab/helper.py", "SIZE = 0.9")
    write("a/mylab/helper.py", "SIZE = 0.5")
    monkeypatch.syspath_prepend(Path.cwd())
    callers = importlib.import_module("mylab.helper")
    try:
        write("a/mylab/__init__.py", "")
        assert size_in_python(scheme("a/mine.py", "from mylab import helper")) == 0.5
        assert importlib.import_module("mylab.helper") is callers
    finally:
        del sys.modules["mylab"], sys.modules["mylab.helper"]


def test_scheme_and_the_objective_that_it_calls_each_have_their_own_utils():
    write("a/utils.py", "SIZE = 0.5")
    write("b/utils.py", "SIZE = 7")
    write(
        "b/goal.py", "def score(problem, layouts, channels):\n    import utils\n    return [utils.SIZE] * len(layouts)"
    )
    inside = "assert fluidisac.shares(problem, CORNERS) == 7; import utils as helper"
    solution = solve(random_problem(0), scheme("a/mine.py", "import utils", inside), objective="b/goal.py:score")
    assert (solution.layout_wavelengths.max(), solution.value) == (0.5, 7)
    write("b/utils.py", "SIZE = 8")
    assert shares(random_problem(0, objective="b/goal.py:score"), solution.layout_wavelengths) == 8


def test_function_that_a_scheme_passes_to_solve_shares_that_schemes_modules():
    write("helper.py", "SIZE = 0.5")
    inner = "def inner(problem, rng):\n    import helper\n    helper.SIZE = 0.75\n    return CORNERS"
    assert size_in_python(scheme("mine.py", f"import helper\n{inner}", "fluidisac.solve(problem, inner)")) == 0.75


@pytest.mark.parametrize("where", ["top", "inside"])
@pytest.mark.parametrize(
    "loading",
    [
        "sys.path.insert(0, str(HERE / '../lib')); import helper; SIZE = helper.SIZE",
        "name = 'linked.helper'; SIZE = importlib.import_module(name).SIZE",
        "SIZE = runpy.run_path('lib/helper.py')['SIZE']",
        "SIZE = float(np.loadtxt('lib/helper.py', usecols=2))",
    ],
)
def test_edit_of_anything_that_a_scheme_loads_reruns_it_and_undoing_the_edit_does_not(loading, where):
    mine, seen = scheme("a/mine.py", size="SIZE", **{where: loading}), []
    Path("a/linked").symlink_to("../lib")
    for size in (0.5, 0.5, 0.6, 0.6, 0.5):
        write("lib/helper.py", f"SIZE = {size}")
        write("a/unused.py", f"# {len(seen)}")
        seen.append(size_in_study())
        assert size_in_python(mine) == size
    assert seen == [(0.5, False), (0.5, True), (0.6, False), (0.6, True), (0.5, True)]


def test_declaring_the_schemes_own_file_hides_none_of_its_modules():
    scheme("a/mine.py", "import helper\n@fluidisac.scheme(files=['mine.py'])")
    for size in (0.5, 0.6):
        write("a/helper.py", f"SIZE = {size}")
        assert size_in_study() == (size, False)


@pytest.mark.parametrize(
    "missing", ["import helper; SIZE = helper.SIZE", "SIZE = runpy.run_path('a/helper.py')['SIZE']"]
)
def test_file_that_was_missing_reruns_the_scheme_when_it_appears(missing):
    scheme("a/mine.py", inside=missing, size="SIZE")
    assert "NotFoundError" in size_in_study()[0] and size_in_study()[1]
    write("a/helper.py", "SIZE = 0.5")
    assert size_in_study() == (0.5, False)


def test_new_version_of_a_library_that_is_imported_late_reruns_the_scheme(monkeypatch):
    write("site-packages/late_library.py", "SIZE = 0.5")
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    scheme("a/mine.py", inside="import late_library as helper")
    for version, is_cached in (("1", False), ("1", True), ("2", False)):
        monkeypatch.setattr("fluidisac.optimize.plugins.journal.version_of", lambda name, own=version: own)
        assert size_in_study() == (0.5, is_cached)


@pytest.mark.parametrize(
    ("decorator", "score"),
    [("", "float(np.loadtxt(HERE / 'data.txt'))"), ("@fluidisac.scheme(files='data.txt')", "1")],
    ids=["read", "declared"],
)
def test_edit_of_an_objectives_data_reruns_what_it_scores(decorator, score):
    write(
        "b/goal.py", f"{HEAD}{decorator}\ndef score(problem, layouts, channels):\n    return [{score}] * len(layouts)"
    )
    for value, is_cached in ((2, False), (2, True), (3, False)):
        write("b/data.txt", str(value))
        row, was_there = solved_in_study("fpa", objective="b/goal.py:score")
        assert (row["delivered"], was_there) == (1 if decorator else value, is_cached)


def test_copy_of_a_study_reuses_its_results_and_follows_its_own_helper(monkeypatch):
    scheme("one/a/mine.py", inside="import helper")
    write("one/a/helper.py", "SIZE = 0.5")
    monkeypatch.chdir("one")
    assert size_in_study() == (0.5, False)
    monkeypatch.chdir(shutil.copytree(".", "../two"))
    assert size_in_study() == (0.5, True)
    write("a/helper.py", "SIZE = 0.6")
    assert size_in_study() == (0.6, False)


def test_results_are_made_again_if_the_journal_of_their_loads_is_deleted():
    scheme("a/mine.py", size=0.5)
    solved_in_study()
    cache, page, _ = plan_study(*load_config([], STUDY | {"schemes": ["a/mine.py:propose"]}))
    with atomic(page.output, sealed=True) as folder:
        folder.mkdir()
    assert not cache.set_aside_damage() and page.output.exists() and solved_in_study()[1]
    shutil.rmtree(cache.folder / ".loaded")
    assert not cache.set_aside_damage() and not page.output.exists() and not solved_in_study()[1]


@pytest.mark.parametrize(
    "writing",
    [
        "Path('state').write_text(Path('state').read_text() + '1')",
        "subprocess.run('sleep 0.02; echo $$ > state', shell=True); Path('state').read_text()",
    ],
)
def test_file_that_a_scheme_writes_itself_is_not_its_input(writing):
    write("state", "")
    scheme("a/mine.py", inside=writing, size=0.5)
    assert [size_in_study() for _ in range(2)] == [(0.5, False), (0.5, True)]


@pytest.mark.parametrize("where", ["top", "inside"])
def test_edit_between_two_jobs_of_a_run_is_noticed(where):
    scheme("a/mine.py", **{where: "import helper"})
    write("a/helper.py", "SIZE = 0.5")
    first, second = solving_job(), solving_job(seed=1)
    run_job(first.description)
    write("a/helper.py", "SIZE = 0.6")
    with pytest.raises(InputError, match=r"helper\.py: changed during the run"):
        run_job(second.description)
    assert size_in_study() == (0.6, False)


@pytest.mark.parametrize("error", ["MemoryError", "OSError(28, 'No space left on device')"])
def test_scheme_that_meets_a_shortage_once_is_tried_again(error):
    scheme("a/mine.py", inside=f"if not os.path.exists('met'): os.mkdir('met'); raise {error}", size=0.5)
    with pytest.raises(InputError, match=r"in mine\.py, line 9: .*Error.*mine\.py:propose .* run it again"):
        size_in_study()
    assert size_in_study() == (0.5, False)


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_pool_runs_the_schemes_functions_and_what_its_processes_load_counts(start):
    work = "import multiprocessing\ndef work():\n    import helper\n    return helper.SIZE"
    inside = f"with multiprocessing.get_context('{start}').Pool(1) as pool: SIZE = pool.apply_async(work).get(60)"
    mine = scheme("a/mine.py", work, inside, "SIZE")
    write("a/helper.py", "SIZE = 0.5")
    row, _ = solved_in_study(drops=1)
    assert np.max(row["layout_wavelengths"]) == 0.5 and solving_job(mine, drops=1).output.exists()
    write("a/helper.py", "SIZE = 0.6")
    assert not solving_job(mine, drops=1).output.exists() and not Path("a/__pycache__").exists()


def test_spawned_process_that_cannot_import_the_scheme_says_why():
    top = "import multiprocessing\nassert not multiprocessing.parent_process(), 'only here'\ndef work(): ..."
    inside = "with multiprocessing.get_context('spawn').Pool(1) as pool: pool.apply_async(work).get(60)"
    message = solve(random_problem(0), scheme("mine.py", top, inside)).message
    assert message.endswith("a spawned process cannot import mine.py: AssertionError: only here")


def test_library_that_a_scheme_imports_keeps_its_bytecode_but_the_users_folder_gets_none(monkeypatch):
    """Or else every job would compile TensorFlow again, where the installer has not."""
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    write("site-packages/library_of_a_scheme.py", "")
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    for file in ("a/beside.py", "a/tools/below.py"):
        write(file, "")
    Path("a/tools/__pycache__").mkdir()
    imports, corners = "import library_of_a_scheme, beside, tools.below", [[-1, -1], [1, -1], [-1, 1], [1, 1]]
    write("a/mine.py", f"{imports}\ndef propose(problem, rng):\n    return {corners}")
    assert solve(random_problem(0, users=1), "a/mine.py:propose").status == "solved"
    assert list(Path("site-packages").rglob("*.pyc"))
    assert list(Path("a").rglob("*.pyc*")) == [] and not Path("a/__pycache__").exists()
