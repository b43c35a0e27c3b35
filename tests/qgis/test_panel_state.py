"""The dock's study, without the dock."""

import json
from pathlib import Path

import pytest
from qgis.core import QgsFeatureRequest
from qgis.PyQt.QtCore import QObject
from qgis_helpers import add_layer, engine, rows, run, town_parameters
from shared_data import ROOT, data_folder


@pytest.fixture
def state(project):
    from quakecare.ui.panel.state import State

    owner = QObject()
    made = State(owner)
    yield made
    made.close()


@pytest.mark.release
def test_an_imported_study_exports_to_the_same_plans(state, tmp_path):
    from quakecare.ui.panel.opening import open_study

    data = data_folder() / "istanbul"
    text = (ROOT / "examples/istanbul/bakirkoy.toml").read_text(encoding="utf-8")
    text += '[sites]\nmust_open = ["Şenlikköy Ortaokulu"]\nexcluded = [2146]\ngiven = ["Park"]\n'
    text += 'added = [{ name = "Park", longitude = 28.872, latitude = 40.979, capacity = 300 }]\n[solver]\ngap = 0.01\n'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    unpacked = run(
        "unpack", {"STUDY": str(tmp_path / "study.toml"), "DATA": str(data), "OUTPUT": str(tmp_path / "layers")}
    )
    open_study(state, json.loads(unpacked["PLAIN"]))
    assert {site.name: site.state for site in state.sites() if site.marked} == {
        "Şenlikköy Ortaokulu": "must_open",
        "": "excluded",
        "Park": "candidate",
    }
    assert len(state.sites()) < 70 and len(state.candidates.outside) > 2700
    assert "outside the study area" in state.candidates.outside["1695"]
    unnamed = next(state.candidates.name_of(site) for site in state.sites() if site.state == "excluded")
    exported = run("savestudy", {**state.parameters(), "OUTPUT": str(tmp_path / "exported")})["STUDY"]
    changes = [scenario["changes"] for scenario in json.loads(Path(exported).read_text(encoding="utf-8"))["scenarios"]]
    assert changes == [{}, {"earthquake": {"magnitude": 7.7}, "areas": {"injured_factor": 1.5}}]
    summaries = []
    for study in (tmp_path / "study.toml", exported):
        engine("run", study, "--data", data, "--out", tmp_path / "out", "--no-map")
        summaries.append(json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8")))
        sites = rows(f"{tmp_path}/out/plan.gpkg|layername=sites")
        assert [site["name"] for site in sites if site["state"] == "excluded"] == [unnamed]
    assert summaries[0]["cost"] == pytest.approx(summaries[1]["cost"], rel=1e-9)
    assert summaries[0]["given"]["cost"] == pytest.approx(summaries[1]["given"]["cost"], rel=1e-9)


def test_layers_and_fields_are_guessed(state, demo, tmp_path):
    town_parameters(demo, tmp_path)
    state.guess_layers()
    assert [state.layer(role).name() for role in ("ROADS", "AREAS", "CANDIDATES", "FAULTS")] == [
        "roads",
        "neighbourhoods",
        "schools",
        "fault",
    ]
    fields = "&".join(
        f"field={name}:string"
        for name in ("agir_hasarli_bina", "AĞIR_YARALI", "hastanede_tedavi_sayisi", "mahalle_adi")
    )
    state.set_layer("AREAS", add_layer(f"Point?{fields}", "Senaryo", "memory"))
    assert [injury["field"] for injury in state["classes"]] == ["AĞIR_YARALI", "hastanede_tedavi_sayisi"]
    assert (state["AREAS_NAME_FIELD"], state["HOSPITALS_BEDS_FIELD"]) == ("mahalle_adi", "beds")


def test_a_click_follows_its_school_when_features_are_renumbered(state, project, demo, tmp_path):
    from quakecare.core.common.messages import QuakeCareError

    schools = town_parameters(demo, tmp_path)["CANDIDATES"]
    state.set_layer("CANDIDATES", schools)
    state.change_sites(["5"], state="must_open")
    renumbered = project.addMapLayer(schools.materialize(QgsFeatureRequest().setFilterExpression("fid > 2")))
    state.set_layer("CANDIDATES", renumbered)
    assert state.parameters()["SITES_MUST_OPEN"] == "3"
    renumbered.startEditing()
    renumbered.deleteFeature(3)
    with pytest.raises(QuakeCareError, match=schools.getFeature(5)["name"]):
        state.parameters()
    renumbered.rollBack()


def test_clicks_are_read_back_from_the_project(state, demo, tmp_path):
    state.set_layer("CANDIDATES", town_parameters(demo, tmp_path)["CANDIDATES"])
    state.change_sites(["5"], state="must_open")
    state.change_sites(["6"], state="excluded")
    state.sites()
    state.set(NAME="saved after the marks were matched to their features")
    before = state.choices
    state.load()
    assert not state.fault and state.choices == before and len(before.marks) == 2


@pytest.mark.parametrize("stored", ['{"version": 99}', "{"])
def test_a_study_that_cannot_be_read_is_not_overwritten(state, project, stored):
    project.writeEntry("quakecare", "study", stored)
    state.load()
    state.set(NAME="other")
    assert state.fault and project.readEntry("quakecare", "study")[0] == stored


def test_a_switch_of_preset_changes_what_the_analyst_has_not_set(state):
    from quakecare.ui.panel.pages.data import DataPage
    from quakecare.ui.panel.widgets.form import Page

    page = Page(state)
    group = page.group("")
    group.settings("COSTS_OPENING", "COSTS_OVERFLOW")
    DataPage._add_class_table(page, group, "costs", ("name", "minute_cost", "late_minute_cost"), ["", "", ""], "")
    page.refresh()
    opening, overflow, table = (page.widgets[name] for name in ("COSTS_OPENING", "COSTS_OVERFLOW", "costs"))

    def shown():
        return opening.value(), overflow.value(), [table.item(row, n).text() for row in (0, 1) for n in (1, 2)]

    assert shown() == (30, 240, ["4", "12", "1", "3"])
    opening.setValue(50)
    table.item(0, 1).setText("5")
    assert shown() == (50, 240, ["5", "15", "1", "3"])
    state.set(PRESET="paper")
    assert shown() == (50, 50, ["5", "0", "0", "0"])
    state.set(PRESET="recommended")
    state.load()
    assert shown() == (50, 240, ["5", "15", "1", "3"])
    opening.clear()
    assert (opening.value(), state.parameters()["COSTS_OPENING"]) == (30, None)
