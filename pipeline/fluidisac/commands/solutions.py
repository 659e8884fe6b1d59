"""Solution files; see docs/formats.md."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from fluidisac.evaluate.designs import as_row
from fluidisac.files.ownership import keep
from fluidisac.files.storage import FORMAT_VERSION, atomic
from fluidisac.model.design import Design
from fluidisac.optimize.plugins.function import name_of
from fluidisac.optimize.problem import Solution
from fluidisac.optimize.task import Task


def _sealed(row: dict[str, Any]) -> str:
    return json.dumps(row | {"checksum": f"{zlib.crc32(json.dumps(row).encode()):08x}"})


def solution_line(task: Task, scheme: str, design: Design) -> str:
    """One line of the solutions file, in JSON, with the checksum by which `solve` knows it again."""
    solution, objective = Solution.of(task, design), task.objective
    row = {"id": task.id, "scheme": scheme, "format_version": FORMAT_VERSION} | as_row(solution)
    traces = {"trace_db": solution.trace_db, "history": solution.history}
    row |= {key: np.nan_to_num(values).tolist() for key, values in traces.items() if values is not None}
    if not objective.is_target_power:
        shown = solution.value and objective.unit.shown(solution.value)
        row |= {"objective": name_of(objective.function or objective.name), objective.column(): shown}
    if objective.precoder:
        row["precoder"] = name_of(objective.precoder)
    if task.demand.users_per_slot is not None or not task.has_one_slot:
        row |= {"groups": solution.groups, "unserved_users": solution.unserved_users}
    return _sealed({key: value for key, value in row.items() if value not in (None, "") or key == "id"})


def _is_unchanged(line: bytes) -> bool:
    try:
        row = {key: value for key, value in json.loads(line).items() if key != "checksum"}
    except (ValueError, AttributeError, RecursionError):
        return False
    return line.rstrip(b"\n") == _sealed(row).encode()


def _holds_only_our_solutions(path: Path) -> bool:
    with path.open("rb") as file:
        return all(map(_is_unchanged, file))


@contextmanager
def solutions_file(out: Path) -> Iterator[TextIO]:
    """Becomes `out` once it is whole. Whatever else had that name is kept."""
    if out.exists() and not out.is_file():  # such as /dev/stdout, which cannot be replaced
        with out.open("w") as file:
            yield file
        return
    with atomic(out := Path(os.path.realpath(out))) as partial, partial.open("w") as file:
        yield file
        if out.exists() and not _holds_only_our_solutions(out):
            keep(out)
