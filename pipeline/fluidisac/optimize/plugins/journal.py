"""What a user's function loads while a study's jobs run it, kept in the cache so that the next run can look for edits.

A function may import a module or read a file only when it is called, so the plan cannot know of it beforehand. Each
process that runs the function therefore appends such loads to a file of its own in the function's journal.
"""

import json
import os
import uuid
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.disk import checksum
from fluidisac.optimize.plugins.libraries import version_of

ABSENT = ""  # in place of the digest of a file that cannot be read


def digest_of(file: Path) -> str:
    """The SHA-256 digest of a file's content, or ABSENT."""
    try:
        return checksum(file) if file.is_file() else ABSENT  # a pipe must not be read
    except OSError:
        return ABSENT


@cache
def _page_of(process: int) -> str:
    """A name that no other process has, on any machine of a cluster."""
    return f"{uuid.uuid4().hex}.jsonl"


class Journal(NamedTuple):
    folder: Path  # in the cache
    homes: tuple[Path, Path]  # the folder of the function's file, and the working folder
    planned: Collection[str] = ()  # the files that the plan knows of already

    def _add(self, entry: dict[str, Any]) -> None:
        with (self.folder / _page_of(os.getpid())).open("a") as page:
            page.write(json.dumps(entry) + "\n")

    def add_read(self, file: Path) -> None:
        if str(file) not in self.planned:
            from_homes = [os.path.relpath(file, home) for home in self.homes]
            self._add({"file": str(file), "from_homes": from_homes, "state": digest_of(file)})

    def add_written(self, file: Path) -> None:
        self._add({"written": str(file)})

    def add_library(self, name: str) -> None:
        self._add({"library": name, "state": version_of(name)})

    def _entries(self) -> list[dict[str, Any]]:
        """Without a last line that a kill or a full disk has cut short."""
        pages = (page.read_text().split("\n")[:-1] for page in self.folder.glob("*.jsonl"))
        return [json.loads(line) for line in {line for page in pages for line in page}]

    def written(self) -> set[str]:
        """The files that the function writes itself, such as a log or a checkpoint. They are not among its inputs."""
        return {entry["written"] for entry in self._entries() if "written" in entry}

    def _states_now(self, entry: dict[str, Any]) -> set[str]:
        """The study may have been moved or copied since, so a file is looked for wherever it could be read now."""
        if "library" in entry:
            return {version_of(entry["library"])}
        moved = (Path(os.path.normpath(home / way)) for home, way in zip(self.homes, entry["from_homes"], strict=True))
        return {digest_of(place) for place in {Path(entry["file"]), *moved}} - {ABSENT} or {ABSENT}

    def changes(self) -> dict[str, list[str]]:
        """The files and libraries that are no longer as they were loaded, each with its present digests or version."""
        written, changed = self.written(), dict[str, list[str]]()
        for entry in self._entries():
            name = entry.get("file") or entry.get("library")
            if name and name not in written and (states := self._states_now(entry)) != {entry["state"]}:
                changed[name] = sorted({*states, *changed.get(name, ())})
        return dict(sorted(changed.items()))
