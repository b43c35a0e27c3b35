"""A stand-in for QGIS with an engine. On Windows it runs on a Python that is laid out as OSGeo4W's is."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

# OSGeo4W's Python finds bin/sqlite3.dll only through a sitecustomize.py to this effect.
FINDS_DLLS = """
import os
for folder in filter(os.path.isdir, os.environ["PATH"].split(";")):
    os.add_dll_directory(folder)
"""


class Qgis:
    """The test's end of qgis_stand_in.py."""

    def __init__(self, process, profile):
        self.process = process
        self.profile = profile

    def begin(self, action, *arguments):
        request = {"action": action, "arguments": list(map(str, arguments))}
        print(json.dumps(request), file=self.process.stdin, flush=True)

    def answer(self):
        return json.loads(self.process.stdout.readline())

    def ask(self, action, *arguments):
        self.begin(action, *arguments)
        return self.answer()

    def cancel(self):
        (self.profile / "cancel").touch()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def running_qgis(python, profile, environment, **settings):
    command = [python, Path(__file__).with_name("qgis_stand_in.py"), profile, json.dumps(settings)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
        try:
            yield Qgis(process, profile)
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()


def lay_out_osgeo4w(root):
    """Copy conda-forge's Python, without its libraries, to where OSGeo4W's package.sh puts each part."""
    source = Path(sys.base_prefix)
    prefix = root / f"apps/Python3{sys.version_info.minor}"
    shutil.copytree(source / "Lib", prefix / "Lib", ignore=shutil.ignore_patterns("site-packages", "test"))
    shutil.copytree(source / "DLLs", prefix / "DLLs")
    for path in (source / "python.exe", source / "pythonw.exe", *source.glob("*.dll")):
        shutil.copy(path, prefix)
    (root / "bin").mkdir()
    for path in source.glob("Library/bin/*.dll"):
        shutil.copy(path, root / "bin" if path.name == "sqlite3.dll" else prefix / "DLLs")
    (root / "bin/gdal311.dll").touch()  # importing rasterio makes any folder on the PATH with such a file findable
    (prefix / "Lib/site-packages").mkdir()
    (prefix / "Lib/site-packages/sitecustomize.py").write_text(FINDS_DLLS)
    return prefix


@pytest.fixture(scope="session")
def osgeo4w(tmp_path_factory):
    """The arguments of ``running_qgis`` for a QGIS from OSGeo4W that has set its engine up, and the engine's Python."""
    if not os.environ.get("QUAKECARE_WHEELS"):
        pytest.skip("only scripts/test_windows.sh has the Windows Python and the wheels for this test")
    root = tmp_path_factory.mktemp("OSGeo4W")
    prefix = lay_out_osgeo4w(root)
    path = f"{root / 'bin'};{os.environ['PATH']}"
    arguments = {
        "python": prefix / "python.exe",
        "profile": tmp_path_factory.mktemp("user") / "Ayşe Işık",
        "environment": {"OSGEO4W_ROOT": str(root), "PYTHONHOME": str(prefix), "PYTHONUTF8": "1", "PATH": path},
        "wheels": os.environ["QUAKECARE_WHEELS"],
    }
    with running_qgis(**arguments) as qgis:
        ending = qgis.ask("set up")
    assert ending["event"] == "done", ending
    return arguments, Path(ending["python"])


@pytest.fixture
def qgis(request, tmp_path):
    if os.environ.get("QUAKECARE_WHEELS"):
        arguments, _ = request.getfixturevalue("osgeo4w")
    else:
        arguments = {"python": sys.executable, "profile": tmp_path, "environment": {"QUAKECARE_PYTHON": sys.executable}}
    with running_qgis(**arguments) as running:
        yield running
