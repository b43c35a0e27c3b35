"""The zip, in a new profile of the real QGIS application. The scripts that it names do the clicking.

QGIS starts once for each long walk through the panel, and each step of the walk is then a test of its own. The tables
list the steps in order, each with the earlier steps that it builds on. A step that fails holds up only those.
"""

import json
import os
import shutil
import subprocess

import pytest
from bare_window import write_seaside_extract
from qgis_helpers import engine
from released import unzipped
from shared_data import ROOT, data_folder
from walks import walk

NEWCOMER_STEPS = {
    "read_an_extract": [],
    "answer_the_questions_and_plan": ["read_an_extract"],
    "compare_the_panel_with_the_plan": ["answer_the_questions_and_plan"],
    "make_the_report": ["answer_the_questions_and_plan"],
    "cancel_a_second_report": ["answer_the_questions_and_plan"],
    "switch_what_ifs_on": [],
    "exclude_schools_in_quick_succession": ["switch_what_ifs_on"],
    "go_on_after_a_crash_of_the_engine": ["exclude_schools_in_quick_succession"],
    "run_a_stress_test": ["switch_what_ifs_on"],
}
ANALYST_STEPS = {
    "set_up_the_engine": [],
    "try_to_plan_without_layers": ["set_up_the_engine"],
    "open_the_example": ["set_up_the_engine"],
    "look_at_unfolded_pages": ["open_the_example"],
    "make_a_first_plan": ["open_the_example"],
    "click_schools": ["make_a_first_plan"],
    "close_roads": ["make_a_first_plan"],
    "estimate_the_injured": ["open_the_example"],
    "plan_as_clicked": ["click_schools", "close_roads"],
    "explore_the_routes": ["plan_as_clicked"],
    "export_the_study": ["plan_as_clicked"],
    "interrupt_a_long_search": ["make_a_first_plan"],
    "check_the_data": ["open_the_example"],
    "compare_scenarios": ["open_the_example"],
    "report_on_a_scenario": ["compare_scenarios"],
    "sweep_the_number_of_sites": ["open_the_example"],
    "accept_the_settings": ["set_up_the_engine"],
    "use_the_processing_dialog": ["open_the_example"],
    "use_the_batch_dialog": ["use_the_processing_dialog"],
    "reopen_the_project": ["make_a_first_plan"],
    "fetch_the_map_extent": ["set_up_the_engine"],
    "fetch_one_of_two_places_with_the_same_name": ["fetch_the_map_extent"],
    "unload_the_plugin_during_a_run": ["reopen_the_project"],
}
# The analyst walks twice. In English the engine is set up from a folder of wheels, and real data is fetched. In Turkish
# the engine is ready, and the analyses are run.
FETCHES = {"fetch_the_map_extent", "fetch_one_of_two_places_with_the_same_name"}
ANALYSES = {
    "estimate_the_injured",
    "check_the_data",
    "compare_scenarios",
    "report_on_a_scenario",
    "sweep_the_number_of_sites",
    "accept_the_settings",
    "use_the_processing_dialog",
    "use_the_batch_dialog",
}
LEFT_OUT_IN_ENGLISH = ANALYSES if os.environ.get("QUAKECARE_DATA") else ANALYSES | FETCHES
ENGLISH_STEPS = {step: needs for step, needs in ANALYST_STEPS.items() if step not in LEFT_OUT_IN_ENGLISH}
LEFT_OUT_IN_TURKISH = FETCHES | {"interrupt_a_long_search", "unload_the_plugin_during_a_run", "reopen_the_project"}
TURKISH_STEPS = {step: needs for step, needs in ANALYST_STEPS.items() if step not in LEFT_OUT_IN_TURKISH}


@pytest.fixture(scope="module", params=os.environ.get("ANALYST_LANGUAGES", "en").split())
def newcomer(request, tmp_path_factory):
    return walk(
        "newcomer.py",
        tmp_path_factory.mktemp("newcomer"),
        steps=NEWCOMER_STEPS,
        pictures=f"start-{request.param}",
        language=request.param,
        environment=os.environ | {"ANALYST_EXTRACT": str(data_folder() / "baltimore/baltimore.osm.pbf")},
    )


@pytest.fixture(scope="module")
def english_analyst(tmp_path_factory):
    folder = tmp_path_factory.mktemp("english")
    environment = os.environ | {"PIP_COMPILE": "false"}  # Python then compiles only the modules that the engine loads
    python = environment.pop("QUAKECARE_PYTHON")
    download = ["-m", "pip", "download", "-q", "-r", ROOT / "resources/requirements.txt", "-d", folder / "wheels"]
    subprocess.run([python, *download], check=True, capture_output=True)
    return walk("analyst.py", folder, steps=ENGLISH_STEPS, pictures="en", environment=environment)


@pytest.fixture(scope="module")
def turkish_analyst(tmp_path_factory):
    return walk("analyst.py", tmp_path_factory.mktemp("turkish"), steps=TURKISH_STEPS, pictures="tr", language="tr")


@pytest.mark.parametrize("step", NEWCOMER_STEPS)
def test_a_newcomer_can(newcomer, step):
    newcomer.assert_passed(step)


def test_the_newcomers_engine_ends_with_qgis(newcomer):
    newcomer.assert_no_engine_is_left()


@pytest.mark.parametrize("step", ENGLISH_STEPS)
def test_an_english_analyst_can(english_analyst, step):
    english_analyst.assert_passed(step)


@pytest.mark.parametrize("step", TURKISH_STEPS)
def test_a_turkish_analyst_can(turkish_analyst, step):
    turkish_analyst.assert_passed(step)


@pytest.fixture(params=["english", "turkish"])
def analyst(request):
    return request.getfixturevalue(f"{request.param}_analyst")


def test_the_analysts_engine_ends_with_qgis(analyst):
    analyst.assert_no_engine_is_left()


def test_the_analysts_exported_study_gives_the_panels_plan(analyst, tmp_path):
    analyst.assert_passed("export_the_study")
    engine("run", analyst.folder / "exported/study.json", "--out", tmp_path, "--no-map")
    cost = json.loads((tmp_path / "summary.json").read_text())["cost"]
    assert cost == pytest.approx(analyst.figures["cost"], rel=1e-9)


def walk_in_one_step(user, folder):
    """Run the ``work`` of a short script, which must pass, and return the figures that it noted."""
    walked = walk(f"{user}.py", folder, steps={"work": []}, pictures=user)
    walked.assert_passed("work")
    walked.assert_no_engine_is_left()
    return walked.figures


def test_a_project_with_missing_layers_keeps_its_study(tmp_path):
    walk_in_one_step("keeper", unzipped("0.2.0", tmp_path))


@pytest.mark.release
def test_a_project_made_in_the_order_of_the_tutorial_gives_a_colleague_the_same_plan(tmp_path):
    first, second = tmp_path / "author", tmp_path / "colleague"
    first.mkdir()
    second.mkdir()
    write_seaside_extract(first / "seaside.osm")
    made = walk_in_one_step("author", first)
    (first / "work").rename(second / "Şehir planı")
    shutil.rmtree(first)
    opened = walk_in_one_step("colleague", second)
    assert (opened["cost"], opened["sites"]) == (pytest.approx(made["cost"], rel=1e-9), made["sites"])
