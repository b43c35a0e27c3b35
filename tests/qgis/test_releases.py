"""Projects and results of earlier releases open whole, and their Processing calls still work."""

import pytest
from qgis.PyQt.QtCore import QObject
from qgis_helpers import click_link, run
from released import RELEASES, breaks, processing_interface, read_json, unzipped


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    return unzipped(request.param, tmp_path)


def test_processing_names_only_grow(stored):
    assert breaks(read_json(stored / "interface.json")["processing"], processing_interface()) == []


def assert_same_but_for_entrances(cost, stored_cost, stored_plan):
    """From door to door, a site is now entered from several roads, which saves a little.

    The engine's own test of the releases switches that correction off, and then holds the cost exactly.
    """
    if read_json(stored_plan / "summary.json").get("door_to_door"):
        assert 0.99 * stored_cost <= cost <= 1.0003 * stored_cost
    else:
        assert cost == pytest.approx(stored_cost, rel=1e-4)


def test_a_stored_project_keeps_its_clicks_and_its_plan(stored, project):
    from quakecare.ui.maps.group import file_of, result_groups
    from quakecare.ui.panel.state import State
    from quakecare.ui.panel.stored_study import FORMER_VALUES

    expected, owner = read_json(stored / "expected.json")["project"], QObject()
    assert project.read(str(stored / "project.qgs"))
    assert all(layer.isValid() for layer in project.mapLayers().values())
    assert [file_of(group) for group in result_groups(project)] == [stored / "plan/plan.gpkg"]
    state = State(owner)
    marks = {site.name: site.state for site in state.sites() if site.marked or site.added}
    closures, parameters = state.choices.closures, state.parameters()
    state.close()
    assert marks == {"Oak School": "must_open", "Elm School": "excluded", "Stadium": "candidate"}
    assert len(closures) == 1
    scripted = {**FORMER_VALUES, **expected["parameters"]}  # a script gets newer defaults unless it sets these
    for number, given in enumerate((parameters, scripted)):
        cost = run("plan", {**given, "OUTPUT": str(stored / f"out-{number}"), "LOAD": False})["COST"]
        assert_same_but_for_entrances(cost, expected["cost"], stored / "plan")


@pytest.mark.release
def test_a_stored_project_that_is_switched_plans_like_a_new_study(project, tmp_path):
    from quakecare.ui.panel.state import State

    stored = unzipped("0.1.0", tmp_path)  # which had no presets
    owner = QObject()
    assert project.read(str(stored / "project.qgs"))
    state = State(owner)
    assert (state["PRESET"], state["COSTS_OVERFLOW"]) == ("paper", 50)
    state.set(PRESET="recommended")
    switched = run("plan", {**state.parameters(), "OUTPUT": str(stored / "switched"), "LOAD": False})
    state.close()
    study = (stored / "choices.toml").read_text(encoding="utf-8").replace("version = 1", "version = 2")
    (stored / "new.toml").write_text('preset = "recommended"\n' + study, encoding="utf-8")
    new = run("runstudy", {"STUDY": str(stored / "new.toml"), "OUTPUT": str(stored / "new"), "LOAD": False})
    assert switched["COST"] == pytest.approx(new["COST"], rel=1e-6)
    assert read_json(stored / "switched/summary.json")["overrides"] == []


def test_stored_results_load_and_make_a_report(stored, project):
    from quakecare.ui.maps.group import add_comparison_group, add_plan_group, layers_in

    plan, comparison = stored / "plan/plan.gpkg", stored / "comparison/comparison.gpkg"
    tables = {key.partition("/")[0] for key in layers_in(add_plan_group(project, plan))}
    summary = read_json(stored / "plan/summary.json")
    sometimes = {"catchments": "preset" in summary, "unreachable": sum(summary["unreachable"].values())}
    assert tables == {"sites", "flows", "routes", "roads", "areas", *filter(sometimes.get, sometimes)}
    assert set(layers_in(add_comparison_group(project, comparison))) == {"chosen_sites", "difference_1"}
    given = {"PLAN": plan, "COMPARISON": comparison, "SWEEP": stored / "sweep/sweep.gpkg", "OUTPUT": stored / "report"}
    result = run("report", {**{name: str(path) for name, path in given.items()}, "ATLAS": False})
    assert project.layoutManager().layoutByName(result["LAYOUT"]).pageCollection().pageCount() >= 11


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_stored_guided_start_opens_with_all_its_results_and_plans_again(release, window, project, tmp_path):
    folder = unzipped(release, tmp_path) / "started"
    assert project.read(str(folder / "project.qgz"))
    window.finish()
    results = window.dock.results
    files = {path.stem: path for path in results.files()}
    assert set(files) == {"plan", "stress", "sweep"}
    assert all(path.is_relative_to(folder) for path in files.values())

    given = {name.upper(): str(path) for name, path in files.items()}
    assert run("report", {**given, "ATLAS": False, "LOAD": False, "OUTPUT": str(folder / "report")})["REPORT"]
    results.show_result(files["sweep"])
    click_link(results.reading, "1")
    assert results.path.is_relative_to(folder / "quakecare/runs")

    window.press(window.dock.start, "plan")
    summary = read_json(results.path.with_name("summary.json"))
    cost = summary["cost"]
    stored_cost = read_json(tmp_path / "expected.json")["started"]["cost"]
    if release == "0.2.0":
        # The town has too few places. They are now kept for the heavy cases, whose trips to a school cost more.
        assert cost / stored_cost == pytest.approx(1.034, abs=0.002)
        assert summary["classes"]["heavy"]["outcome"]["without_place"] == pytest.approx(0, abs=1e-6)
        cost -= summary["cost_parts"]["trips"]
        stored_cost -= read_json(files["plan"].with_name("summary.json"))["cost_parts"]["trips"]
    assert_same_but_for_entrances(cost, stored_cost, files["plan"].parent)


def test_the_owner_of_an_older_study_takes_the_newer_defaults_with_one_click(window, project, tmp_path, pictures):
    from quakecare.ui.panel.stored_study import FORMER_VALUES

    notice = window.dock.newer_defaults
    assert notice.isHidden()
    assert project.read(str(unzipped("0.2.0", tmp_path) / "started/project.qgz"))
    window.finish()
    assert notice.isVisible() and window.state["AREAS_CASUALTY_MODEL"] == "hazus"
    window.grab().save(str(pictures / "newer-defaults.png"))
    notice.take_button.click()
    window.finish()
    assert notice.isHidden() and window.state["AREAS_CASUALTY_MODEL"] == "blend"
    assert all(window.state.values.get(name) is None for name in FORMER_VALUES)
