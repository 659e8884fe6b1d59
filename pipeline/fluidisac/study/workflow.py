"""What the Snakefile and its rules ask of a study."""

import atexit
import json
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from snakemake.io import ancient

from fluidisac.errors import InputError
from fluidisac.files.ownership import is_as_delivered
from fluidisac.files.storage import atomic
from fluidisac.optimize.own.function import Own, probe
from fluidisac.report.names import TABLES
from fluidisac.study.cache import Job
from fluidisac.study.console import print_verdict
from fluidisac.study.folders import CONFIG_FILES_VARIABLE
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study

PAGE_FILES = (*map("{}.csv".format, TABLES), "drops.csv", "drops.parquet", "verdict.json", "figures", "report.html")
DESCRIPTIONS = Path(".snakemake/fluidisac")


def _memory_mb() -> int:
    """Three quarters of what the machine or its container has."""
    files = map(Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"))
    caps = [int(text) for file in files if file.is_file() and (text := file.read_text().strip()).isdecimal()]
    return int(0.75 * min([psutil.virtual_memory().total, *caps]) / 1e6)


@contextmanager
def _ending_on_error() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        print("\n".join(f"error: {line}" for line in str(error).splitlines()), file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would bury the message under a traceback


class Study:
    """Validates the config and plans the jobs, before Snakemake builds its graph."""

    _python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    command = "exec " + _python + " -P -m fluidisac.stages {params.job:q} {threads} > {log:q} 2>&1"

    def __init__(self, workflow: Any) -> None:
        self._workflow, self.failed, self._repaired = workflow, False, False
        with _ending_on_error():
            self._plan(workflow.config_settings)
        if workflow.is_main_process and workflow.local_exec and "mem_mb" not in workflow.global_resources:
            workflow.register_resource("mem_mb", _memory_mb())
        if workflow.is_main_process:
            atexit.register(self._conclude)

    @property
    def _executing(self) -> bool:
        """Not so in a dry run, or for --dag and the like. Snakemake knows only once it builds its graph."""
        return self._workflow.execution_settings is not None and not self._workflow.dryrun

    def _conclude(self) -> None:
        """At exit, as Snakemake prints more after `onsuccess`, and skips that when nothing was to be done."""
        if self._executing and not self.failed and all(Path(target).exists() for target in self.targets):
            print_verdict(self.folder)

    def _plan(self, given: Any) -> None:
        files = [*given.configfiles, *map(Path, json.loads(os.environ.get(CONFIG_FILES_VARIABLE, "[]")))]
        config, sources = load_config(files, given.config)
        self.cache, page, datasets = plan_study(config, sources)
        if self._workflow.is_main_process and not page.output.exists():
            for scheme in config.all_schemes.values():
                if isinstance(scheme, Own):
                    probe(scheme)
        self.folder = Path("results", config.study)
        self._copies = {name: str(page.output / name) for name in PAGE_FILES}
        self._copies |= {f"channels/{name}.nc": str(job.output) for name, job in datasets.items()}
        self.key = self.cache.key("publish", {"page": page})
        self.marker = self.folder / f".published-{self.key}"
        about = {"stage": "publish", "title": "publish", "context": "", "output": str(self.marker), "files": {}}
        inputs = sorted({str(job.output) for job in (page, *datasets.values())})
        description = about | {"inputs": inputs, "arguments": {"copies": self._copies}}
        self.cache.jobs["publish", ""] = Job("publish", "", self.marker, description)

    def _repair(self) -> None:
        """Once, before a real run: has damaged entries of the cache rebuilt, and edited results published again."""
        if self._repaired or not (self._executing and self._workflow.is_main_process):
            return
        self._repaired = True
        with _ending_on_error():
            for message in self.cache.set_aside_damage():
                print(f"warning: {message}", file=sys.stderr)
            if not is_as_delivered(self.folder):
                self.marker.unlink(missing_ok=True)
            self._workflow.persistence.cleanup_backup(self.folder / "figures")  # of a killed run

    def everything(self, wildcards: Any) -> list[str]:
        self._repair()
        return self.targets

    @property
    def targets(self) -> list[str]:
        return [*self.results_but(), str(self.marker)]

    def results_but(self, *names: str) -> list[str]:
        return [str(self.folder / name) for name in self._copies if name not in names]

    def cached(self, stage: str, suffix: str = "") -> str:
        """A rule's output. Its wildcard `stage` has one value, so that the rules can share their log and params."""
        return str(self.cache.folder / f"{{stage,{stage}}}" / f"{{entry}}{suffix}")

    def _job(self, wildcards: Any) -> Job:
        self._repair()
        return self.cache.jobs[wildcards.get("stage", "publish"), wildcards.get("entry", "")]

    def made_by(self, stage: str) -> Callable[[Any], list[Any]]:
        """A rule's inputs from that stage. Their names say what they hold, so their times do not matter."""

        def entries(wildcards: Any) -> list[Any]:
            paths = self._job(wildcards).inputs
            return ancient([path for path in paths if Path(path).is_relative_to(self.cache.folder / stage)])

        return entries

    def describe(self, wildcards: Any, output: Any) -> str:
        """Writes the job's description. Snakemake tracks no parameter that is a function of `output`."""
        job = self._job(wildcards)
        path = DESCRIPTIONS / self.folder.name / job.stage / f"{job.entry or self.key}.json"
        text = json.dumps(job.description)
        if self._executing and not (path.exists() and path.read_text() == text):
            with atomic(path) as partial:
                partial.write_text(text)
        return str(path)

    def title(self, wildcards: Any, output: Any) -> str:
        return self._job(wildcards).description["title"]
