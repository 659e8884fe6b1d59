"""A stage's time left is shown only once its jobs give a basis for it."""

import io
from pathlib import Path

from snakemake_logger_plugin_fluidisac.jobs import Job
from snakemake_logger_plugin_fluidisac.stages import Stages


class Run:
    """A stage of nine jobs, one at a time."""

    def __init__(self, *seconds):
        self.now, self.count = 0.0, 0
        self.shown = Stages(io.StringIO(), lambda: self.now)
        self.shown.begin({"solve": 9})
        self.shown.stop()
        for length in seconds:
            job = self.start()
            self.now += length
            self.shown.finish(job)

    def start(self):
        self.count += 1
        self.shown.start(job := Job("solve", str(self.count), Path()))
        return job

    def left_after(self, seconds):
        self.start()
        self.now += seconds
        return self.shown.status()[0].partition(", ")[2]


def test_first_job_which_compiles_the_kernels_plays_no_part():
    assert Run(600).left_after(0) == Run(600, 10, 10).left_after(0) == ""
    assert Run(600, 10, 10, 10).left_after(0) == "about 0:00:50 left"


def test_wait_for_another_stage_plays_no_part():
    run = Run(1, 10, 10, 10)
    run.now += 3600
    assert run.left_after(0) == "about 0:00:50 left"


def test_job_that_outlasts_all_before_it_withdraws_the_estimate():
    assert Run(1, 10, 10, 10).left_after(5) and not Run(1, 10, 10, 10).left_after(60)
