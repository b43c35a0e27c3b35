"""One widget for each kind of value. An editor shows a value, and reports only what the user does to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

from qgis.gui import QgsCheckableComboBox, QgsDoubleSpinBox, QgsFieldComboBox, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ....core.common.i18n import tr
from ....core.study.spec import Kind, Spec
from ...algorithms.study.parameters import decimals

Report = Callable[[Any], None]


@dataclass(frozen=True)
class Editor:
    widget: Any
    show: Callable[[Any], None]

    def __post_init__(self) -> None:
        # Long layer names and wide ranges must not widen the dock.
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, self.widget.sizePolicy().verticalPolicy())
        self.widget.setMinimumWidth(110)


class _Number(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        locale = self.locale()
        text = locale.toString(value, "f", self.decimals()).replace(locale.groupSeparator(), "")
        return text.rstrip("0").rstrip(locale.decimalPoint()) if self.decimals() else text


def number_editor(
    spec: Spec, default: Callable[[], float | None], optional: bool, report: Report, blank: str = ""
) -> Editor:
    """Its clear button gives the default, which may change with the preset."""
    box, low, high = _Number(), spec.low or 0, spec.high or 0
    step = 1 if spec.kind is Kind.INTEGER or high > 20 else 0.1 if high > 5 else 0.01
    unset = low - step if optional else None
    box.setDecimals(decimals(spec))
    box.setRange(low if unset is None else unset, high)
    box.setSingleStep(step)
    box.setKeyboardTracking(False)
    box.valueChanged.connect(
        lambda value: report(None if value < low else int(value) if spec.kind is Kind.INTEGER else value)
    )

    def show(value: float | None) -> None:
        box.setClearValue(*((unset, blank or tr("not set")) if default() is None else (default(),)))
        box.setValue(box.minimum() if value is None else value)

    return Editor(box, show)


def flag_editor(label: str, report: Report) -> Editor:
    box = QCheckBox(label)
    box.clicked.connect(report)
    return Editor(box, lambda value: box.setChecked(bool(value)))


def choice_editor(labels: Mapping[str, str], report: Report) -> Editor:
    box = QComboBox()
    for value, label in labels.items():
        box.addItem(label, value)
    box.activated.connect(lambda _: report(box.currentData()))
    return Editor(box, lambda value: box.setCurrentIndex(max(box.findData(value), 0)))


def text_editor(report: Report) -> Editor:
    line = QLineEdit()
    line.textEdited.connect(report)

    def show(value: str | None) -> None:
        if line.text() != (value or ""):
            line.setText(value or "")
            line.setCursorPosition(0)

    return Editor(line, show)


def file_editor(report: Report, file_filter: str | None) -> Editor:
    """Without a filter, it chooses a folder."""
    chooser = QgsFileWidget()
    if file_filter is None:
        chooser.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
    else:
        chooser.setFilter(file_filter)
    chooser.fileChanged.connect(report)
    return Editor(
        chooser, lambda value: None if chooser.filePath() == (value or "") else chooser.setFilePath(value or "")
    )


def layer_editor(filters: Any, current: Callable[[], Any], report: Report) -> Editor:
    box = QgsMapLayerComboBox()
    box.setFilters(filters)
    box.setAllowEmptyLayer(True)
    box.activated.connect(lambda _: None if box.currentLayer() is current() else report(box.currentLayer()))
    return Editor(box, lambda _: box.setLayer(current()) if current() else box.setCurrentIndex(0))


def field_editor(layer: Callable[[], Any], report: Report) -> Editor:
    box = QgsFieldComboBox()
    box.setAllowEmptyFieldName(True)
    box.activated.connect(lambda _: report(box.currentField() or None))

    def show(value: str | None) -> None:
        if box.layer() is not layer():
            box.setLayer(layer())
        box.setField(value or "")

    return Editor(box, show)


def field_table_editor(labels: Mapping[str, str], layer: Callable[[], Any], report: Report) -> Editor:
    """A field for each of a few keys. Its value is a list of key, field, key, field and so on."""
    holder, chosen = QWidget(), dict[str, Any]()
    form = QFormLayout(holder)
    form.setContentsMargins(12, 0, 0, 0)
    form.setVerticalSpacing(2)

    def picked(key: str, field: str | None) -> None:
        report([cell for pair in {**chosen, key: field}.items() if pair[1] for cell in pair])

    parts = {key: field_editor(layer, partial(picked, key)) for key in labels}
    for key, part in parts.items():
        form.addRow(labels[key], part.widget)

    def show(cells: Sequence[str] | None) -> None:
        chosen.clear()
        chosen.update(zip((cells or [])[::2], (cells or [])[1::2]))
        for key, part in parts.items():
            part.show(chosen.get(key))

    return Editor(holder, show)


def fields_editor(layer: Callable[[], Any], report: Report) -> Editor:
    box = QgsCheckableComboBox()
    box.checkedItemsChanged.connect(report)

    def show(value: Sequence[str] | None) -> None:
        names = layer().fields().names() if layer() else []
        if names != [box.itemText(row) for row in range(box.count())] or box.checkedItems() != list(value or ()):
            box.clear()
            box.addItems(names)
            box.setCheckedItems(list(value or ()))

    return Editor(box, show)


def cell_text(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def table_editor(headers: Sequence[str], report: Report, spare_row: bool = True) -> Editor:
    """Its value is its cells, row by row. A blank row at the end takes a new entry."""
    table, width = QTableWidget(0, len(headers)), len(headers)
    table.setHorizontalHeaderLabels(headers)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    for column in range(1, width) if width > 2 and not spare_row else ():  # numbers leave the names their room
        table.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.ResizeToContents)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 8)

    def show(cells: Sequence[Any] | None) -> None:
        texts = [*map(cell_text, cells or ()), *[""] * width * spare_row]
        table.setRowCount(len(texts) // width)
        for index, text in enumerate(texts):
            if item := table.item(*divmod(index, width)):
                item.setText(text)
            else:
                table.setItem(*divmod(index, width), QTableWidgetItem(text))
        rows_px = min(table.rowCount(), 6) * table.verticalHeader().defaultSectionSize()
        table.setFixedHeight(table.horizontalHeader().sizeHint().height() + rows_px + 4)

    def on_edit() -> None:
        rows = [[table.item(row, column).text().strip() for column in range(width)] for row in range(table.rowCount())]
        report([cell for row in rows if any(row) or not spare_row for cell in row])

    table.cellChanged.connect(lambda *_: on_edit())
    return Editor(table, show)
