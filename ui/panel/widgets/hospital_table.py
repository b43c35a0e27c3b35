"""A table of the hospitals, in which the analyst ticks those that take casualties and corrects their figures."""

from __future__ import annotations

import html
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableView, QWidget

from ....core.common import palette
from ....core.common.i18n import number, tr
from ....core.common.words.hospital_kinds import kind_label
from ..choices import HospitalMark
from ..hospitals import Hospital
from ..state import State
from ..workbench import Workbench
from .form import Page

_ROLE = Qt.ItemDataRole
_NAME, _BEDS, _THEATRES = range(3)  # the table's columns
_KEY_OF_COLUMN = {_BEDS: "beds", _THEATRES: "theatres"}
_MOST_ROWS_IN_SIGHT = 6  # a longer table scrolls
_MOST_BEDS = 100_000


class HospitalModel(QAbstractTableModel):
    """The hospitals as a table for Qt. Those that the layer takes for general hospitals come first."""

    def __init__(self, state: State, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state
        self.rows: list[tuple[Hospital, HospitalMark]] = []
        self._headers = [tr("Takes casualties"), tr("Beds"), tr("Theatres")]
        state.sites_changed.connect(self._reload)
        self._reload()

    def _reload(self) -> None:
        rows = sorted(
            self._state.hospitals_with_marks(),
            key=lambda row: (not row[0].takes_casualties, -(row[0].beds or row[0].assumed_beds or 0), row[0].name),
        )
        if [hospital for hospital, _ in rows] == [hospital for hospital, _ in self.rows]:  # keeps the selection
            self.rows = rows
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, self.columnCount() - 1))
        else:
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._headers)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._headers[section]
        return None

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        """What a cell holds for one of Qt's roles."""
        hospital, mark = self.rows[index.row()]
        column = index.column()
        if role == _ROLE.DisplayRole:
            theatres = hospital.theatres if mark.theatres is None else mark.theatres
            return (_label(hospital), _beds_text(hospital, mark), "?" if theatres is None else number(theatres))[column]
        if role == _ROLE.EditRole and column != _NAME:
            count = mark.settings[_KEY_OF_COLUMN[column]]
            return "" if count is None else f"{count:g}"
        if role == _ROLE.ToolTipRole and column == _NAME:
            return f"<p>{html.escape(_label(hospital))}</p>"
        if role == _ROLE.CheckStateRole and column == _NAME:
            return Qt.CheckState.Checked if hospital.is_in_service(mark) else Qt.CheckState.Unchecked
        if role == _ROLE.ForegroundRole and not hospital.is_in_service(mark):
            return QColor(palette.QUIET_INK)
        return None

    def flags(self, index: QModelIndex) -> Any:
        editing = Qt.ItemFlag.ItemIsUserCheckable if index.column() == _NAME else Qt.ItemFlag.ItemIsEditable
        return super().flags(index) | editing

    def setData(self, index: QModelIndex, value: Any, role: int = _ROLE.EditRole) -> bool:
        """Turn a hospital's tick on or off, or set its beds or theatres. A blank gives the layer's figure back."""
        hospital, mark = self.rows[index.row()]
        if index.column() == _NAME:
            self._state.toggle_hospital(hospital, mark)
            return True
        text = str(value).strip()
        if text and not (text.isdecimal() and int(text) <= _MOST_BEDS):
            return False
        self._state.change_hospital(hospital.id, **{_KEY_OF_COLUMN[index.column()]: int(text) if text else None})
        return True


def _label(hospital: Hospital) -> str:
    """A hospital's name, and below it what it seems to be if it is no general hospital."""
    name = hospital.title
    return f"{name}\n({kind_label(hospital.kind)})" if hospital.kind else name


def _beds_text(hospital: Hospital, mark: HospitalMark) -> str:
    """The analyst's figure, or else the layer's, or else our assumption, marked as such."""
    beds = hospital.beds if mark.beds is None else mark.beds
    if beds is not None:
        return number(beds)
    return "?" if hospital.assumed_beds is None else f"≈ {number(hospital.assumed_beds)}"


def hospital_table(page: Page, bench: Workbench) -> QTableView:
    """Make the table for a page. It is as tall as its rows, up to a limit."""
    table = QTableView()
    model = HospitalModel(page.state, table)
    table.setModel(model)
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
    table.verticalHeader().hide()
    table.horizontalHeader().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
    table.setColumnWidth(_BEDS, table.fontMetrics().horizontalAdvance("≈ 1,000") + 16)
    table.setColumnWidth(_THEATRES, table.fontMetrics().horizontalAdvance(tr("Theatres")) + 16)
    table.doubleClicked.connect(lambda index: bench.zoom_to_spots([model.rows[index.row()][0].spot]))

    def fit_rows() -> None:
        table.resizeRowsToContents()
        rows_height = sum(map(table.rowHeight, range(min(model.rowCount(), _MOST_ROWS_IN_SIGHT))))
        table.setFixedHeight(table.horizontalHeader().sizeHint().height() + rows_height + 2 * table.frameWidth())

    model.modelReset.connect(fit_rows)
    fit_rows()
    about = tr(
        "Tick the places that can treat the injured. Click the beds or the theatres to correct them: ≈ marks our "
        "assumption. Double-click a name to zoom to it."
    )
    return page.explain(table, "hospitals", about)
