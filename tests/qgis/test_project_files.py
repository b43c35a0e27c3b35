"""A study stays whole in its project, and the project's files can be gathered, moved and removed."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import (
    QgsDataProvider,
    QgsFeatureRequest,
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsMapThemeCollection,
    QgsPrintLayout,
    QgsRasterLayer,
    QgsRelation,
    QgsVectorLayerJoinInfo,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLabel, QTextBrowser
from qgis_helpers import Log, add_layer, click_link, keep_two_neighbourhoods, town_parameters
from released import unzipped

# 0.3 g everywhere in the seaside town, as an ASCII grid in degrees
GRID = "ncols 3\nnrows 3\nxllcorner 28.9\nyllcorner 40.9\ncellsize 0.1\n" + "0.3 0.3 0.3\n" * 3
VRT = """<VRTDataset rasterXSize="3" rasterYSize="3"><SRS>EPSG:4326</SRS>
<GeoTransform>28.9, 0.1, 0, 41.2, 0, -0.1</GeoTransform><VRTRasterBand dataType="Float32" band="1"><SimpleSource>
<SourceFilename relativeToVRT="0">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.fixture
def folder(window, project, tmp_path):
    """The folder of an open project that has a plan, a stress test and a sweep."""
    started = unzipped("0.2.0", tmp_path / "stored") / "started"
    assert project.read(str(started / "project.qgz"))
    window.finish()
    return started


def entry(project):
    return project.readEntry("quakecare", "study")[0]


def results_text(window):
    QTest.qWait(300)
    return window.dock.results.reading.toPlainText()


def plan(window):
    window.press(window.dock.run, "plan")
    return json.loads(window.dock.results.path.with_name("summary.json").read_text(encoding="utf-8"))["cost"]


def join(layer, table, field):
    link = QgsVectorLayerJoinInfo()
    link.setJoinLayer(table)
    link.setJoinFieldName(field)
    link.setTargetFieldName(field)
    assert layer.addJoin(link)


def reopen(window, project):
    path = project.fileName()
    project.clear()
    project.read(path)
    window.finish()


def write_raster(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "grid.asc").write_text(GRID)
    gdal.Translate(str(folder / "pga.tif"), str(folder / "grid.asc"), outputSRS="EPSG:4326")
    return folder / "pga.tif"


def test_guesses_are_stored_only_with_an_action_of_the_user(window, project, demo, tmp_path):
    town_parameters(demo, tmp_path)
    window.finish()
    assert window.state.layer("ROADS") and entry(project) == ""
    window.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(7.1)
    assert json.loads(entry(project))["values"]["ROADS"] == window.state["ROADS"]


def test_a_study_that_the_panel_has_not_read_yet_is_not_overwritten(window, project):
    project.writeEntry("quakecare", "study", "as QGIS reads it, before it announces the project")
    window.state.set(EARTHQUAKE_MAGNITUDE=7.1)
    assert entry(project).startswith("as QGIS reads it")


def test_a_removed_layer_stops_the_run_until_the_user_does_without_it(window, project, folder):
    stored = entry(project)
    project.removeMapLayer(window.state["HOSPITALS"])
    window.dock.run.widgets["plan"].click()
    assert not window.dock.bench.runner.busy and entry(project) == stored
    assert window.dock.problem.toPlainText().startswith("✖ Hospitals: the study's layer has been removed")
    click_link(window.dock.missing, "Go on without it")
    assert window.state.parameters()["HOSPITALS"] is None
    assert window.dock.missing.isHidden() and window.dock.problem.isHidden()


def test_a_layer_that_replaces_a_missing_one_keeps_the_chosen_fields(window, project, folder):
    state = window.state
    state.set(HOSPITALS_NAME_FIELD="beds")
    source = state.layer("HOSPITALS").source()
    project.removeMapLayer(state["HOSPITALS"])
    state.set_layer("HOSPITALS", add_layer(source, "again"))
    assert state["HOSPITALS_NAME_FIELD"] == "beds"


def test_an_error_does_not_follow_the_user_into_the_next_project(window, project):
    window.dock.run.widgets["plan"].click()
    assert window.dock.problem.isVisible()
    project.clear()
    assert window.dock.problem.isHidden()


def test_the_study_that_the_example_replaces_can_be_brought_back(window, folder):
    before = window.state.parameters()
    window.dock.open_study(None)
    window.finish()
    assert window.state.parameters() != before
    window.dock.undo_offer.button.click()
    assert window.state.parameters() == before


def test_a_result_is_out_of_date_for_as_long_as_the_study_differs(window, folder):
    state = window.state
    assert "cannot tell" in results_text(window)
    plan(window)
    state.set(SOLVER_TIME_LIMIT_S=17, sweep_up_to=3)
    assert "cannot tell" not in results_text(window) and "out of date" not in results_text(window)

    state.change_sites([state.sites()[0].id], state="excluded")
    hospitals = state.layer("HOSPITALS")
    hospitals.startEditing()
    hospitals.changeAttributeValue(1, hospitals.fields().indexOf("beds"), 999)
    assert "Changed since it was made: Hospitals, Sites." in results_text(window)

    hospitals.rollBack()
    state.step(-1)
    assert "out of date" not in results_text(window)


def test_the_notice_and_the_report_dialog_name_a_changed_field_with_its_layer(window, folder, pictures):
    def report_dialog_text():
        window.dock.results.widgets["report"].click()
        dialog = QApplication.activeModalWidget()
        QTest.qWait(100)
        dialog.grab().save(str(pictures / "report-dialog.png"))
        text = " ".join(label.text() for label in dialog.findChildren(QLabel))
        dialog.reject()
        return text

    plan(window)
    assert "out of date" not in report_dialog_text()
    window.state.set(HOSPITALS_NAME_FIELD="beds")
    changes = "Changed since it was made: the field for “Name” in Hospitals."
    assert changes in results_text(window)
    assert changes in report_dialog_text()


@pytest.mark.release
def test_sweeps_stay_listed_and_do_not_mind_the_setting_that_they_vary(window, project, folder):
    results = window.dock.results
    window.state.set(sweep_up_to=1)
    window.press(window.dock.run, "sweep_counts")
    window.press(window.dock.run, "sweep_counts")
    window.state.set(SITES_MAX_OPEN=1)
    assert "out of date" not in results_text(window) and "cannot tell" not in results_text(window)
    window.state.set(EARTHQUAKE_MAGNITUDE=7.0)
    assert "Changed since it was made: Magnitude." in results_text(window)

    assert project.write()
    reopen(window, project)
    names = [name for path, name in results.files().items() if path.stem == "sweep"]
    assert names == ["Sweep: Most sites to open (2)", "Sweep: Most sites to open", "Sweep"]


@pytest.mark.parametrize("remedy", ["repair", "remove the join"])
def test_a_joined_table_that_is_unavailable_is_named(window, project, folder, remedy):
    dock = window.dock
    (folder / "camas.csv").write_text("name,camas\nQuay,40\n")
    join(window.state.layer("HOSPITALS"), add_layer(folder / "camas.csv", "camas"), "name")
    plan(window)
    assert project.write()
    moved = (folder / "camas.csv").rename(folder / "moved.csv")
    reopen(window, project)
    named = "The table “camas”, which is joined to “Hospitals”, cannot be opened."
    assert dock.missing.isVisible() and named in dock.missing.toPlainText()
    assert "out of date" not in results_text(window)
    dock.run.widgets["plan"].click()
    assert not dock.bench.runner.busy and named in dock.problem.toPlainText()

    (table,) = project.mapLayersByName("camas")
    if remedy == "repair":
        table.setDataSource(str(moved), "camas", "ogr", QgsDataProvider.ProviderOptions())
        assert "out of date" not in results_text(window) and "cannot tell" not in results_text(window)
    else:
        window.state.layer("HOSPITALS").removeJoin(table.id())
        QTest.qWait(50)
    assert dock.missing.isHidden() and dock.problem.isHidden()


def test_a_project_stays_on_its_result_while_the_folder_is_missing(window, project, folder, tmp_path):
    plan(window)
    newest = window.dock.results.path
    assert project.write()
    away = newest.parent.rename(tmp_path / "away")
    reopen(window, project)
    assert window.dock.results.path == newest and "is not there" in results_text(window)
    assert not project.isDirty()

    assert project.write()
    away.rename(newest.parent)
    reopen(window, project)
    assert window.dock.results.path == newest and "is not there" not in results_text(window)


def test_paths_in_the_study_follow_save_as_and_a_move(window, project, folder, tmp_path):
    raster = write_raster(folder / "shaking")
    window.state.set(
        shaking_from="SHAKING_GRID", SHAKING_UNIT="g", SHAKING_GRID=str(raster), report={"LOGO": str(raster)}
    )
    window.dock.run.widgets["add_scenario"].click()
    plan(window)
    (folder / "drafts").mkdir()
    assert project.write(str(folder / "drafts/second.qgs"))
    assert str(tmp_path) not in (folder / "drafts/second.qgs").read_text(encoding="utf-8")
    assert str(tmp_path) not in window.dock.results.path.with_name("study.json").read_text(encoding="utf-8")

    project.clear()
    moved = folder.rename(tmp_path / "moved")
    assert project.read(str(moved / "drafts/second.qgs"))
    state = window.state
    paths = (state["SHAKING_GRID"], state["report"]["LOGO"], state["scenarios"][0]["changes"]["SHAKING_GRID"])
    assert set(paths) == {str(moved / "shaking/pga.tif")}
    sweep = Path(state["sweeps"][0]["path"])
    assert sweep.is_relative_to(moved) and sweep.exists()


def test_a_gathered_project_stands_alone_and_the_open_one_stays_as_it_is(window, project, folder, tmp_path):
    state = window.state
    elsewhere = tmp_path / "stored/elsewhere"
    state.set(shaking_from="SHAKING_GRID", SHAKING_UNIT="g", SHAKING_GRID=str(write_raster(elsewhere)))
    (elsewhere / "mosaic.vrt").write_text(VRT.format(write_raster(elsewhere / "tiles")))
    project.addMapLayer(QgsRasterLayer(str(elsewhere / "mosaic.vrt"), "mosaic"))
    project.addMapLayer(QgsRasterLayer("type=xyz&url=file:///tiles/{z}/{x}/{y}.png", "tiles", "wms"))
    gdal.VectorTranslate(
        str(elsewhere / "h.shp"), str(next(folder.glob("quakecare/*-fetch/*.gpkg"))), layers=["hospitals"]
    )
    state.set_layer("HOSPITALS", add_layer(elsewhere / "h.shp", "shapefile"))
    (elsewhere / "h.xlsx").write_text("private, and no part of the shapefile")
    with zipfile.ZipFile(elsewhere / "old.zip", "w") as archive:
        for part in elsewhere.glob("h.???"):
            archive.write(part, part.name)
    add_layer(f"/vsizip/{elsewhere}/old.zip/h.shp", "zipped")
    (elsewhere / "notes.csv").write_text("name,x,y\nQuay,29,41\n")
    add_layer(f"{(elsewhere / 'notes.csv').as_uri()}?xField=x&yField=y&crs=EPSG:4326", "notes", "delimitedtext")
    state.set_layer("CANDIDATES", project.addMapLayer(state.layer("CANDIDATES").materialize(QgsFeatureRequest())))
    state.change_sites([state.sites()[0].id], state="excluded")
    cost = plan(window)

    def open_project():
        sources = {name: layer.source() for name, layer in project.mapLayers().items()}
        return project.fileName(), project.isDirty(), entry(project), sources

    before = open_project()
    window.dock.housekeeping.gather(tmp_path / "gathered")
    window.finish()
    assert open_project() == before and not list((tmp_path / "gathered").rglob("*.xlsx"))

    project.clear()
    shutil.rmtree(tmp_path / "stored")
    moved = (tmp_path / "gathered").rename(tmp_path / "moved")
    assert project.read(str(moved / "project.qgz"))
    window.finish()
    assert [layer.name() for layer in project.mapLayers().values() if not layer.isValid()] == []
    (mosaic,) = project.mapLayersByName("mosaic")
    assert mosaic.dataProvider().bandStatistics(1).mean == pytest.approx(0.3)
    assert "out of date" not in results_text(window) and len(window.dock.results.files()) == 4
    assert [path for path in moved.rglob("*.json") if str(tmp_path) in path.read_text(encoding="utf-8")] == []
    assert plan(window) == pytest.approx(cost, rel=1e-9)


def test_a_copy_that_is_cancelled_leaves_nothing(folder, tmp_path):
    from quakecare.ui.engine.process import CancelledError
    from quakecare.ui.project.copies import Copies

    copies = Copies(home=tmp_path / "new", results=tmp_path / "new/quakecare")
    copies.add_runs(folder.glob("quakecare/2*"))
    feedback = Log()
    feedback.progressChanged.connect(lambda percent: feedback.cancel() if percent > 50 else None)
    with pytest.raises(CancelledError):
        copies.write(feedback)
    assert not (tmp_path / "new").exists()


def removal_dialog(window):
    window.dock.file_commands["remove_runs"].trigger()
    return QApplication.activeModalWidget()


def rows_of(dialog):
    return [dialog.table.topLevelItem(row) for row in range(dialog.table.topLevelItemCount())]


def tick_all_rows(dialog):
    for row in rows_of(dialog):
        if row.data(0, Qt.ItemDataRole.CheckStateRole) is not None:
            row.setCheckState(0, Qt.CheckState.Checked)


def text_of(dialog):
    return " ".join(label.text() for label in dialog.findChildren(QLabel))


def message_above_map(window):
    return window.messageBar().currentItem().findChild(QTextBrowser).toPlainText()


def remove_runs(window, tick_all):
    """Returns what needs each run that cannot be ticked, by the run's job."""
    dialog = removal_dialog(window)
    locked = [row for row in rows_of(dialog) if row.data(0, Qt.ItemDataRole.CheckStateRole) is None]
    needed = {row.text(2).split("-")[4]: row.text(4) for row in locked}
    if tick_all:
        tick_all_rows(dialog)
    dialog.accept()
    window.finish()
    return needed


def jobs_in(folder):
    return sorted(path.name.split("-")[4] for path in folder.glob("quakecare/2*"))


def test_old_runs_go_and_the_latest_of_each_kind_and_the_inputs_stay(window, project, folder):
    (folder / "quakecare/my notes").mkdir()
    (folder / "quakecare/runs/stress-0123456789").mkdir()
    (old_plan,) = folder.glob("quakecare/*-plan")
    old_plan_layers = [name for name, layer in project.mapLayers().items() if str(old_plan) in layer.source()]
    os.utime(old_plan, (0, 0))
    plan(window)
    newest = window.dock.results.path

    needed = remove_runs(window, tick_all=False)
    assert list(needed) == ["fetch"]
    assert jobs_in(folder) == ["fetch", "plan", "stress", "sweep"] and newest.exists()
    assert old_plan_layers and not any(map(project.mapLayer, old_plan_layers))
    assert len(list(folder.glob("quakecare/runs/*"))) == 2  # the sweep's

    remove_runs(window, tick_all=True)
    assert jobs_in(folder) == ["fetch"] and not list(folder.glob("quakecare/runs/*"))
    assert window.dock.results.path is None and (folder / "quakecare/my notes").exists()
    assert all(layer.isValid() for layer in project.mapLayers().values())


def test_runs_that_another_project_uses_stay(window, project, folder):
    assert project.write(str(folder / "second.qgz"))
    needed = remove_runs(window, tick_all=True)
    assert needed["plan"] == needed["sweep"] == "The project “project.qgz”"
    assert jobs_in(folder) == ["fetch", "plan", "stress", "sweep"]


def test_files_that_the_user_saved_in_a_run_stay_and_are_named(window, folder):
    (old_plan,) = folder.glob("quakecare/*-plan")
    (stress,) = folder.glob("quakecare/*-stress")
    single_run = min(folder.glob("quakecare/runs/*"))
    saved = [old_plan / name for name in ("<b>note.txt", "report.pdf", "inputs/mine.gpkg", "maps/map.png")]
    saved += [stress / "map.png", single_run / ".hidden"]
    for path in saved:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")

    dialog = removal_dialog(window)
    tick_all_rows(dialog)
    told = f"stay where they are: {old_plan.name}/<b>note.txt, "
    assert told in text_of(dialog)
    dialog.accept()
    window.finish()
    assert told in message_above_map(window)
    left = [path for path in folder.glob("quakecare/**/*") if path.is_file() and "-fetch" not in path.parent.name]
    assert sorted(left) == sorted(saved)

    dialog = removal_dialog(window)
    assert [row.text(0) for row in rows_of(dialog)] == ["Data from OpenStreetMap"]
    dialog.reject()


def test_moving_the_runs_out_of_the_profile_spares_the_files_of_the_user(window, project, tmp_path):
    window.dock.open_study(None)
    window.finish()
    unpacked = Path(window.state.layer("ROADS").source()).parent
    note = unpacked / "notes/note.txt"
    note.parent.mkdir()
    note.write_text("mine")
    assert project.write(str(tmp_path / "town.qgz"))
    window.dock.housekeeping.move_runs()
    window.finish()
    assert [path for path in unpacked.rglob("*") if path.is_file()] == [note]
    assert str(note) in message_above_map(window)
    shutil.rmtree(unpacked)


@pytest.mark.draws_map
def test_every_file_that_a_job_writes_is_known_and_goes(window, project, tmp_path):
    """If this fails after a job has gained a file, add its name to ui/project/run_files.py."""
    dock = window.dock
    assert project.write(str(tmp_path / "town.qgz"))
    dock.open_study(None)
    window.finish()
    keep_two_neighbourhoods(window.state)
    window.state.set(sweep_up_to=1)
    for job in ("check", "damage", "impact"):
        dock.bench.runner.run(job, dock.bench.parameters, lambda _: None)
        window.finish()
    window.press(dock.run, "sweep_counts")
    dock.run.widgets["add_scenario"].click()
    dock.run.widgets["add_scenario"].click()
    window.press(dock.run, "compare")
    plan(window)
    made = dock.results.path
    stress = {"STUDY": str(made.with_name("study.json")), "DRAWS": 20}
    dock.bench.runner.run("stress", lambda: stress, lambda _: None)
    window.finish()
    dock.bench.runner.run("report", lambda: {"PLAN": str(made), "LANGUAGE": "tr", "PAGES": ["plan"]}, lambda _: None)
    window.finish()
    assert remove_runs(window, tick_all=False)["plan"].startswith("The layout “Rapor: ")

    project.layoutManager().clear()
    assert list(remove_runs(window, tick_all=True)) == ["unpack"]
    assert jobs_in(tmp_path) == ["unpack"] and not list(tmp_path.glob("quakecare/runs/*"))
    assert len(project.layerTreeRoot().findGroups()) == 1


def group_of(project, kind):
    return next(group for group in project.layerTreeRoot().findGroups() if group.name().startswith(kind))


def duplicate(layer, project, group):
    copy = layer.clone()
    copy.setName("mine")
    group.addLayer(project.addMapLayer(copy, False))


def add_virtual_layer(query, *embedded):
    definition = QgsVirtualLayerDefinition()
    if embedded:
        definition.addSource(*embedded)
    definition.setQuery(query)
    add_layer(definition.toString(), "mine", "virtual")


class Work:
    """Each method builds on a plan's layer of sites, and returns the words that the dialog should have for that."""

    MINE = "The layer “mine”"

    def __init__(self, window, project, folder):
        self.window = window
        self.project = project
        self.folder = folder
        self.sites = group_of(project, "Plan").findLayers()[0].layer()
        self.sites.setName("sites")
        self.table_file = folder / "table.csv"
        self.table_file.write_text("name,beds\nQuay,40\n")

    def duplicate_outside(self):
        duplicate(self.sites, self.project, self.project.layerTreeRoot())
        return self.MINE

    def duplicate_inside(self):
        duplicate(self.sites, self.project, group_of(self.project, "Plan"))
        return self.MINE

    def duplicate_in_another_result(self):
        duplicate(self.sites, self.project, group_of(self.project, "Stress"))
        return self.MINE

    def virtual_layer(self):
        add_virtual_layer("select * from sites")
        return self.MINE

    def embedded_in_a_virtual_layer(self):
        add_virtual_layer("select * from embedded", "embedded", self.sites.source(), "ogr")
        return self.MINE

    def vrt(self):
        source = f"<SrcDataSource>{self.sites.source().partition('|')[0]}</SrcDataSource>"
        vrt = f'<OGRVRTDataSource><OGRVRTLayer name="sites">{source}</OGRVRTLayer></OGRVRTDataSource>'
        (self.folder / "mine.vrt").write_text(vrt)
        add_layer(self.folder / "mine.vrt", "mine")
        return self.MINE

    def join_to_it(self):
        join(add_layer(self.table_file, "mine"), self.sites, "name")
        return self.MINE

    def join_onto_it(self):
        join(self.sites, add_layer(self.table_file, "table"), "name")
        return "The layer “sites”"

    def relation(self):
        relation = QgsRelation()
        relation.setId("beds")
        relation.setName("beds")
        relation.setReferencedLayer(self.sites.id())
        relation.setReferencingLayer(add_layer(self.table_file, "mine").id())
        relation.addFieldPair("name", "name")
        self.project.relationManager().addRelation(relation)
        return "The layer “"  # each end names the other

    def edits(self):
        self.sites.setReadOnly(False)
        assert self.sites.startEditing()
        assert self.sites.changeAttributeValue(1, self.sites.fields().indexOf("name"), "Mine")
        return "The layer “sites”, which is being edited"

    def table_in_a_layout(self):
        layout = QgsPrintLayout(self.project)
        layout.setName("mine")
        table = QgsLayoutItemAttributeTable.create(layout)
        table.setVectorLayer(self.sites)
        layout.addMultiFrame(table)
        table.addFrame(QgsLayoutFrame(layout, table))
        self.project.layoutManager().addLayout(layout)
        return "The layout “mine”"

    def map_theme(self):
        theme = QgsMapThemeCollection.MapThemeRecord()
        theme.addLayerRecord(QgsMapThemeCollection.MapThemeLayerRecord(self.sites))
        self.project.mapThemeCollection().insert("mine", theme)
        return "The map theme “mine”"

    def input_of_the_study(self):
        self.window.state.set_layer("HOSPITALS", self.sites)
        return "The study"

    def project_in_its_folder(self):
        shutil.copy(self.folder / "project.qgz", next(self.folder.glob("quakecare/*-plan")) / "mine.qgz")
        return "The project “mine.qgz”"


@pytest.mark.parametrize("work", [name for name in vars(Work) if name.islower() and not name.startswith("_")])
def test_a_run_that_the_user_has_built_on_is_needed(window, project, folder, work):
    expected = getattr(Work(window, project, folder), work)()
    if work == "virtual_layer":  # whose query names the layer only by its name
        assert project.write()
        reopen(window, project)
    layers = {name for name, layer in project.mapLayers().items() if "-stress/" not in layer.source()}
    needed = remove_runs(window, tick_all=True)
    assert needed["plan"].startswith(expected)
    assert "plan" in jobs_in(folder) and layers <= project.mapLayers().keys()
    assert work == "project_in_its_folder" or jobs_in(folder) == ["fetch", "plan"]


def test_a_layer_from_one_plan_of_a_sweep_needs_the_sweep(window, folder):
    add_layer(f"{min(folder.glob('quakecare/runs/*/plan.gpkg'))}|layername=sites", "mine")
    assert remove_runs(window, tick_all=True)["sweep"] == "The layer “mine”"


def test_removal_saves_the_project_so_that_it_reopens_whole(window, project, folder):
    dialog = removal_dialog(window)
    assert "The project is saved too" in text_of(dialog)
    dialog.reject()
    remove_runs(window, tick_all=True)
    assert not project.isDirty()
    reopen(window, project)
    assert project.mapLayers() and all(layer.isValid() for layer in project.mapLayers().values())
    assert window.dock.missing.isHidden() and window.dock.results.path is None


def test_nothing_is_removed_if_the_project_cannot_be_saved(window, project, folder):
    layers = set(project.mapLayers())
    dialog = removal_dialog(window)
    tick_all_rows(dialog)
    (folder / "project.qgz").unlink()
    (folder / "project.qgz").mkdir()  # which stops a write even by an administrator
    dialog.accept()
    assert "No files were deleted" in window.dock.problem.toPlainText()
    assert jobs_in(folder) == ["fetch", "plan", "stress", "sweep"] and set(project.mapLayers()) == layers


def test_a_project_without_a_file_is_not_saved_by_removal(window, project):
    window.dock.open_study(None)
    window.finish()
    plan(window)
    made = window.dock.results.path
    dialog = removal_dialog(window)
    assert "saved" not in text_of(dialog)
    tick_all_rows(dialog)
    dialog.accept()
    window.finish()
    assert not made.exists() and not project.fileName()


def test_each_row_has_the_name_of_its_result_and_its_folder(window, project, folder, pictures):
    (old_plan,) = folder.glob("quakecare/*-plan")
    (old_plan / "note.txt").write_text("mine")
    group_of(project, "Plan").setName("<b>Night</b> & rain")
    window.state.set(NAME="Seaside")
    plan(window)
    off_the_map = window.dock.results.path.parent
    project.removeMapLayers(group_of(project, "Plan").findLayerIds())
    project.layerTreeRoot().removeChildNode(group_of(project, "Plan"))
    window.state.set(NAME="Quay")
    plan(window)
    duplicate(group_of(project, "Stress").findLayers()[0].layer(), project, project.layerTreeRoot())

    dialog = removal_dialog(window)
    tick_all_rows(dialog)
    QTest.qWait(100)
    dialog.grab().save(str(pictures / "remove-old-runs.png"))
    names = {row.text(2): row.text(0) for row in rows_of(dialog)}
    dialog.reject()
    assert names[old_plan.name] == "<b>Night</b> & rain"
    assert names[off_the_map.name] == "Plan: Seaside"
    assert names[window.dock.results.path.parent.name] == "Plan: Quay"
