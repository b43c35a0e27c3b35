"""The zip, in a new profile of the real QGIS application. The scripts that it names do the clicking."""

import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest
from bare_window import write_seaside_extract
from qgis_helpers import engine, engine_processes
from released import unzipped
from shared_data import ROOT, data_folder

TIME_LIMIT_S = int(os.environ.get("ANALYST_TIME_LIMIT_S", 420))
SETTINGS = """
[PythonPlugins]
quakecare=true
processing=true
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[locale]
overrideFlag=true
userLocale={language}
[quakecare]
wheels={wheels}
"""


def installed(tmp_path, language):
    profile = tmp_path / "profiles/default"
    subprocess.run([sys.executable, ROOT / "scripts/make_zip.py", tmp_path], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("quakecare-*.zip"))) as archive:
        archive.extractall(profile / "python/plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS/QGIS3.ini").write_text(SETTINGS.format(language=language, wheels=tmp_path / "wheels"))
    return dict(os.environ)


@pytest.mark.parametrize("language", os.environ.get("ANALYST_LANGUAGES", "en").split())
def test_from_an_extract_to_the_report_and_on_to_what_ifs(tmp_path, pictures, language):
    extract = {"ANALYST_EXTRACT": str(data_folder() / "baltimore/baltimore.osm.pbf")}
    clicked_through("newcomer.py", tmp_path, pictures / f"start-{language}", installed(tmp_path, language) | extract)


@pytest.mark.parametrize("language", ["en", "tr"])
def test_from_the_zip_to_a_plan_that_obeys_the_clicks(tmp_path, pictures, language):
    """In English the engine is set up from a folder of wheels; in Turkish it is ready, and the analyses are run."""
    environment = installed(tmp_path, language)
    if language == "en":
        download = ["-m", "pip", "download", "-q", "-r", ROOT / "resources/requirements.txt", "-d", tmp_path / "wheels"]
        subprocess.run([environment.pop("QUAKECARE_PYTHON"), *download], check=True, capture_output=True)
    else:
        environment["ANALYST_ANALYSES"] = "yes"
    outcome = clicked_through("analyst.py", tmp_path, pictures / language, environment)
    engine("run", tmp_path / "exported/study.json", "--out", tmp_path / "again")
    assert json.loads((tmp_path / "again/summary.json").read_text())["cost"] == pytest.approx(outcome["cost"], rel=1e-9)


def test_a_project_with_missing_layers_keeps_its_study(tmp_path, pictures):
    unzipped("0.2.0", tmp_path)
    clicked_through("keeper.py", tmp_path, pictures / "keeper", installed(tmp_path, "en"))


def test_a_project_made_in_the_order_of_the_tutorial_gives_a_colleague_the_same_plan(tmp_path, pictures):
    first, second = tmp_path / "author", tmp_path / "colleague"
    first.mkdir()
    second.mkdir()
    write_seaside_extract(first / "seaside.osm")
    made = clicked_through("author.py", first, pictures / "author", installed(first, "en"))
    (first / "work").rename(second / "Şehir planı")
    shutil.rmtree(first)
    opened = clicked_through("colleague.py", second, pictures / "colleague", installed(second, "en"))
    assert (opened["cost"], opened["sites"]) == (pytest.approx(made["cost"], rel=1e-9), made["sites"])


def clicked_through(script, tmp_path, pictures, environment):
    pictures.mkdir(exist_ok=True)
    environment["PATH"] = (
        f"{Path(sys.executable).parent}:{environment['PATH']}"  # QGIS takes the first Python for its own
    )
    environment.pop("QGIS_CUSTOM_CONFIG_PATH")
    environment |= {"ANALYST_FOLDER": str(tmp_path), "ANALYST_PICTURES": str(pictures)}
    options = [
        "--nologo",
        "--noversioncheck",
        "--profiles-path",
        tmp_path,
        "--code",
        Path(__file__).with_name(script),
    ]
    done = subprocess.run(["qgis", *options], env=environment, capture_output=True, text=True, timeout=TIME_LIMIT_S)

    assert (tmp_path / "outcome.json").exists(), done.stderr[-3000:]
    outcome = json.loads((tmp_path / "outcome.json").read_text())
    print(outcome)
    assert not outcome["faults"], "\n".join(outcome["faults"])
    for _ in range(100):  # QGIS has ended without a word to its plugins
        time.sleep(0.1 * len(engine_processes(tmp_path)))
    assert not engine_processes(tmp_path)
    return outcome
