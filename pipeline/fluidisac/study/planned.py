"""A study with all its jobs. It does without Snakemake, whose start would take longer than all the planning."""

import sys
from pathlib import Path

from fluidisac.files.ownership import is_as_delivered, written
from fluidisac.stages.jobs.results import PublishJob
from fluidisac.study.console import print_verdict
from fluidisac.study.folders import turn_in
from fluidisac.study.intent import announcement, refuse_wrong_folder, seen_from
from fluidisac.study.load import Loaded, load_study
from fluidisac.study.plan import plan_study
from fluidisac.study.request import Request


class Planned:
    """Its paths start at the working folder."""

    def __init__(self, loaded: Loaded) -> None:
        self.loaded = loaded
        self.cache, page, datasets = plan_study(loaded.config, loaded.site_files)
        self.folder = Path("results", loaded.config.study)
        copies = {".": page.output} | {f"channels/{name}.nc": job.output for name, job in datasets.items()}
        publish = PublishJob(copies=copies)
        self.key = self.cache.key(publish)
        self.marker = self.cache.add(publish, "publish", output=self.folder / ".published" / self.key).output

    def has_results_as_written(self) -> bool:
        return bool(written(self.folder)) and is_as_delivered(self.folder)

    def is_finished(self) -> bool:
        """Whether a run would neither compute nor repair anything."""
        return self.marker.exists() and self.cache.is_sound() and self.has_results_as_written()


_unfinished: list[Planned] = []  # what `conclude_if_finished` leaves for the Snakefile, in the same process


def planned(loaded: Loaded) -> Planned:
    """Planning twice would also import a user's functions twice."""
    return _unfinished.pop() if _unfinished and _unfinished[-1].loaded == loaded else Planned(loaded)


def conclude_if_finished(request: Request) -> bool:
    """If the study in the working folder has nothing left to do, says so with its verdict, as a run would."""
    loaded = load_study(request.config_files, request.overrides)
    refuse_wrong_folder(loaded)
    study = Planned(loaded)
    if study.marker.exists():
        with turn_in(Path.cwd()):
            if study.is_finished():
                print(announcement(loaded, request.started_in), "Nothing to be done.", sep="\n", file=sys.stderr)
                print_verdict(seen_from(request.started_in, study.folder))
                return True
    _unfinished.append(study)
    return False
