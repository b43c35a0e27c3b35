"""Windows and macOS are simulated here, by feeding their inputs to the functions that decide for them."""

import json
import os
import zipfile
from types import SimpleNamespace

import osmium
import pytest
from commands import quakecare_in_new_process

from quakecare.api import QuakeCareError
from quakecare.core.common import files, platforms
from quakecare.core.inputs.formats.archives import unzipped
from quakecare.core.inputs.osm.files import OsmFile
from quakecare.core.study.layers import Layer

WINDOWS = {"LocalAppData": r"C:\Users\Ayşe\AppData\Local", "ProgramFiles": r"C:\Program Files", "SystemRoot": r"C:\WIN"}


def test_only_what_steers_python_or_gdal_is_dropped():
    kept = dict.fromkeys(["PATH", "SystemRoot", "PIP_INDEX_URL", "SSL_CERT_FILE", "QUAKECARE_PYTHON"], "x")
    dropped = ["PYTHONEXECUTABLE", "PythonHome", "__PYVENV_LAUNCHER__", "_PYTHON_HOST_PLATFORM", "PROJ_DATA"]
    assert platforms.without_steering(kept | dict.fromkeys(dropped, "x")) == kept


def test_pythons_are_looked_for_where_their_installers_put_them():
    found = platforms.likely_pythons("win32", WINDOWS, r"C:\OSGeo4W\apps\Python312")
    assert found[:2] == [
        [r"C:\OSGeo4W\apps\Python312\python.exe"],
        [r"C:\Users\Ayşe\AppData\Local\Programs\Python\Python312\python.exe"],
    ]
    assert [r"C:\Program Files\Python311\python.exe"] in found
    assert [r"C:\Users\Ayşe\AppData\Local\Programs\Python\Launcher\py.exe", "-3"] in found
    assert platforms.likely_pythons("win32", {}, "C:\\")[1:] == [["py", "-3"], ["python"]]
    found = platforms.likely_pythons("darwin", {}, "/Applications/QGIS.app/Contents/MacOS")
    assert found[0] == ["/Library/Frameworks/Python.framework/Versions/3.12/bin/python3"]
    assert ["/opt/homebrew/bin/python3.13"] in found and "QGIS" not in str(found)


@pytest.mark.parametrize(
    ("path", "refused"),
    [
        (r"C:\Plans\Şişli 7.5\..\console", None),
        (r"\\server\share\plans", None),
        (r"\\?\C:\plans", None),
        (r"C:\plans\NUL", "NUL"),
        ("out/aux.gpkg", "aux.gpkg"),
        (r"C:\plans\12:30\out", "12:30"),
        (r"C:\plans.\out", "plans."),
    ],
)
def test_names_that_windows_refuses(path, refused):
    assert platforms.refused_name("win32", path) == refused
    assert platforms.refused_name("darwin", path) is None


def test_on_windows_the_cause_of_a_failed_write_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(QuakeCareError, match=r'does not allow the name "con\.gpkg"'):
        files.refuse_overwriting([tmp_path / "con.gpkg"], [])
    for name, advised in (("short", False), ("long" * 55, True)):
        with pytest.raises(QuakeCareError) as caught, files.staged(tmp_path / name):
            raise FileNotFoundError
        assert ("too long for Windows" in str(caught.value)) == advised


def test_a_zips_members_get_names_that_windows_takes(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("aux.what?.csv", "name\nA\n")
    with unzipped(tmp_path / "a.zip", Layer("a.zip"), "a") as (path, _):
        assert (path.name, path.read_text()) == ("_aux.what_.csv", "name\nA\n")


def test_osmium_is_never_given_a_path_outside_ascii(monkeypatch, tmp_path):
    path = tmp_path / "Ayşe.osm.pbf"
    with osmium.SimpleWriter(str(tmp_path / "ascii.osm.pbf")) as writer:
        writer.add_node(osmium.osm.mutable.Node(id=1, location=(29, 41)))
    (tmp_path / "ascii.osm.pbf").rename(path)
    opened = []
    monkeypatch.setattr(osmium.io.File, "__init__", lambda _, name, *__: opened.append(name))
    assert OsmFile(path, "roads").locations({1}) == {1: (29, 41)}
    assert not opened


@pytest.mark.slow
def test_output_that_is_redirected_keeps_turkish_letters_under_a_code_page_without_them(town):
    town.study["name"] = "Bakırköy İlçesi"
    (town.folder / "study.json").write_text(json.dumps(town.study))
    # On Windows the code page does this by itself.
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = quakecare_in_new_process("run", town.folder / "study.json", "--out", town.folder / "out", env=ascii_only)
    assert "Bakırköy İlçesi" in done.stdout
