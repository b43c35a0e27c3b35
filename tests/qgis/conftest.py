"""These tests run on QGIS's own Python, under Xvfb: see scripts/test_qgis.sh."""

import os
import sys
from pathlib import Path

import pytest
from bare_window import BareWindow
from qgis.core import QgsApplication, QgsProject
from qgis_helpers import command_line, pictures_folder
from shared_data import ROOT


@pytest.hookimpl(hookwrapper=True)
def pytest_fixture_setup():
    _forget_current_test()
    yield


@pytest.hookimpl(hookwrapper=True)
def pytest_pyfunc_call():
    _forget_current_test()
    yield


def _forget_current_test():
    """Let one engine serve all the tests.

    The plugin starts a new engine whenever the environment has changed, and pytest puts each test's name there.
    """
    os.environ["PYTEST_CURRENT_TEST"] = "hidden by conftest.py"


@pytest.fixture(scope="session", autouse=True)
def plugin(tmp_path_factory):
    profile = tmp_path_factory.mktemp("profile")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(profile)
    os.environ["QUAKECARE_CACHE"] = str(profile / "cache")
    (profile / "quakecare").symlink_to(ROOT)
    application = QgsApplication([], True)
    application.initQgis()
    sys.path += [str(profile), str(Path(application.pkgDataPath(), "python", "plugins"))]
    from processing.core.Processing import Processing

    import quakecare

    Processing.initialize()
    loaded = quakecare.classFactory(None)
    loaded.initProcessing()
    yield loaded
    loaded.unload()


@pytest.fixture(autouse=True)
def spare_the_engine(plugin, request, monkeypatch):
    """Leave out work that only costs time here. The walks through the real application leave out nothing.

    A plan gets no ``map.png``, unless the test is marked ``draws_map``. A trial starts no further processes.
    """
    from quakecare.ui.engine.resident import MAP_LAST, RESIDENT

    run_as_asked = RESIDENT.run

    def run(arguments, *callbacks):
        if "run" in arguments and not request.node.get_closest_marker("draws_map"):
            arguments = [*(word for word in arguments if word != MAP_LAST), "--no-map"]
        if "stress" in arguments or "simulate" in arguments:
            arguments = [*arguments, "--workers=1"]
        return run_as_asked(arguments, *callbacks)

    monkeypatch.setattr(RESIDENT, "run", run)


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def window(project):
    """The panel, in a window of its own."""
    opened = BareWindow()
    yield opened
    opened.close_down()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder of a demo run by the command line."""
    folder = tmp_path_factory.mktemp("demo")
    command_line("demo", "--out", folder)
    return folder


@pytest.fixture
def pictures(tmp_path):
    """Where tests leave their pictures; set QUAKECARE_PICTURES to keep them."""
    return pictures_folder(tmp_path)
