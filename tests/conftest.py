"""What every test of the engine gets: a cache apart from the user's, and a toy town if it asks for one."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["QUAKECARE_CACHE"] = "off"  # for fixtures that outlive a test

import gc

import pytest
from hypothesis import HealthCheck, Phase, settings
from PIL import Image
from towns import Town

from quakecare.core.results.pictures import overview

# A failing town is not shrunk, which would take minutes and give only another seed.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# As in the command line: road graphs are many small objects, and hardly any of them are garbage.
gc.set_threshold(200_000, 50, 100)


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


@pytest.fixture(autouse=True)
def cache(request, tmp_path_factory, monkeypatch):
    """Give the test an empty cache, or, if it is marked ``shared_cache``, the one that all such tests share."""
    if request.node.get_closest_marker("shared_cache"):
        folder = _folder_of_the_whole_run(tmp_path_factory) / "shared-cache"
    else:
        folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("QUAKECARE_CACHE", str(folder))
    return folder


def _folder_of_the_whole_run(tmp_path_factory):
    """Under pytest-xdist, each worker's temporary folder lies within that of the run."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.fixture(autouse=True)
def blank_map(request, monkeypatch):
    """Make ``map.png`` a single pixel, unless the test is marked ``draws_map``.

    Drawing a toy town takes several times as long as planning for it.
    """
    if not request.node.get_closest_marker("draws_map"):
        monkeypatch.setattr(overview, "draw_overview", lambda path, *_, **__: Image.new("1", (1, 1)).save(path))
