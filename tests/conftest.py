import gc
import os
from unittest import mock

import pytest
from fluidisac.stages.startup import collect_garbage_rarely
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
collect_garbage_rarely()

# Each worker takes whole files in turn. These go first, so that neither is left alone with one at the end.
LONGEST = ["workflow", "own_schemes_in_studies", "run_command", "warm_process", "objectives_in_studies", "notebook"]


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def pytest_collection_finish():
    gc.freeze()  # so that no later collection walks through all that the tests have imported


@pytest.fixture
def probed_here(monkeypatch):
    """A plan imports a user's function in this process, which saves a second each time, and ten with TensorFlow."""
    from fluidisac.optimize.plugins import probe

    def probed_afresh(source, arguments):
        """As a new process would, which has not yet run the function."""
        with mock.patch.dict("fluidisac.optimize.plugins.function._scripts", clear=True):
            return probe._probed(source, arguments)

    monkeypatch.setattr("fluidisac.study.user_code.probe", probed_afresh)


@pytest.fixture
def raised(tmp_path):
    from helpers import build  # after the variable above, as it imports NumPy

    def write_and_build(text, name="map.osm", **settings):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return build(tmp_path / name, **settings)

    return write_and_build
