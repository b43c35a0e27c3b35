"""The Sites page: which sites may, must or must not open.

A site's *state* is candidate, must open or excluded. A *given* site is part of the analyst's present plan.
"""

from __future__ import annotations

import html
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, QSortFilterProxyModel, Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QTableView, QTabWidget, QVBoxLayout, QWidget

from ....core.common.i18n import number, tr
from ....core.common.words.rounding import people_text
from ..choices import STATES, HospitalMark, Site
from ..hospitals import Hospital
from ..state import State
from ..tools.map_tools import SiteTool
from ..tools.overlay import state_icon, state_labels
from ..what_if import WhatIf
from ..widgets.dialogs import DetailsDialog, NewSiteDialog
from ..widgets.form import Group, Page, plain_label, row_of
from ..widgets.hospital_table import hospital_table
from ..workbench import Workbench

_ROLE = Qt.ItemDataRole
_NAME, _STATE, _CAPACITY, _GIVEN = range(4)  # the table's columns


def _places_text(site: Site, estimated_places: float | None) -> str:
    """A site's stated capacity, or else the estimate from its area, marked as such."""
    if site.corrected_capacity is not None:
        return number(site.corrected_capacity)
    if site.capacity is None and estimated_places is not None:
        return people_text(estimated_places, estimated=True)
    return people_text(site.capacity or 0, estimated=False)


class SiteModel(QAbstractTableModel):
    """The study's sites as a table for Qt. The places and the tick in the last column can be edited."""

    def __init__(self, state: State, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state
        self.sites = state.sites()
        self._icons = {name: state_icon(name) for name in STATES}
        self._labels = state_labels()
        self._headers = [tr("Name"), tr("State"), tr("Places"), tr("Present")]
        state.sites_changed.connect(self._reload)

    def _reload(self) -> None:
        sites = self._state.sites()
        if [site.id for site in sites] == [site.id for site in self.sites]:  # keeps the selection
            self.sites = sites
            self.dataChanged.emit(self.index(0, 0), self.index(len(sites) - 1, _GIVEN))
        else:
            self.beginResetModel()
            self.sites = sites
            self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.sites)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._headers)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.ToolTipRole and section == _GIVEN:
            return tr("Tick the sites of your present emergency plan, to compare them with QuakeCare's choice.")
        if role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._headers[section]
        return None

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        """What a cell holds for one of Qt's roles. The user role gives the value that the column is sorted by."""
        site = self.sites[index.row()]
        column = index.column()
        name = self._state.candidates.name_of(site)
        estimated_places = self._state.candidates.places.get(site.id)
        if role == _ROLE.DisplayRole:
            return (name, self._labels[site.state], _places_text(site, estimated_places), None)[column]
        if role == _ROLE.UserRole:
            places = float(site.corrected_capacity or site.capacity or estimated_places or 0)
            return (name, STATES.index(site.state), places, site.given)[column]
        if role == _ROLE.EditRole and column == _CAPACITY:
            return "" if site.corrected_capacity is None else f"{site.corrected_capacity:.0f}"
        if role == _ROLE.ToolTipRole and column == _NAME:
            return f"<p>{html.escape(name)}</p>"
        if role == _ROLE.DecorationRole and column == _NAME:
            return self._icons[site.state]
        if role == _ROLE.CheckStateRole and column == _GIVEN:
            return Qt.CheckState.Checked if site.given else Qt.CheckState.Unchecked
        return None

    def flags(self, index: QModelIndex) -> Any:
        editing = Qt.ItemFlag.ItemIsEditable if index.column() == _CAPACITY else Qt.ItemFlag.ItemIsUserCheckable
        return super().flags(index) | editing

    def setData(self, index: QModelIndex, value: Any, role: int = _ROLE.EditRole) -> bool:
        """Turn a site's tick on or off, or set its places. A blank gives the layer's figure back."""
        site = self.sites[index.row()]
        if index.column() != _CAPACITY:
            self._state.change_sites([site.id], given=not site.given)
            return True
        text = str(value).strip()
        if text and not text.isdecimal():
            return False
        self._state.change_sites([site.id], corrected_capacity=int(text) if text else None)
        return True


class SitesPage(Page):
    """Lets the user set the sites' states, on the map or in a table, and add sites by hand."""

    def __init__(self, bench: Workbench, what_if: WhatIf) -> None:
        super().__init__(bench.state)
        self._bench = bench
        self._add_map_buttons()
        self.lists = QTabWidget(documentMode=True)
        self.column.addWidget(self.lists, 1)
        self._schools = self._add_tab(tr("Schools"))
        self._add_list()
        self._add_state_buttons()
        self._add_bulk_buttons()
        hospitals = self._add_tab(tr("Hospitals"))
        hospitals.addWidget(hospital_table(self, bench))
        hospitals.addWidget(plain_label(tr("To move an entrance, right-click the hospital on the map.")))
        hospitals.addStretch()
        switch_row = Group(self, QWidget())
        what_if.add_rows(switch_row)
        self.column.addWidget(switch_row.widget)
        self.state.sites_changed.connect(self._show_counts_and_selection)
        self._show_counts_and_selection()

    def _add_tab(self, title: str) -> QVBoxLayout:
        tab = QWidget()
        self.lists.addTab(tab, title)
        column = QVBoxLayout(tab)
        column.setContentsMargins(0, 4, 0, 0)
        return column

    def _add_map_buttons(self) -> None:
        """Add the button for the map tool, with undo and redo."""
        bench = self._bench
        state = self.state
        self.tool = SiteTool(bench.canvas, state, bench.overlay)
        self.tool.empty_ground_clicked.connect(self._add_site)
        self.tool.site_clicked.connect(self._reveal)
        self.tool.details_wanted.connect(self._ask_for_details)
        how = tr(
            "Click a school to require or exclude it, a hospital to put it out of service, or empty ground to add a "
            "site. Right-click for their figures. Drag a box for many schools."
        )
        self._undo = self.button(
            "undo", tr("Undo"), tr("Take back the last click on the map."), partial(state.step, -1)
        )
        self._redo = self.button("redo", tr("Redo"), tr("Repeat what was taken back."), partial(state.step, 1))
        choose = bench.tool_button(self, "site_tool", tr("Choose on the map"), how, self.tool)
        self.column.addWidget(row_of(choose, self._undo, self._redo))

    def _add_list(self) -> None:
        """Add the counts of the states, the search box and the table."""
        search = self.explain(QLineEdit(), "search", tr("Show only the sites whose name contains this."))
        search.setPlaceholderText(tr("Search"))
        self._counts = plain_label()
        self._schools.addWidget(self._counts)
        self._schools.addWidget(search)
        self._schools.addWidget(self._make_table(search), 1)

    def _add_state_buttons(self) -> None:
        about = tr("Give this state to the rows selected in the table.")
        buttons = []
        for name, label in state_labels().items():
            button = self.button(f"make_{name}", label, about, partial(self._set_selected, name))
            button.setIcon(state_icon(name))
            buttons.append(button)
        self._schools.addWidget(row_of(*buttons))

    def _add_bulk_buttons(self) -> None:
        """Add the buttons that take the layer's selection, reset all the marks, and remove added sites."""
        state = self.state
        selection = self.button(
            "take_selection",
            tr("Use selection"),
            tr("The features selected in the layer become the candidates, and all others are excluded."),
            self._take_selection,
        )
        reset = self.button(
            "reset_sites",
            tr("Reset all"),
            tr("Make every feature of the layer a plain candidate again."),
            lambda: state.choose(replace(state.choices, marks=())),
        )
        self._remove = self.button(
            "remove_site", tr("Remove"), tr("Remove the selected sites that were added by hand."), self._remove_selected
        )
        self._schools.addWidget(row_of(selection, reset, self._remove))

    def _make_table(self, search: QLineEdit) -> QTableView:
        """Make the table of sites, which can be sorted, and is filtered by the search box."""
        self.model = SiteModel(self.state, self)
        self._sorted = QSortFilterProxyModel(self)
        self.table = QTableView()
        self._sorted.setSourceModel(self.model)
        self._sorted.setSortRole(_ROLE.UserRole)
        self._sorted.setSortLocaleAware(True)
        self._sorted.setFilterCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        search.textChanged.connect(self._sorted.setFilterFixedString)
        table = self.table
        table.setModel(self._sorted)
        table.setSortingEnabled(True)
        table.sortByColumn(_NAME, Qt.SortOrder.AscendingOrder)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setWordWrap(False)
        table.setShowGrid(False)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 8)
        table.horizontalHeader().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        for column, texts in (
            (_STATE, state_labels().values()),
            (_CAPACITY, [tr("Places"), "≈ 1,000"]),
            (_GIVEN, [tr("Present")]),
        ):
            table.setColumnWidth(column, max(map(table.fontMetrics().horizontalAdvance, texts)) + 16)
        table.selectionModel().selectionChanged.connect(self._show_counts_and_selection)
        table.doubleClicked.connect(lambda _: self._bench.zoom_to_spots([site.spot for site in self._selected()]))
        return self.explain(
            table,
            "sites",
            tr(
                "Double-click a name to zoom to it, or the places to correct them. Tick the sites of your present "
                "emergency plan, to compare them with QuakeCare's choice."
            ),
        )

    def _selected(self) -> list[Site]:
        return [
            self.model.sites[self._sorted.mapToSource(index).row()]
            for index in self.table.selectionModel().selectedRows()
        ]

    def _show_counts_and_selection(self, *_: object) -> None:
        """Count the sites in each state, enable the buttons that can act, and mark the selected rows on the map."""
        states = [site.state for site in self.model.sites]
        selected = self._selected()
        counts = {label: states.count(name) for name, label in state_labels().items()}
        if outside := self.state.candidates.outside:
            counts[tr("Outside the study")] = len(outside)
        self._counts.setText(" · ".join(f"{label}: {number(count)}" for label, count in counts.items()))
        self._undo.setEnabled(self.state.can_step(-1))
        self._redo.setEnabled(self.state.can_step(1))
        self._remove.setEnabled(any(site.added for site in selected))
        for name in STATES:
            self.widgets[f"make_{name}"].setEnabled(bool(selected))
        self._bench.overlay.selected = {site.id for site in selected}
        self._bench.overlay.update()

    def _reveal(self, site_id: str) -> None:
        """Select a site's row in the table."""
        row = next(row for row, site in enumerate(self.model.sites) if site.id == site_id)
        self.table.setCurrentIndex(self._sorted.mapFromSource(self.model.index(row, _NAME)))

    def _set_selected(self, state: str) -> None:
        self.state.change_sites([site.id for site in self._selected()], state=state)

    def _remove_selected(self) -> None:
        """Remove those of the selected sites that were added by hand."""
        selected = self._selected()
        choices = self.state.choices
        self.state.choose(choices.with_added(site for site in choices.added if site not in selected))

    def _take_selection(self) -> None:
        """Exclude the features that are not selected in QGIS's layer, and let the selected ones take part again."""
        layer = self.state.layer("CANDIDATES")
        features = self.state.features()
        selected_ids = set(map(str, layer.selectedFeatureIds())) if layer else set()
        if not selected_ids:
            self._bench.told.emit(tr("First select some features in the layer of candidates."))
            return
        choices = self.state.choices.changing(
            features, (site.id for site in features if site.id not in selected_ids), state="excluded"
        )
        no_longer_excluded = (
            site.id for site in self.model.sites if site.id in selected_ids and site.state == "excluded"
        )
        self.state.choose(choices.changing(features, no_longer_excluded, state="candidate"))

    def _ask_for_details(self, place: Site | tuple[Hospital, HospitalMark]) -> None:
        if isinstance(place, tuple):
            self._ask_about_hospital(*place)
            return
        dialog = DetailsDialog(self.state.candidates.name_of(place), self)
        dialog.add_count("corrected_capacity", tr("Capacity (patients)"), place.corrected_capacity)
        dialog.accepted.connect(lambda: self.state.change_sites([place.id], **dialog.counts()))
        dialog.open()

    def _ask_about_hospital(self, hospital: Hospital, mark: HospitalMark) -> None:
        dialog = DetailsDialog(hospital.title, self)
        dialog.add_count("beds", tr("Beds"), mark.beds)
        dialog.add_count("theatres", tr("Theatres"), mark.theatres)
        entrances = {"keep": tr("Leave it where it is"), "click": tr("Click a new one on the map")}
        if mark.entrance_wkt:
            entrances["reset"] = tr("Go back to the layer's")
        entrance = dialog.add_choice(tr("Entrance"), entrances, None)

        def save() -> None:
            entrance_wkt = None if entrance.currentData() == "reset" else mark.entrance_wkt
            self.state.change_hospital(hospital.id, **dialog.counts(), entrance_wkt=entrance_wkt)
            if entrance.currentData() == "click":
                self.tool.place_entrance(hospital)

        dialog.accepted.connect(save)
        dialog.open()

    def _add_site(self, longitude: float, latitude: float) -> None:
        """Ask for a name and a capacity, and add a site at this point."""
        added = self.state.choices.added
        dialog = NewSiteDialog(tr("New site {number}").format(number=len(added) + 1), self)

        def add() -> None:
            site = Site(
                id="", name=dialog.name.text(), longitude=longitude, latitude=latitude, capacity=dialog.capacity.value()
            )
            self.state.choose(self.state.choices.with_added([*added, site]))

        dialog.accepted.connect(add)
        dialog.open()
