"""Jobs, each with an output that is named by all that determines it."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from fluidisac.files.ownership import discard_damaged
from fluidisac.files.storage import FORMAT_VERSION, checksum, is_whole
from fluidisac.files.text import check_size
from fluidisac.scene.inspect import source_files
from fluidisac.scene.kinds import most_bytes
from fluidisac.study.code import code_digest, scheme_sources, versions

SUFFIXES = {  # of each stage's output; a folder has none
    "scene": "",
    "place": ".npz",
    "trace": ".npz",
    "echo": ".npz",
    "clutter": ".npz",
    "render": ".npz",
    "channels": ".nc",
    "fit": ".npz",
    "solve": ".parquet",
    "converge": ".parquet",
    "review": ".parquet",
    "stress": ".parquet",
    "retrace": ".parquet",
    "ageing": ".parquet",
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
    def block(self) -> tuple[int, int]:
        """The first of its drops, and the one after its last."""
        start, stop = self.description["arguments"]["block"]
        return start, stop


class Cache:
    """Collects jobs. Their arguments may hold settings, users' files, and other jobs, which stand for their outputs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.jobs: dict[tuple[str, str], Job] = {}
        self._files: dict[Path, dict[str, str]] = {}

    def _digests(self, path: Path) -> dict[str, str]:
        """Of a user's file, and of the meshes that it names or the modules that it imports."""
        if path not in self._files:
            check_size(path, most_bytes(path))
            files = scheme_sources(path).files if path.suffix == ".py" else source_files(path)
            self._files[path] = {str(file): checksum(file) for file in files}
        return self._files[path]

    def _content(self, path: Path) -> str:
        libraries = versions(scheme_sources(path).libraries) if path.suffix == ".py" else []
        return _digest([*self._digests(path).values(), *libraries])

    def portable(self, value: Any) -> Any:
        """As plain values that are the same in any folder: a file is its name and a digest of its content."""

        def convert(item: Any) -> Any:
            if isinstance(item, Path):  # of a folder, a job names the files that it reads
                return {"name": item.name} | ({} if item.is_dir() else {"digest": self._content(item)})
            return f"{item.stage}/{item.entry}" if isinstance(item, Job) else item.model_dump()

        return json.loads(json.dumps(value, default=convert))

    def key(self, stage: str, arguments: dict[str, Any]) -> str:
        return _digest([FORMAT_VERSION, stage, code_digest(stage), self.portable(arguments)])

    def add(self, stage: str, title: str, context: str, entry: str | None = None, /, **arguments: Any) -> Job:
        """`title` and `context` go into messages only."""
        entry, inputs, files = entry or self.key(stage, arguments), [], {}

        def convert(item: Job | Path | BaseModel) -> Any:
            if isinstance(item, Job):
                inputs.append(str(item.output))
                return inputs[-1]
            if isinstance(item, Path):
                files.update(self._digests(item))
                return str(item)
            return item.model_dump()

        output = self.folder / stage / (entry + SUFFIXES[stage])
        description = {"stage": stage, "title": title, "context": context, "output": str(output)}
        plain = json.loads(json.dumps(arguments, default=convert))
        job = Job(
            stage, entry, output, description | {"arguments": plain, "inputs": sorted(set(inputs)), "files": files}
        )
        return self.jobs.setdefault((stage, entry), job)

    def add_blocks(self, stage: str, title: str, context: str, drops: int, /, **arguments: Any) -> list[Job]:
        """Jobs that cover `drops` drops. Blocks that are already there are used, whatever their size."""
        key, jobs, start = self.key(stage, arguments), [], 0
        names = (
            re.fullmatch(r"(\d+)-(\d+)", file.stem) for file in (self.folder / stage / key).glob("*" + SUFFIXES[stage])
        )
        stops = dict(sorted((int(name[1]), int(name[2])) for name in names if name))
        while start < drops:
            stop = stops.get(start) or min((start // BLOCK_DROPS + 1) * BLOCK_DROPS, drops)
            label = f"{title}, drops {start} to {stop - 1}"
            jobs.append(self.add(stage, label, context, f"{key}/{start}-{stop}", **arguments, block=(start, stop)))
            start = stop
        return jobs

    def set_aside_damage(self) -> list[str]:
        """By size alone, which is quick. A job checks every byte of its inputs."""
        outputs = (job.output for job in self.jobs.values())
        return [discard_damaged(path) for path in outputs if path.exists() and not is_whole(path, thorough=False)]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]
