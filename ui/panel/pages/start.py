"""The guided start: a first plan from OpenStreetMap, a population and an earthquake."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import pyqtSignal

from ....core.common.i18n import tr
from ....core.common.messages import QuakeCareError
from ....core.study.file import study_from_dict
from ....core.study.parse import to_plain
from ....core.study.start import LAYERS_FILE, USUAL_STOCK, assumptions, first_study, found_message, require_sites
from ...maps.inputs import add_water
from ..widgets.dialogs import FetchDialog
from ..widgets.form import Page, plain_label
from ..workbench import Workbench


class StartPage(Page):
    study_made = pyqtSignal(object)

    def __init__(self, bench: Workbench, when_ready: Callable[[Callable[[], None]], None]) -> None:
        super().__init__(bench.state)
        self._bench = bench
        where = self.group(tr("1. Where?"))
        about = tr(
            "Get roads, hospitals, schools and neighbourhoods from OpenStreetMap, and begin a new study with them."
        )
        where.wide(bench.job_button(self, "place", tr("Choose the place…"), about, lambda: when_ready(self._ask_where)))
        own = plain_label(tr("You need no data of your own. If you have some, go to the Data page instead."))
        where.wide(own, lambda: not self._started())
        self._found = where.wide(plain_label(), self._started)
        who = self.group(tr("2. Who lives there?"), when=self._started)
        who.setting("AREAS_POPULATION", tr("Population"))
        who.setting("AREAS_STOCK", tr("Most buildings are"))
        quake = self.group(tr("3. Which earthquake?"), when=self._started)
        quake.wide(bench.fault_button(self))
        quake.settings("EARTHQUAKE_MAGNITUDE")
        bench.plan_rows(self.group(tr("4. Plan"), when=self._started))
        self.assumed = self.group(tr("What we assumed, and what would help"), when=self._started).wide(plain_label())
        self.refreshers.append(self._list_assumptions)
        self.column.addStretch()

    def _started(self) -> object:
        return self.state["started"]

    def _list_assumptions(self) -> None:
        if sizes := self.state["started"]:
            self._found.setText(str(found_message(sizes)))
            self.assumed.setText("\n\n".join(map(str, assumptions(sizes))))

    def _ask_where(self) -> None:
        def fetch() -> None:
            given = dialog.parameters()
            name = given.get("PLACE") or Path(given["EXTRACT"]).name.partition(".")[0] or "OpenStreetMap"
            self._bench.fetch({**given, "SURROUNDINGS": True, "LOAD": False}, lambda found: self._begin(name, found))

        dialog = FetchDialog(self._bench.canvas, self)
        dialog.accepted.connect(fetch)
        dialog.open()

    def _begin(self, name: str, found: dict[str, Any]) -> None:
        """The study is made with stand-ins for the answers that are still to come, and those are then blanked."""
        state, sizes, path = self.state, found["SIZES"], Path(found["OUTPUT"], LAYERS_FILE)
        try:
            require_sites(sizes)
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)
            return
        study = first_study(name, str(path), sizes, 1, USUAL_STOCK, {"rupture_wkt": "POINT (0 0)"})
        self.study_made.emit(to_plain(study_from_dict(study)))
        state.set(started=sizes, AREAS_POPULATION=None, EARTHQUAKE_RUPTURE_WKT=None)
        if sizes.get("water"):
            add_water(state.project, path)
        self._bench.told.emit(found["MESSAGE"] + " " + tr("Now give the population, and click the earthquake."))
