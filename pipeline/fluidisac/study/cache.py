"""Jobs, each with an output that is named by all that determines it."""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from fluidisac.disk import checksum
from fluidisac.files.ownership import discard_damaged
from fluidisac.files.storage import FORMAT_VERSION, is_whole, remove
from fluidisac.files.text import check_size
from fluidisac.optimize.plugins.function import ARGUMENTS, SCHEME_ARGUMENTS, UserFunction
from fluidisac.scene.inspect import source_files
from fluidisac.scene.kinds import most_bytes
from fluidisac.stages.jobs import Arguments, Block
from fluidisac.study.code import code_digest, short_digest
from fluidisac.study.user_code import UserCode, user_code

SUFFIXES = {  # of each stage's output; a folder has none
    "scene": "",
    "place": ".npz",
    "masts": ".npz",
    "trace": ".npz",
    "interference": ".npz",
    "echo": ".npz",
    "clutter": ".npz",
    "render": ".npz",
    "channels": ".nc",
    "fit": ".npz",
    "solve": ".parquet",
    "converge": ".parquet",
    "review": ".parquet",
    "stress": ".parquet",
    "locate": ".parquet",
    "retrace": ".parquet",
    "ageing": ".parquet",
    "export": ".mat",
    "tables": "",
    "figures": "",
    "page": "",
}
BLOCK_DROPS = 250


@dataclass(frozen=True, eq=False)
class Job:
    stage: str
    entry: str
    output: Path
    description: dict[str, Any]  # what `fluidisac.stages` reads

    @property
    def inputs(self) -> list[str]:
        return self.description["inputs"]

    @property
    def has_journals(self) -> bool:
        """Whether each function of a user's that it runs has the record of what it loads."""
        return all(Path(function["journal"]).exists() for function in self.description["functions"])

    @property
    def block(self) -> Block:
        """The first of its drops, and the one after its last."""
        start, stop = self.description["arguments"]["block"]
        return start, stop


class Cache:
    """Collects jobs. A path in their arguments is a user's file, or the output of a job that was added before."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.jobs: dict[tuple[str, str], Job] = {}
        self._by_output: dict[Path, Job] = {}
        self._files: dict[Path, dict[str, str]] = {}
        self._stops = defaultdict[str, dict[int, int]](dict)  # of the planned blocks, by their digest and their start
        self._user_code = cache(partial(user_code, cache=folder))

    def user_code(self, source: UserFunction, key: str) -> UserCode:
        """Of the function under that key. A plan imports it once, whatever values its parameters take."""
        return self._user_code(source.given(dict.fromkeys(source.keywords)), ARGUMENTS.get(key, SCHEME_ARGUMENTS))

    def _digests(self, path: Path) -> dict[str, str]:
        """Of a user's file, and of the meshes that it names."""
        if path not in self._files:
            check_size(path, most_bytes(path))
            self._files[path] = {str(file): checksum(file) for file in source_files(path)}
        return self._files[path]

    def watch(self, path: Path) -> Path:
        """Makes a user's file count by its bytes alone, whatever its size and format."""
        if path not in self._files:
            self._files[path] = {str(path): checksum(path)}
        return path

    def _with_functions(self, value: Any, convert: Callable[[UserFunction, UserCode], Any], key: str = "") -> Any:
        """Settings as dictionaries and lists, with each function of a user's converted. `key` holds the `value`."""
        match value:
            case BaseModel():
                return self._with_functions(value.model_dump(), convert)
            case (Path(suffix=".py") as file, str(name), str(parameters)):  # a dump leaves a plain tuple of it
                source = UserFunction(file, name, parameters)
                return convert(source, self.user_code(source, key))
            case dict():
                return {name: self._with_functions(item, convert, name) for name, item in value.items()}
            case list() | tuple():
                return [self._with_functions(item, convert, key) for item in value]
        return value

    def portable(self, value: Any) -> Any:
        """As plain values that are the same in any folder: a file is its name and a digest of its content."""

        def function(source: UserFunction, code: UserCode) -> Any:
            return (
                {"name": source.file.name, "digest": code.version},
                source.function,
                *filter(None, [source.parameters]),
            )

        def file(path: Path) -> Any:
            if job := self._by_output.get(path):
                return f"{job.stage}/{job.entry}"
            if path.is_dir():  # of a folder, a job names the files
                return {"name": path.name}
            return {"name": path.name, "digest": short_digest(list(self._digests(path).values()))}

        return json.loads(json.dumps(self._with_functions(value, function), default=file))

    def key(self, arguments: Arguments) -> str:
        return short_digest([FORMAT_VERSION, arguments.stage, code_digest(arguments.stage), self.portable(arguments)])

    def add(
        self, arguments: Arguments, title: str, context: str = "", entry: str | None = None, output: Path | None = None
    ) -> Job:
        """`title` and `context` go into messages only. `output` is for a job that writes outside the cache."""
        stage, entry = arguments.stage, entry or self.key(arguments)
        inputs, files, functions = set(), {}, {}

        def function(source: UserFunction, code: UserCode) -> Any:
            functions[source.given({})] = code.description
            return str(source.file), source.function, source.parameters

        def convert(path: Path) -> str:
            if path in self._by_output:
                inputs.add(str(path))
            else:
                files.update(self._digests(path))
            return str(path)

        output = output or self.folder / stage / (entry + SUFFIXES[stage])
        description: dict[str, Any] = {"stage": stage, "title": title, "context": context, "output": str(output)}
        description["arguments"] = json.loads(json.dumps(self._with_functions(arguments, function), default=convert))
        description |= {"inputs": sorted(inputs), "files": files, "functions": list(functions.values())}
        job = Job(stage, entry, output, description)
        return self._by_output.setdefault(output, self.jobs.setdefault((stage, entry), job))

    def add_blocks(self, arguments: Arguments, title: str, context: str, drops: int) -> list[Job]:
        """A job for each block of `drops` drops. Blocks that are stored or planned are used, whatever their size."""
        stage, key, jobs, start = arguments.stage, self.key(arguments), [], 0
        stored = (self.folder / stage / key).glob("*" + SUFFIXES[stage])
        names = (re.fullmatch(r"(\d+)-(\d+)", file.stem) for file in stored)
        stops = dict(sorted((int(name[1]), int(name[2])) for name in names if name)) | self._stops[key]
        while start < drops:
            stop = stops.get(start) or min((start // BLOCK_DROPS + 1) * BLOCK_DROPS, drops)
            block, label = arguments.model_copy(update={"block": (start, stop)}), f"drops {start} to {stop - 1}"
            jobs.append(self.add(block, f"{title}, {label}", context, f"{key}/{start}-{stop}"))
            self._stops[key][start], start = stop, stop
        return jobs

    def _damaged(self, *, thorough: bool) -> list[Path]:
        outputs = (job.output for job in self.jobs.values())
        return [path for path in outputs if path.exists() and not is_whole(path, thorough=thorough)]

    def is_sound(self) -> bool:
        """Whether `set_aside_damage` would find nothing to do."""
        return not self._damaged(thorough=False) and all(job.has_journals for job in self.jobs.values())

    def set_aside_damage(self, *, thorough: bool = False) -> list[str]:
        """Unless `thorough`, by size alone, which is quick. A job checks every byte of its inputs."""
        said = list(map(discard_damaged, self._damaged(thorough=thorough)))
        self._remove_unjournalled()
        return said

    def _remove_unjournalled(self) -> None:
        """If the journal of a user's function was deleted, nothing shows whether its results are still current."""
        doubtful = set[str]()
        for job in self.jobs.values():  # each follows those that make its inputs
            was_made = job.output.exists()
            if doubtful.intersection(job.inputs) or not job.has_journals:
                doubtful.add(str(job.output))
                if was_made:
                    remove(job.output)
