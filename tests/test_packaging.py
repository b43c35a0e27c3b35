import configparser
import re
import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest
from shared_data import ROOT

from quakecare import __version__, api


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_the_demo_elsewhere(tmp_path):
    source = tmp_path / "any name-1.0"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "__pycache__")
    )
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, source], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        files = [path for part in ("core", "ui") for path in (ROOT / part).rglob("*.py")]
        modules = {f"quakecare/{path.relative_to(ROOT).as_posix()}" for path in files}
        assert modules <= set(wheel.namelist())
    script = "import quakecare.core.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"], cwd=tmp_path / "site", capture_output=True, encoding="utf-8", check=True
    )
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert (tmp_path / "site" / "quakecare-demo" / "plan.gpkg").exists()


def test_the_plugin_and_the_package_have_one_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == __version__


def test_the_zip_holds_the_plugin_and_nothing_else(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "make_zip.py", tmp_path], check=True, capture_output=True)
    with zipfile.ZipFile(tmp_path / f"quakecare-{__version__}.zip") as archive:
        names = {name.removeprefix("quakecare/") for name in archive.namelist()}
    assert {
        "metadata.txt",
        "LICENSE",
        "i18n/tr.json",
        "resources/requirements.txt",
        "resources/report/page.qpt",
    } <= names
    assert not [name for name in names if name.startswith(".")]  # a .bandit makes the repository's scan abort
    assert {name.partition("/")[0] for name in names if "/" in name} == {"core", "i18n", "resources", "ui"}


def test_the_docs_are_current():
    assert runpy.run_path(str(ROOT / "scripts" / "parameters_page.py"))["page"]() == (
        ROOT / "docs/parameters.md"
    ).read_text(encoding="utf-8")
    listed = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if f"`{name}" not in listed] == []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/**/*.md")):
        links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == [], page
