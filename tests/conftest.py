import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def raised(tmp_path):
    from helpers import build  # after the variable above, as it imports NumPy

    def write_and_build(text, name="map.osm", **settings):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return build(tmp_path / name, **settings)

    return write_and_build
