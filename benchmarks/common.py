"""What the benchmarks share. They need Linux. Times are CPU times, so other load matters little.

With `--tiny`, a benchmark takes a few seconds and needs no results of a study. That shows only that it still runs: its
figures mean nothing. `make tiny-benchmarks` runs every other file of this folder so. Give each size through `sized`.
"""

import os
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import fluidisac
import numpy as np

T = TypeVar("T")
IS_TINY = "--tiny" in sys.argv
ARGUMENTS = [word for word in sys.argv[1:] if word != "--tiny"]
COVERED = 4e-12  # the least power gain of a user who is drawn


def sized(full: T, *, tiny: T) -> T:
    return tiny if IS_TINY else full


def covered_users(site: str) -> "list[fluidisac.Paths]":
    """Of a site of the default study. At the tiny size, the paper's statistical users stand in for them."""
    from fluidisac.channel.statistical import Statistical, draw_user  # here, as some benchmarks measure their memory

    if IS_TINY:
        users = [draw_user(Statistical(paths=3), np.random.default_rng(number)) for number in range(40)]
    else:
        users = fluidisac.load_dataset(f"results/default/channels/{site}.nc").users
    return [user for user in users if user.power > COVERED]


def one_core() -> None:
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    return result, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result from a new process, and that process's peak memory in MB. At the tiny size, from this process."""
    if IS_TINY:
        return _with_peak(function, *arguments)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
