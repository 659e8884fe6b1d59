"""What Snakemake has no setting for. The tests run all of it, so a release that changes it is noticed."""

import json
import math
import signal
import sys
from pathlib import Path
from typing import Any

import snakemake.api  # noqa: F401, as the next two import each other unless this comes first
from snakemake.dag import DAG
from snakemake.executors import local
from snakemake.jobs import GroupJob, Job
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake.shell import shell

from fluidisac.files.ownership import deliver
from fluidisac.quoting import without_secrets


def clean_results_too(folder: Path, marker: Path) -> None:
    """Makes --delete-all-output also remove the study's results that fluidisac wrote and finds unchanged."""
    clean = DAG.clean

    async def clean_ours(dag: Any, only_temp: bool = False, dryrun: bool = False) -> None:
        is_published = any(Path(file) == marker for job in dag.jobs for file in job.output)
        if is_published and folder.is_dir() and not (only_temp or dryrun):
            deliver({}, folder)
        await clean(dag, only_temp, dryrun)

    DAG.clean = clean_ours


def keep_cluster_messages() -> None:
    """When a group of jobs fails, Snakemake drops the executor's message, such as why `sbatch` refused it."""
    log_error = GroupJob.log_error

    def log_with_message(group: Any, msg: str | None = None, **details: Any) -> None:
        log_error(group, msg, **details)
        if msg:
            Job.log_error(min(group.jobs, key=group.dag.jobid), msg, indent=True)

    GroupJob.log_error = log_with_message


def end_jobs_when_stopped() -> None:
    """After a `kill`, or an interrupt that reaches it alone, Snakemake would wait for its local jobs to finish."""
    cancel = local.Executor.cancel

    def end_jobs(executor: Any) -> None:
        for job in list(shell._processes):
            shell.terminate(job)
        cancel(executor)

    local.Executor.cancel = end_jobs
    JobScheduler.exit_gracefully = staticmethod(signal.default_int_handler)  # its handler of SIGTERM


def sleep_until_a_job_ends() -> None:
    """Whenever Snakemake wakes, it sets a timer to wake again in a second, in case its limit on starts held jobs back.

    So each job that ends adds a wake-up in every later second. Here it sets one only if that limit was reached.
    """
    select, wake_after = JobScheduler.job_selector, JobScheduler._schedule_reevalutation

    def select_and_set_timer(scheduler: Any, jobs: Any) -> Any:
        limit = scheduler.job_rate_limiter
        allowed = limit.get_free_jobs() if limit else math.inf
        selected = select(scheduler, jobs)
        if len(selected) >= allowed:
            wake_after(scheduler, limit.timespan)
        return selected

    JobScheduler.job_selector = select_and_set_timer
    JobScheduler._schedule_reevalutation = lambda scheduler, delay: None


def hide_secrets(workflow: Any) -> None:
    """Snakemake copies its command line into its log, and the config into the page of --report."""
    sys.argv[:] = map(without_secrets, sys.argv)
    workflow.config.update(json.loads(without_secrets(json.dumps(workflow.config, default=str))))
