"""What the Snakefile and its rules ask of a study."""

import atexit
import gc
import json
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import psutil
from snakemake.io import ancient
from snakemake.settings.enums import RerunTrigger

from fluidisac.errors import InputError
from fluidisac.files.ownership import deliver_file
from fluidisac.files.storage import atomic
from fluidisac.stages.startup import collect_garbage_rarely
from fluidisac.stages.warm import start_warm_process
from fluidisac.study.cache import Job
from fluidisac.study.console import print_error, print_verdict, spell_missing_signs
from fluidisac.study.folders import WORKING_FILES, turn_in
from fluidisac.study.intent import (
    announcement,
    refuse_lost_settings,
    refuse_result_as_target,
    refuse_wrong_folder,
    seen_from,
)
from fluidisac.study.load import load_study
from fluidisac.study.plan import plan_export
from fluidisac.study.planned import planned
from fluidisac.study.request import received_request
from fluidisac.study.slips import likely_slips
from fluidisac.study.snakemake_fixes import (
    clean_results_too,
    end_jobs_when_stopped,
    hide_secrets,
    keep_cluster_messages,
    sleep_until_a_job_ends,
)

GROWTH = 3  # of a job's memory and time, from one attempt to the next
SIONNA_THREADS = 4  # for a job that runs Sionna's own solver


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
        print_error(error)
        os._exit(2)  # Snakemake would bury the message under a traceback


class Study:
    """Validates the config and plans the jobs, before Snakemake builds its graph."""

    _python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    command = "exec " + _python + " -P -m fluidisac.stages {params.job:q} {threads} > {log:q} 2>&1"

    def __init__(self, workflow: Any) -> None:
        collect_garbage_rarely()
        spell_missing_signs()
        self._workflow, self.failed, self._has_begun = workflow, False, False
        self._request, self._working_folder = received_request(), Path.cwd()
        self._turn, self._skips_made_jobs = ExitStack(), False
        with _ending_on_error():
            self._load(workflow.config_settings)
            self._plan()
        if workflow.is_main_process and workflow.local_exec and "mem_mb" not in workflow.global_resources:
            workflow.register_resource("mem_mb", _memory_mb())
        if workflow.is_main_process:
            clean_results_too(self.folder, self.marker)
            keep_cluster_messages()
            sleep_until_a_job_ends()
            hide_secrets(workflow)
            atexit.register(gc.freeze)  # which spares the collection at exit
            atexit.register(self._turn.close)  # after the verdict is printed, as the last to register runs first
            atexit.register(self._conclude)

    @property
    def _executing(self) -> bool:
        """Not so in a dry run, or for --dag and the like. Snakemake knows only once it builds its graph."""
        return self._workflow.execution_settings is not None and not self._workflow.dryrun

    @property
    def _asks_only_for_results(self) -> bool:
        """No option of Snakemake names a job or can have one run again, so only missing outputs matter."""
        asked = self._workflow.dag_settings
        named = asked.targets or asked.target_jobs or asked.until or asked.omit_from or asked.batch
        is_forced = asked.forceall or asked.forcerun or asked.forcetargets or asked.force_incomplete
        return not (named or is_forced) and asked.rerun_triggers <= {RerunTrigger.MTIME, RerunTrigger.PARAMS}

    def _conclude(self) -> None:
        """At exit, as Snakemake prints more after `onsuccess`, and skips that when nothing was to be done."""
        target = self._working_folder / self._target  # Snakemake has left the folder of --directory by now
        if not (self._executing and target.exists()) or self.failed:
            return
        if out := self._request.export_to:
            logging.basicConfig(format="%(message)s")  # for the warning that a file is kept
            with _ending_on_error():
                deliver_file(target, out, ours=target.parent.glob("*.mat"))
            print(f"The drops are in {seen_from(Path.cwd(), out)}")
        else:
            print_verdict(seen_from(Path.cwd(), self._working_folder / self.folder))

    def _load(self, given: Any) -> None:
        files, overrides = [*given.configfiles, *self._request.config_files], [given.config, *self._request.overrides]
        if self._workflow.is_main_process:
            refuse_lost_settings(sys.argv)
        self._loaded = load_study(files, overrides)
        if self._workflow.is_main_process:
            refuse_wrong_folder(self._loaded)
            refuse_result_as_target(sys.argv, self._loaded.config.study)

    def _plan(self) -> None:
        self._planned = study = planned(self._loaded)
        self.cache, self.folder, self.key, self.marker = study.cache, study.folder, study.key, study.marker
        config, site_files = self._loaded.config, self._loaded.site_files
        self._target = plan_export(config, site_files, self.cache).output if self._request.export_to else self.marker

    def _begin(self) -> None:
        """Once, before a real or a dry run, but not for --dag and the like."""
        if self._has_begun or not self._workflow.is_main_process or self._workflow.execution_settings is None:
            return
        self._has_begun = True
        print(announcement(self._loaded, self._request.started_in), file=sys.stderr, flush=True)
        if self._executing and not self._request.has_turn:
            self._turn.enter_context(turn_in(self._working_folder))
        if not (self._executing and self.marker.exists()):  # before the work, and not only with its verdict
            for slip in likely_slips(self._loaded.config):
                print(f"warning: {slip}", file=sys.stderr)
        if self._executing:
            self._repair()
            self._skips_made_jobs = self._asks_only_for_results
        if self._executing and self._workflow.local_exec and not self.marker.exists():
            start_warm_process()
            end_jobs_when_stopped()

    def _repair(self) -> None:
        """Has damaged entries of the cache rebuilt, and edited results published again."""
        with _ending_on_error():
            for message in self.cache.set_aside_damage():
                print(f"warning: {message}", file=sys.stderr)
            if not self._planned.has_results_as_written():
                self.marker.unlink(missing_ok=True)

    def everything(self, wildcards: Any) -> list[str]:
        self._begin()
        return [str(self._target)]

    @property
    def tracing_threads(self) -> int:
        """Our tracer runs on one core. If it asked for more, it would wait until the optimiser's jobs were all done."""
        return SIONNA_THREADS if self._loaded.config.tracing.solver == "sionna" else 1

    @staticmethod
    def growing(first: int) -> Callable[[Any, int], int]:
        """A job's memory or time, which is larger each time that the job is tried again, as on a cluster."""
        return lambda wildcards, attempt: first * GROWTH ** (attempt - 1)

    def cached(self, stage: str, suffix: str = "") -> str:
        """A rule's output. Its wildcard `stage` has one value, so that the rules can share their log and params."""
        return str(self.cache.folder / f"{{stage,{stage}}}" / f"{{entry}}{suffix}")

    def _job(self, wildcards: Any) -> Job:
        self._begin()
        return self.cache.jobs[wildcards.get("stage", "publish"), wildcards.get("entry", self.key)]

    def made_by(self, stage: str) -> Callable[[Any], list[Any]]:
        """A rule's inputs from that stage. Their names say what they hold, so their times do not matter.

        A job whose output exists gets none, which spares Snakemake the graph of jobs that it would not run.
        """

        def entries(wildcards: Any) -> list[Any]:
            job = self._job(wildcards)
            paths = [] if self._skips_made_jobs and job.output.exists() else job.inputs
            return ancient([path for path in paths if Path(path).is_relative_to(self.cache.folder / stage)])

        return entries

    def describe(self, wildcards: Any, output: Any) -> str:
        """Writes the job's description. Snakemake tracks no parameter that is a function of `output`."""
        job = self._job(wildcards)
        path = WORKING_FILES / self.folder.name / job.stage / f"{job.entry}.json"
        text = json.dumps(job.description)
        if self._executing and not (path.exists() and path.read_text() == text):
            with atomic(path) as partial:
                partial.write_text(text)
        return str(path)

    def title(self, wildcards: Any, output: Any) -> str:
        return self._job(wildcards).description["title"]
