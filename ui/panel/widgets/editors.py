"""One widget for each kind of value. An editor shows a value, and reports only what the user does to it.

Each function here takes ``report``, which is called with the new value. Where it takes a layer or a default as a
function, that is asked each time the editor is shown, because the answer changes with the study.
"""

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
_MOST_ROWS_IN_SIGHT = 6  # a longer table scrolls


@dataclass(frozen=True)
class Editor:
    """A widget, and the function that puts a value into it.

    The caller of ``show`` blocks the widget's signals, so that showing a value is not reported as an edit.
    """

    widget: Any
    show: Callable[[Any], None]

    def __post_init__(self) -> None:
        # Long layer names and wide ranges must not widen the dock.
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, self.widget.sizePolicy().verticalPolicy())
        self.widget.setMinimumWidth(110)


class _TrimmedSpinBox(QgsDoubleSpinBox):
    """A spin box that shows no trailing zeros and no thousands separators."""

    def textFromValue(self, value: float) -> str:
        locale = self.locale()
        text = locale.toString(value, "f", self.decimals()).replace(locale.groupSeparator(), "")
        return text.rstrip("0").rstrip(locale.decimalPoint()) if self.decimals() else text


def _spin_step(spec: Spec) -> float:
    """How far one click on an arrow moves a number: further if its range is wide."""
    high = spec.high or 0
    if spec.kind is Kind.INTEGER or high > 20:
        return 1
    return 0.1 if high > 5 else 0.01


def number_editor(
    spec: Spec, report: Report, *, default: Callable[[], float | None], optional: bool = False, unset_text: str = ""
) -> Editor:
    """A spin box for a number in the range of ``spec``. Its clear button gives the default.

    A spin box cannot be empty. So an ``optional`` number has one more step below its range, which reads ``unset_text``
    and is reported as None.
    """
    low = spec.low or 0
    high = spec.high or 0
    step = _spin_step(spec)
    unset = low - step if optional else None
    box = _TrimmedSpinBox()
    box.setDecimals(decimals(spec))
    box.setRange(low if unset is None else unset, high)
    box.setSingleStep(step)
    box.setKeyboardTracking(False)

    def on_change(value: float) -> None:
        if value < low:
            report(None)
        else:
            report(int(value) if spec.kind is Kind.INTEGER else value)

    def show(value: float | None) -> None:
        if default() is None:
            box.setClearValue(unset, unset_text or tr("not set"))
        else:
            box.setClearValue(default())
        box.setValue(box.minimum() if value is None else value)

    box.valueChanged.connect(on_change)
    return Editor(box, show)


def flag_editor(label: str, report: Report) -> Editor:
    """A tick box."""
    box = QCheckBox(label)
    box.clicked.connect(report)
    return Editor(box, lambda value: box.setChecked(bool(value)))


def choice_editor(labels: Mapping[str, str], report: Report) -> Editor:
    """A drop-down list. ``labels`` gives each value's text, and an unknown value shows as the first."""
    box = QComboBox()
    for value, label in labels.items():
        box.addItem(label, value)
    box.activated.connect(lambda _: report(box.currentData()))
    return Editor(box, lambda value: box.setCurrentIndex(max(box.findData(value), 0)))


def text_editor(report: Report) -> Editor:
    """A line of text, which is reported at every key."""
    line = QLineEdit()
    line.textEdited.connect(report)

    def show(value: str | None) -> None:
        if line.text() != (value or ""):  # or else the cursor would jump while the user types
            line.setText(value or "")
            line.setCursorPosition(0)

    return Editor(line, show)


def file_editor(report: Report, file_filter: str | None) -> Editor:
    """A chooser for a file that fits the filter. Without a filter, it chooses a folder."""
    chooser = QgsFileWidget()
    if file_filter is None:
        chooser.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
    else:
        chooser.setFilter(file_filter)
    chooser.fileChanged.connect(report)

    def show(path: str | None) -> None:
        if chooser.filePath() != (path or ""):
            chooser.setFilePath(path or "")

    return Editor(chooser, show)


def layer_editor(filters: Any, current: Callable[[], Any], report: Report) -> Editor:
    """A list of the project's layers that pass the filters. It shows ``current()``, and reports a layer or None."""
    box = QgsMapLayerComboBox()
    box.setFilters(filters)
    box.setAllowEmptyLayer(True)

    def on_pick(_index: int) -> None:
        if box.currentLayer() is not current():
            report(box.currentLayer())

    def show(_layer_id: str | None) -> None:
        if current():
            box.setLayer(current())
        else:
            box.setCurrentIndex(0)  # the empty entry

    box.activated.connect(on_pick)
    return Editor(box, show)


def field_editor(layer: Callable[[], Any], report: Report) -> Editor:
    """A list of a layer's fields, to choose one or none."""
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
    field_by_key: dict[str, Any] = {}  # as last shown
    holder = QWidget()
    form = QFormLayout(holder)
    form.setContentsMargins(12, 0, 0, 0)
    form.setVerticalSpacing(2)

    def picked(key: str, field: str | None) -> None:
        rows = {**field_by_key, key: field}
        report([cell for row_key, row_field in rows.items() if row_field for cell in (row_key, row_field)])

    parts = {key: field_editor(layer, partial(picked, key)) for key in labels}
    for key, part in parts.items():
        form.addRow(labels[key], part.widget)

    def show(cells: Sequence[str] | None) -> None:
        cells = cells or []
        field_by_key.clear()
        field_by_key.update(zip(cells[::2], cells[1::2]))
        for key, part in parts.items():
            part.show(field_by_key.get(key))

    return Editor(holder, show)


def fields_editor(layer: Callable[[], Any], report: Report) -> Editor:
    """A list of a layer's fields, to tick any number of them."""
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
    """A value as a table shows it. A float gets ten significant digits, which hides its rounding errors."""
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def table_editor(headers: Sequence[str], report: Report, *, spare_row: bool = True) -> Editor:
    """A table of texts, whose value is one flat list of its cells, row after row.

    With ``spare_row``, a blank row at the end takes a new entry, and a row that is blanked is dropped.
    """
    width = len(headers)
    table = QTableWidget(0, width)
    table.setHorizontalHeaderLabels(headers)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    if width > 2 and not spare_row:  # numbers leave the names their room
        for column in range(1, width):
            table.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.ResizeToContents)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 8)

    def show(cells: Sequence[Any] | None) -> None:
        texts = [cell_text(cell) for cell in cells or ()]
        if spare_row:
            texts += [""] * width
        table.setRowCount(len(texts) // width)
        for index, text in enumerate(texts):
            row, column = divmod(index, width)
            if item := table.item(row, column):
                item.setText(text)
            else:
                table.setItem(row, column, QTableWidgetItem(text))
        rows_px = min(table.rowCount(), _MOST_ROWS_IN_SIGHT) * table.verticalHeader().defaultSectionSize()
        table.setFixedHeight(table.horizontalHeader().sizeHint().height() + rows_px + 4)

    def on_edit() -> None:
        rows = [[table.item(row, column).text().strip() for column in range(width)] for row in range(table.rowCount())]
        report([cell for row in rows if any(row) or not spare_row for cell in row])

    table.cellChanged.connect(lambda *_: on_edit())
    return Editor(table, show)
