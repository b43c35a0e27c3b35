"""The Start page, which guides a newcomer to a first plan from OpenStreetMap, a population and an earthquake."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import pyqtSignal

from ....core.common.countries import usual_stock
from ....core.common.i18n import tr
from ....core.common.messages import Message, QuakeCareError
from ....core.study.file import study_from_dict
from ....core.study.parse import to_plain
from ....core.study.start import LAYERS_FILE, USUAL_STOCK, assumptions, first_study, found_message, require_sites
from ...maps.inputs import add_water, known_faults_in
from ..downloads import download, find_earthquake_button
from ..widgets.dialogs import FetchDialog
from ..widgets.form import Page, plain_label
from ..widgets.hospital_table import hospital_table
from ..workbench import Workbench


class StartPage(Page):
    """Five numbered steps, of which only the first is shown until a place has been fetched.

    The study's value ``started`` then holds the number of features in each fetched layer. ``when_ready`` calls a
    function once the engine is installed.
    """

    study_made = pyqtSignal(object)  # the new study as plain JSON, which the dock opens

    def __init__(self, bench: Workbench, when_ready: Callable[[Callable[[], None]], None]) -> None:
        super().__init__(bench.state)
        self._bench = bench
        where = self.group(tr("1. Where?"))
        about = tr(
            "Get roads, hospitals, schools and neighbourhoods from OpenStreetMap, and begin a new study with them."
        )
        where.wide(bench.job_button(self, "place", tr("Choose the place…"), about, lambda: when_ready(self._ask_where)))
        no_data_needed = plain_label(tr("You need no data of your own. If you have some, go to the Data page instead."))
        where.wide(no_data_needed, lambda: not self._has_started())
        self._what_was_found = where.wide(plain_label(), self._has_started)
        who = self.group(tr("2. Who lives there?"), when=self._has_started)
        who.setting("AREAS_POPULATION", tr("Population"))
        self._what_was_downloaded = who.wide(plain_label(), lambda: self._what_was_downloaded.text())
        bench.downloaded.connect(self._show_downloads)
        who.setting("AREAS_STOCK", tr("Most buildings are"))
        bench.country_row(who)
        quake = self.group(tr("3. Which earthquake?"), when=self._has_started)
        quake.wide(bench.fault_button(self))
        quake.wide(find_earthquake_button(bench, self))
        self._quake_source = quake.wide(plain_label(), lambda: self.state["quake_credit"])
        bench.quake_rows(quake)
        hospitals = self.group(tr("4. Check the hospitals"), when=self._has_started)
        hospitals.wide(hospital_table(self, bench), lambda: self.state.hospitals)
        hospitals.wide(plain_label(tr("No hospital is mapped here.")), lambda: not self.state.hospitals)
        bench.plan_rows(self.group(tr("5. Plan"), when=self._has_started))
        self.assumed = self.group(tr("What we assumed, and what would help"), when=self._has_started).wide(
            plain_label()
        )
        self.refreshers.append(self._list_assumptions)
        self.column.addStretch()

    def _has_started(self) -> bool:
        return bool(self.state["started"])

    def _list_assumptions(self) -> None:
        if sizes := self.state["started"]:
            self._what_was_found.setText(str(found_message(sizes)))
            self.assumed.setText("\n\n".join(map(str, assumptions(sizes, has_homes=bool(self.state["HOMES_GRID"])))))
            self._quake_source.setText(self.state["quake_credit"] or "")

    def _show_downloads(self, messages: list[Message]) -> None:
        """Keep in sight what became of the population's download, and of any other that failed."""
        notes = [
            message for message in messages if message.code not in ("faults_found", "event_mapped", "event_unmapped")
        ]
        if any(note.code != "population_found" for note in notes):
            notes.append(Message("do_without", "You can type the population and draw the fault yourself."))
        if notes:
            self._what_was_downloaded.setText("\n".join(map(str, notes)))
            self.refresh()

    def _ask_where(self) -> None:
        """Ask for a place, fetch it, and begin a study that is named after the place or the extract."""

        def fetch() -> None:
            answers = dialog.parameters()
            downloads_more = dialog.downloads_more.isChecked()
            name = answers.get("PLACE") or Path(answers["EXTRACT"]).name.partition(".")[0] or "OpenStreetMap"
            self._bench.fetch(
                {**answers, "SURROUNDINGS": True, "LOAD": False},
                lambda outputs: self._begin(name, outputs, downloads_more=downloads_more),
            )

        dialog = FetchDialog(self._bench.canvas, self, offers_more=True)
        dialog.accepted.connect(fetch)
        dialog.open()

    def _begin(self, name: str, outputs: dict[str, Any], *, downloads_more: bool) -> None:
        """Begin a study from the outputs of a fetch, and go on to download its people and its faults if asked to.

        A study needs a population and an earthquake, which the user has yet to give. So it is made with stand-ins, and
        those are then blanked.
        """
        state = self.state
        sizes = outputs["SIZES"]
        path = Path(outputs["OUTPUT"], LAYERS_FILE)
        try:
            require_sites(sizes)
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)
            return
        people = {"population": 1, "stock": USUAL_STOCK, "country": outputs["COUNTRY"]}
        study = first_study(name, str(path), sizes, people=people, quake={"rupture_wkt": "POINT (0 0)"})
        self.study_made.emit(to_plain(study_from_dict(study)))
        state.set(started=sizes, AREAS_POPULATION=None, EARTHQUAKE_RUPTURE_WKT=None)
        self._what_was_downloaded.clear()
        state.set(AREAS_STOCK=usual_stock(state.country) or USUAL_STOCK)
        if earlier_faults := known_faults_in(state.project):
            state.project.removeMapLayer(earlier_faults)
        if sizes.get("water"):
            add_water(state.project, path)
        self._bench.told.emit(outputs["MESSAGE"] + " " + tr("Now give the population, and click the earthquake."))
        if downloads_more:
            download(self._bench, people=True, faults=True)
