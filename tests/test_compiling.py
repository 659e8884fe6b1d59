"""Kernels are compiled afresh when they must be, and run on the file systems of clusters."""

import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fluidisac.files.storage import atomic, is_whole
from helpers import ROOT

KERNELS = """
from codes import FACTOR
from fluidisac import jit

@jit.inner
def scaled(x):
    return FACTOR * x

@jit.kernel
def answer(x):
    return scaled(x) + 1
"""


@pytest.fixture
def answer(tmp_path):
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels/sums.py").write_text(KERNELS)

    def compile_and_call(factor, before_start=None, **variables):
        (tmp_path / "codes.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-c", "from kernels.sums import answer; print(answer(10))"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        return int(subprocess.check_output(command, cwd=tmp_path, env=variables, preexec_fn=before_start))

    return compile_and_call


def test_kernel_follows_an_edited_constant_of_another_module_even_with_numbas_compiler_turned_off(answer):
    assert (answer(2), answer(3, NUMBA_DISABLE_JIT="1")) == (21, 31)


def test_kernel_runs_although_the_disk_has_no_room_for_it(answer, tmp_path):
    assert answer(2, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))) == 21
    assert not list(tmp_path.glob("cache/**/*answer*.nbc"))


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_cache_is_written_on_a_file_system_without_locks(tmp_path, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    (tmp_path / ".seals").mkdir()
    (tmp_path / ".seals/lock").touch()  # as an earlier job left it
    monkeypatch.setattr(fcntl, "flock", refuse)
    with atomic(tmp_path / "entry", sealed=True) as partial:
        partial.write_text("paths")
    assert is_whole(tmp_path / "entry", thorough=True)


def test_dataset_opens_although_it_cannot_be_locked(tmp_path):
    copy = shutil.copy(ROOT / "tests/data/dataset-format-1.nc", tmp_path)
    program = "import sys, fluidisac; print(len(fluidisac.load_dataset(sys.argv[1]).users))"
    variables = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    with Path(copy).open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert int(subprocess.check_output([sys.executable, "-c", program, copy], env=variables)) == 3
