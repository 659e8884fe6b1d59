"""Traces one site in the caller's process, with the jobs and the cache of a study."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.errors import InputError, naming
from fluidisac.evaluate.settings import Frequency, System
from fluidisac.files.documents import read_yaml
from fluidisac.files.home import redirect_caches
from fluidisac.files.storage import sealed_warnings
from fluidisac.interactive.plain import plain
from fluidisac.optimize.plugins.worker import Worker
from fluidisac.quoting import quoted
from fluidisac.settings import Section, validate
from fluidisac.stages.runner import run_job
from fluidisac.study.cache import Cache, Job
from fluidisac.study.config import Config
from fluidisac.study.load import BASE_FILE, site_keys
from fluidisac.study.recorded import with_recorded_carrier
from fluidisac.study.site import Site
from fluidisac.study.site_channels import SiteJobs, plan_channels
from fluidisac.study.slips import site_slips
from fluidisac.trace.backend import can_trace_here
from fluidisac.trace.settings import Device, Tracing

CALLER = "trace_site"  # stands in messages where a study would name its file
FOLDER_KEYS = ("cache", "seed", "tracing")  # of the working folder's config.yaml, so that its studies share the work
STAGE_WORDS = {
    "scene": "Building the scene",
    "place": "Placing the users",
    "masts": "Placing the other sectors",
    "trace": "Tracing",
    "interference": "Tracing the other sectors",
    "channels": "Writing the dataset",
}


class _Arguments(Section):
    frequency_hz: Frequency | None
    tracing: Tracing | None


def _folder_config() -> Config:
    """A study with no site yet, whose drops are small enough for any."""
    document = read_yaml(Path(BASE_FILE)) if Path(BASE_FILE).is_file() else {}
    keys = {key: document[key] for key in FOLDER_KEYS if key in document}
    return validate(Config, keys | {"sites": {"any": {"statistical": {}}}, "system": System(users=1)}, BASE_FILE)


def _study_of(name: str, site: Site, arguments: _Arguments, source: str) -> Config:
    """The study whose channels are those that were asked for."""
    config, chosen_hz = _folder_config(), arguments.frequency_hz
    if chosen_hz and site.frequency_hz not in (None, chosen_hz):
        raise InputError(f"{source}: frequency_hz: is {site.frequency_hz:g}, but {chosen_hz:g} was asked for; drop one")
    with naming(source):
        site = with_recorded_carrier(site.model_copy(update={"frequency_hz": site.frequency_hz or chosen_hz}), None)
    changes = arguments.tracing.model_dump(exclude_unset=True) if arguments.tracing else {}
    tracing = validate(Tracing, config.tracing.model_dump() | changes, f"{CALLER}: tracing")
    without_radar = {"sites": {name: site.model_copy(update={"targets": None})}}
    return config.model_copy(update=without_radar | {"tracing": tracing})


def _warn(lines: list[str]) -> None:
    """On the line from which `trace_site` was called."""
    for line in lines:
        warnings.warn(line, stacklevel=3)


def _missing(cache: Cache, job: Job) -> Iterator[Job]:
    """The jobs that must still run for the output of `job`, inputs first. A job may come up twice."""
    if not job.output.exists():
        for earlier in cache.jobs.values():
            if str(earlier.output) in job.inputs:
                yield from _missing(cache, earlier)
        yield job


def _run(job: Job, device: Device) -> None:
    """Tracing takes a process of its own if the caller's use of Mitsuba is in the way."""
    print(STAGE_WORDS[job.stage], file=sys.stderr, flush=True)
    is_apart = job.stage in ("trace", "interference") and not can_trace_here(device)
    run_job(job.description, Worker.started("Sionna RT") if is_apart else None)


def trace_site(
    site: Mapping[str, Any] | str | os.PathLike[str],
    frequency_hz: float | None = None,
    tracing: Mapping[str, Any] | None = None,
) -> Dataset:
    """The paths from a site's station to each of its users.

    `site` is the keys of one site of a study, or the YAML file that holds them. The carrier is by default the
    site's own, or else 3.5 GHz. `tracing` has the keys of a study's section `tracing`. The result is kept in the
    working folder's cache, which its studies share. Warnings are given again when it comes from there.
    """
    given = {"frequency_hz": frequency_hz, "tracing": tracing}
    with naming(CALLER):
        if not isinstance(site, Mapping | str | os.PathLike):
            raise InputError(f"site: must be a dictionary of keys or the path of a YAML file, not {quoted(site)}")
        arguments, keys = validate(_Arguments, plain(given), CALLER), plain(site)
    name, source = ("unnamed", CALLER) if isinstance(keys, dict) else (Path(keys).stem, keys)
    config = _study_of(name, validate(Site, site_keys(keys, source), source), arguments, source)

    redirect_caches()
    cache = Cache(config.cache)
    with naming(source):
        channels = plan_channels(SiteJobs(cache, name, source), config)
        _warn(cache.set_aside_damage(thorough=True) + site_slips(config, config.sites[name]))
        for job in dict.fromkeys(_missing(cache, channels.dataset)):
            _run(job, config.tracing.device)
    _warn(sealed_warnings(channels.dataset.output))
    scene_folder = channels.view.scene.absolute() if channels.view else None
    return replace(load_dataset(channels.dataset.output), scene_folder=scene_folder)
