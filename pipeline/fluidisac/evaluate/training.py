"""A user's trained scheme at a site: what its `fit` learns for each fold of users, from the other folds."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fluidisac.evaluate.drops import FIT_STREAM, Drop
from fluidisac.evaluate.settings import OperatingPoint, Ports
from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.optimize.objectives import design_task
from fluidisac.optimize.plugins.function import UserFunction
from fluidisac.optimize.schemes.user_function import Trained, train


class Training(NamedTuple):
    trained: list[Trained]  # for each fold; none, if the site has too few users to train on others
    cpu_s: float  # for each fold
    sd_db: float = 0.0  # unknown: the folds' fits could only be compared on drops that some of them were trained on

    def of_fold(self, fold: int) -> Trained | None:
        """What the scheme is given for the drops of that fold."""
        return self.trained[fold] if self.trained else None


def train_folds(
    scheme: UserFunction, training: Sequence[Sequence[Drop]], point: OperatingPoint, ports: Ports | None
) -> Training:
    """Calls the scheme's `fit` once for each fold."""
    trained, started = [], time.process_time()
    for fold, drops in enumerate(filter(None, training)):
        tasks = [design_task(drop.task(point.system, ports), point.robust) for drop in drops]
        trained.append(train(scheme, tasks, drops[0].source.rng(FIT_STREAM, fold)))
    return Training(trained, (time.process_time() - started) / len(training))


def write_trainings(path: Path, trainings: Mapping[str, Training]) -> None:
    """`trainings` are by their point's label. The arrays are numbered, as a user's names for them may be any text."""
    names = {label: [[list(own) for own in one.trained], one.cpu_s] for label, one in trainings.items()}
    arrays = (array for one in trainings.values() for own in one.trained for array in own.values())
    write_arrays(path, names=json.dumps(names), **{str(number): array for number, array in enumerate(arrays)})


def read_trainings(path: Path) -> dict[str, Training]:
    """What `write_trainings` wrote."""
    stored = read_arrays(path)
    names, arrays = json.loads(str(stored.pop("names"))), (stored[str(number)] for number in range(len(stored)))
    return {
        label: Training([{name: next(arrays) for name in own} for own in folds], cpu_s)
        for label, (folds, cpu_s) in names.items()
    }
