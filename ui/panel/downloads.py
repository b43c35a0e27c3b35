"""Download public data for the panel's study, and put what comes into the study."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ..maps.inputs import add_known_faults, known_faults_in
from ..project.run_files import delete_runs
from .state import State
from .widgets.dialogs import EarthquakeDialog
from .widgets.form import Page
from .workbench import Workbench


def download(bench: Workbench, *, people: bool = False, faults: bool = False, event_id: str = "") -> None:
    """Start a download for the study's town, which is its study area or else its roads."""
    state = bench.state

    def parameters() -> dict[str, Any]:
        town = state.layer("STUDY_AREA") or state.layer("ROADS") or state.layer("AREAS")
        if not town or not town.isSpatial():
            raise QuakeCareError(
                "still_missing", "First choose {what}, on the {page} page.", what=tr("the roads"), page=tr("Data")
            )
        return {"TOWN": town.id(), "PEOPLE": people, "FAULTS": faults, "EVENT": event_id}

    def use(outputs: dict[str, Any]) -> None:
        brought = outputs["BROUGHT"]
        _apply(state, brought["keys"], Path(outputs["OUTPUT"]), credit=" ".join(brought["credits"]))
        if not brought["keys"]:
            delete_runs([Path(outputs["OUTPUT"])])
        messages = [Message.from_json(message) for message in brought["messages"]]
        if faults and not people and "known_faults" in brought["keys"]:
            bench.show_known_faults()
        bench.downloaded.emit(messages)
        bench.told.emit(" ".join(map(str, messages)))

    bench.runner.run("download", parameters, use)


def find_earthquake_button(bench: Workbench, page: Page) -> Any:
    """Make the button that asks what to download: the known faults, or one earthquake."""

    def ask() -> None:
        def start() -> None:
            download(bench, faults=dialog.wants_faults, event_id="" if dialog.wants_faults else dialog.event_id.text())

        dialog = EarthquakeDialog(page)
        dialog.accepted.connect(start)
        dialog.open()

    about = tr("Download the known faults nearby, or a real earthquake or an official scenario from USGS.")
    return bench.job_button(page, "find_quake", tr("Find an earthquake…"), about, ask)


def _apply(state: State, keys: dict[str, dict[str, Any]], folder: Path, *, credit: str) -> None:
    """Give the study the keys that a download has brought. A population that the user has given stays."""
    if "known_faults" in keys:
        if earlier := known_faults_in(state.project):
            state.project.removeMapLayer(earlier)
        path = folder / keys["known_faults"]["path"]
        add_known_faults(state.project, QgsVectorLayer(str(path), tr("Known faults"), "ogr"))
        state.set(shaking_from="EARTHQUAKE_RUPTURE_WKT")
    if "homes" in keys:
        state.set(
            HOMES=None,
            HOMES_GRID=str(folder / keys["homes"]["path"]),
            AREAS_POPULATION=state["AREAS_POPULATION"] or keys["areas"]["population"],
            CREDITS=state.credits_with(credit),
        )
    if "shaking" in keys:
        grid = str(folder / keys["shaking"]["path"])
        state.set_earthquake({}, credit=credit, shaking_from="SHAKING_GRID", SHAKING_GRID=grid, SHAKING_UNIT="auto")
    if "earthquake" in keys:
        state.set_earthquake(keys["earthquake"], credit=credit)
