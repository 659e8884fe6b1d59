"""Stresses a block of one scheme's designs."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from fluidisac.evaluate.delivery import precoding_of
from fluidisac.evaluate.designs import solved_designs
from fluidisac.evaluate.drops import ERROR_STREAM
from fluidisac.evaluate.stress import SolvedSlot, across_band, over_slots, under_errors
from fluidisac.files.records import write_rows
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import StressJob


def run(out: Path, job: StressJob) -> None:
    """Writes each solved design's outage, lowest SINR and gap to the bound, at each level of each error."""
    source, count = job.source, job.errors.subcarriers
    offsets = (np.linspace(-0.5, 0.5, count) * source.bandwidth_hz).tolist() if count > 1 else [0.0] * count
    rows, designs = [], list(solved_designs(source, [job.solutions], range(*job.block)))
    for drop, kind, design in progress(designs, len(designs), "designs"):
        task, precoding = drop.task(job.setting.system), precoding_of(job.setting, kind)
        rng, by_slot = source.rng(ERROR_STREAM, drop.index), defaultdict(list)
        for scheduled, precoder in zip(design.schedule.slots, design.precoders, strict=True):
            assert design.layout is not None and precoder.beams is not None
            slot = SolvedSlot(task.of_slot(scheduled), design.layout, precoder.beams)
            on_subcarriers = across_band(slot, precoding, offsets)
            for error, level, outcome in (*under_errors(slot, job.errors, rng), *on_subcarriers):
                by_slot[error, level].append(outcome)
        for (error, level), outcomes in by_slot.items():
            where = {"drop": drop.index, "target": drop.target, "design": kind, "error": error, "level": float(level)}
            failed_cases = sum(math.isnan(outcome.outage) for outcome in outcomes)
            rows.append(where | over_slots(outcomes)._asdict() | {"failed_cases": failed_cases})
    write_rows(out, rows)
