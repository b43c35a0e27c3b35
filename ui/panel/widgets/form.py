"""A scrolling page of groups, whose rows stay in step with the state."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Callable

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QFrame,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ....core.common.i18n import tr
from ....core.common.words.wording import choice_label
from ....core.study.spec import Kind, Shape
from ...algorithms.study.parameters import SECTIONS, settings_of
from ...algorithms.study.project_study import file_choices
from ..state import State
from ..stored_study import SETTINGS
from . import editors
from .editors import Editor

Condition = Callable[[], object]


def plain_label(text: str = "") -> QLabel:
    """Names from the user's data are never markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


class Hint(QLabel):
    """Three lines about what the mouse is on. Its height is fixed, so that hovering never moves anything."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(3 * self.fontMetrics().height() + 6)

    def say(self, text: str) -> None:
        self.setToolTip(f"<p>{html.escape(text)}</p>")
        self.setText(text)
        while self.isVisible() and " " in text and self.heightForWidth(self.width()) > self.height():
            text = text.rpartition(" ")[0]
            self.setText(text + "…")


class Page(QScrollArea):
    hinted = pyqtSignal(str)

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state, self.widgets = state, dict[str, Any]()
        self.refreshers: list[Callable[[], None]] = []
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self.column = QVBoxLayout(self.widget())
        self.column.setContentsMargins(6, 6, 6, 6)
        state.changed.connect(self.refresh)

    def refresh(self) -> None:
        for refresher in self.refreshers:
            refresher()

    def group(self, title: str, folded: bool = False, when: Condition | None = None) -> Group:
        box = QgsCollapsibleGroupBoxBasic(title) if folded else QGroupBox(title)
        self.column.addWidget(box)
        group = Group(self, QWidget())
        # Unfolding shows all of a box's own children, so rows that may be hidden sit one level down.
        QVBoxLayout(box).addWidget(group.widget)
        box.layout().setContentsMargins(6, 6, 6, 6)
        if folded:
            box.setCollapsed(True)
        if when:
            self.refreshers.append(lambda: box.setVisible(bool(when())))
        return group

    def advanced(self, title: str, when: Condition | None = None) -> Group:
        return self.group(tr("Advanced: {title}").format(title=title), folded=True, when=when)

    def explain(self, widget: Any, name: str, help_text: str) -> Any:
        self.widgets[name] = widget
        widget.setObjectName(name)
        widget.setStatusTip(help_text.replace("`", ""))
        widget.setToolTip(f"<p>{html.escape(widget.statusTip())}</p>")
        widget.installEventFilter(self)
        if isinstance(widget, (QAbstractSpinBox, QComboBox)):
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        return widget

    def button(self, name: str, text: str, help_text: str, action: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.clicked.connect(lambda: action())
        return self.explain(button, name, help_text)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Enter, QEvent.Type.FocusIn) and watched.statusTip():
            self.hinted.emit(watched.statusTip())
        if (
            event.type() == QEvent.Type.Wheel
            and isinstance(watched, (QAbstractSpinBox, QComboBox))
            and not watched.hasFocus()
        ):
            event.ignore()  # scrolling the page must not change a value on the way
            return True
        return super().eventFilter(watched, event)


def row_of(*widgets: Any) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


class Group:
    def __init__(self, page: Page, widget: QWidget) -> None:
        self.page, self.state, self.widget = page, page.state, widget
        self._grid = QGridLayout(widget)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, 1)

    def wide(self, widget: Any, when: Condition | None = None) -> Any:
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 2)
        if when:
            self.page.refreshers.append(lambda: widget.setVisible(bool(when())))
        return widget

    def row(
        self,
        name: str,
        label: str,
        help_text: str,
        editor: Editor,
        when: Condition | None = None,
        value: Callable[[], Any] | None = None,
    ) -> QLabel:
        """Without a label, the editor takes the whole width."""
        caption, widget, row = (
            plain_label(label),
            self.page.explain(editor.widget, name, help_text),
            self._grid.rowCount(),
        )
        if label:
            self._grid.addWidget(self.page.explain(caption, f"{name} label", help_text), row, 0)
        self._grid.addWidget(widget, row, 1 if label else 0, 1, 1 if label else 2)
        caption.setBuddy(widget)
        caption.setSizePolicy(widget.sizePolicy().horizontalPolicy(), caption.sizePolicy().verticalPolicy())
        caption.setWordWrap(True)

        def refresh() -> None:
            for part in (widget, caption) if label else (widget,):
                part.setVisible(when is None or bool(when()))
            blocked = widget.blockSignals(True)
            editor.show(value() if value else self.state[name])
            widget.blockSignals(blocked)

        self.page.refreshers.append(refresh)
        return caption

    def setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.state.set(**{name: value})

    def choice(self, name: str, label: str, help_text: str, labels: Mapping[str, str]) -> None:
        self.row(name, label, help_text, editors.choice_editor(labels, self.setter(name)))

    def layer(self, name: str, label: str = "", help_text: str = "", when: Condition | None = None) -> None:
        kinds = QgsMapLayerProxyModel.Filter
        filters = {
            "ROADS": kinds.LineLayer,
            "AREAS": kinds.VectorLayer,
            "ZONES": kinds.PolygonLayer,
            "STUDY_AREA": kinds.PolygonLayer,
        }
        editor = editors.layer_editor(
            filters.get(name, kinds.HasGeometry),
            lambda: self.state.layer(name),
            lambda layer: self.state.set_layer(name, layer),
        )
        self.row(name, label or tr("Layer"), help_text or tr(SECTIONS[name.lower()].help), editor, when)

    def file(self, name: str, label: str, when: Condition | None = None) -> None:
        _, help_text, pattern = file_choices()[name]
        self.row(name, label, help_text, editors.file_editor(self.setter(name), pattern), when)

    def settings(self, *names: str, when: Condition | None = None) -> None:
        for name in names:
            self.setting(name, when=when)

    def setting(self, name: str, label: str = "", when: Condition | None = None, unset: str = "") -> None:
        setting, report = SETTINGS[name], self.setter(name)
        spec, label = setting.spec, label or setting.label

        def shown() -> bool:
            return self.state.applies(name) and (when is None or bool(when()))

        if spec.keys:
            layer = partial(self.state.layer, setting.section.upper())
            self.wide(plain_label(label), shown)
            editor, label = (
                editors.field_table_editor({key: choice_label(key) for key in spec.keys}, layer, report),
                "",
            )
        elif spec.shape is Shape.TABLE:
            editor, label = (
                editors.table_editor([label, tr("Field") if spec.kind is Kind.FIELD else tr("Meaning")], report),
                "",
            )
        elif spec.kind is Kind.FIELD:
            make = editors.fields_editor if spec.shape is Shape.LIST else editors.field_editor
            editor = make(partial(self.state.layer, setting.section.upper()), report)
        elif spec.shape is Shape.LIST or spec.kind is Kind.TEXT:
            editor = editors.text_editor(report)
        elif spec.kind is Kind.FLAG:
            editor, label = editors.flag_editor(label, report), ""
        elif spec.kind is Kind.CHOICE:
            blank = {"": tr("not set")} if setting.default is None else {}
            editor = editors.choice_editor(blank | {value: choice_label(value) for value in spec.choices}, report)
        else:
            editor = editors.number_editor(spec, partial(self._default, name), setting.default is None, report, unset)
        self.row(name, label, tr(spec.help), editor, shown)

    def _default(self, name: str) -> Any:
        return SETTINGS[name].default_under(self.state["PRESET"])

    def the_rest(self, section: str, elsewhere: Iterable[str] = (), when: Condition | None = None) -> None:
        """The section's values that are not on the page yet, so that a new parameter appears by itself."""
        shown = {*self.page.widgets, *elsewhere}
        self.settings(*(setting.id for setting in settings_of(section) if setting.id not in shown), when=when)
