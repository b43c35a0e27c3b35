"""A scrolling page of groups, whose rows stay in step with the state.

A row's ``name`` is the key of its value in the state, and of its widget in ``Page.widgets``. Wherever a method takes
``when``, what it adds is visible only while that function returns something true.
"""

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
    """A label that wraps its text and never reads it as markup, because it may hold names from the user's data."""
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
        """Show a text, cut short word by word until it fits. The tooltip has all of it."""
        self.setToolTip(f"<p>{html.escape(text)}</p>")
        self.setText(text)
        while self.isVisible() and " " in text and self.heightForWidth(self.width()) > self.height():
            text = text.rpartition(" ")[0]
            self.setText(text + "…")


class Page(QScrollArea):
    """One tab of the panel. Each of its ``refreshers`` is called whenever the study changes."""

    hinted = pyqtSignal(str)  # the help of the widget that the mouse or the focus has reached

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.widgets: dict[str, Any] = {}
        self.refreshers: list[Callable[[], None]] = []
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self.column = QVBoxLayout(self.widget())
        self.column.setContentsMargins(6, 6, 6, 6)
        state.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring every row up to date with the study."""
        for refresher in self.refreshers:
            refresher()

    def group(self, title: str, *, folded: bool = False, when: Condition | None = None) -> Group:
        """Add a box with a title at the foot of the page. A ``folded`` one starts shut, and opens at a click."""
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
        """Add a folded box, for settings that most users leave alone."""
        return self.group(tr("Advanced: {title}").format(title=title), folded=True, when=when)

    def explain(self, widget: Any, name: str, help_text: str) -> Any:
        """List a widget in ``widgets``, and give it help as a tooltip and in the panel's hint. Returns the widget."""
        self.widgets[name] = widget
        widget.setObjectName(name)
        widget.setStatusTip(help_text.replace("`", ""))
        widget.setToolTip(f"<p>{html.escape(widget.statusTip())}</p>")
        widget.installEventFilter(self)
        if isinstance(widget, (QAbstractSpinBox, QComboBox)):
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # the wheel alone gives it no focus
        return widget

    def button(self, name: str, text: str, help_text: str, action: Callable[[], object]) -> QPushButton:
        """Make a button that calls ``action``. The caller puts it on the page."""
        button = QPushButton(text)
        button.clicked.connect(lambda: action())
        return self.explain(button, name, help_text)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Announce the help of the widget under the mouse, and keep the wheel from widgets without the focus."""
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
    """One widget that holds these side by side."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


class Group:
    """The rows in one box of a page, in two columns: labels and editors."""

    def __init__(self, page: Page, widget: QWidget) -> None:
        self.page = page
        self.state = page.state
        self.widget = widget
        self._grid = QGridLayout(widget)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, 1)

    def wide(self, widget: Any, when: Condition | None = None) -> Any:
        """Add a widget across both columns, and return it."""
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 2)
        if when:
            self.page.refreshers.append(lambda: widget.setVisible(bool(when())))
        return widget

    def beside_last_row(self, widget: Any, when: Condition) -> None:
        """Add a small widget at the right of the last row, which must hold one wide widget."""
        row = self._grid.rowCount() - 1
        first = self._grid.itemAtPosition(row, 0).widget()
        self._grid.removeWidget(first)
        pair = row_of(first, widget)
        pair.layout().setStretch(0, 1)
        self._grid.addWidget(pair, row, 0, 1, 2)
        self.page.refreshers.append(lambda: widget.setVisible(bool(when())))

    def row(
        self,
        name: str,
        label: str,
        help_text: str,
        editor: Editor,
        *,
        when: Condition | None = None,
        value: Callable[[], Any] | None = None,
    ) -> QLabel:
        """Add an editor beside its label, and return the label. Without a label, the editor takes the whole width.

        The editor shows the study's value called ``name``, or else what ``value`` returns.
        """
        caption = plain_label(label)
        widget = self.page.explain(editor.widget, name, help_text)
        row = self._grid.rowCount()
        if label:
            self._grid.addWidget(self.page.explain(caption, f"{name} label", help_text), row, 0)
            self._grid.addWidget(widget, row, 1, 1, 1)
            parts = [widget, caption]
        else:
            self._grid.addWidget(widget, row, 0, 1, 2)
            parts = [widget]
        caption.setBuddy(widget)
        caption.setSizePolicy(widget.sizePolicy().horizontalPolicy(), caption.sizePolicy().verticalPolicy())
        caption.setWordWrap(True)

        def refresh() -> None:
            for part in parts:
                part.setVisible(when is None or bool(when()))
            was_blocked = widget.blockSignals(True)  # showing a value is no edit by the user
            editor.show(value() if value else self.state[name])
            widget.blockSignals(was_blocked)

        self.page.refreshers.append(refresh)
        return caption

    def setter(self, name: str) -> Callable[[Any], None]:
        """A function that stores its argument as the study's value called ``name``."""
        return lambda value: self.state.set(**{name: value})

    def choice(self, name: str, label: str, help_text: str, labels: Mapping[str, str]) -> None:
        """Add a drop-down list. ``labels`` gives each value's text."""
        self.row(name, label, help_text, editors.choice_editor(labels, self.setter(name)))

    def flag(self, name: str, label: str, help_text: str) -> None:
        """Add a tick box."""
        self.row(name, "", help_text, editors.flag_editor(label, self.setter(name)))

    def layer(self, name: str, label: str = "", help_text: str = "", when: Condition | None = None) -> None:
        """Add a chooser for one of the study's layers, such as ``ROADS``."""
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
        self.row(name, label or tr("Layer"), help_text or tr(SECTIONS[name.lower()].help), editor, when=when)

    def file(self, name: str, label: str, when: Condition | None = None) -> None:
        """Add a chooser for a file that the engine opens itself, such as ``SHAKING_GRID``."""
        _, help_text, pattern = file_choices()[name]
        self.row(name, label, help_text, editors.file_editor(self.setter(name), pattern), when=when)

    def settings(self, *names: str, when: Condition | None = None) -> None:
        """Add a row for each of these settings of the study."""
        for name in names:
            self.setting(name, when=when)

    def setting(self, name: str, label: str = "", *, when: Condition | None = None, unset_text: str = "") -> None:
        """Add a row for a setting of the study, which is hidden while the chosen models make no use of it.

        ``label`` replaces the setting's own. ``unset_text`` is what an optional number reads while it is not set.
        """
        spec = SETTINGS[name].spec
        label = label or SETTINGS[name].label

        def is_shown() -> bool:
            return self.state.applies(name) and (when is None or bool(when()))

        if spec.keys:  # its editor has several rows, so the label goes above them
            self.wide(plain_label(label), is_shown)
        editor, side_label = self._editor_for(name, label=label, unset_text=unset_text)
        self.row(name, side_label, tr(spec.help), editor, when=is_shown)

    def _editor_for(self, name: str, *, label: str, unset_text: str) -> tuple[Editor, str]:
        """The editor that suits a setting, and the label to put beside it: blank if it needs the whole width."""
        setting = SETTINGS[name]
        spec = setting.spec
        report = self.setter(name)
        layer = partial(self.state.layer, setting.section.upper())
        if spec.keys:
            return editors.field_table_editor({key: choice_label(key) for key in spec.keys}, layer, report), ""
        if spec.shape is Shape.TABLE:
            second_header = tr("Field") if spec.kind is Kind.FIELD else tr("Meaning")
            return editors.table_editor([label, second_header], report), ""
        if spec.kind is Kind.FIELD:
            make_editor = editors.fields_editor if spec.shape is Shape.LIST else editors.field_editor
            return make_editor(layer, report), label
        if spec.shape is Shape.LIST or spec.kind is Kind.TEXT:
            return editors.text_editor(report), label
        if spec.kind is Kind.FLAG:
            return editors.flag_editor(label, report), ""
        is_optional = setting.default is None
        if spec.kind is Kind.CHOICE:
            blank = {"": tr("not set")} if is_optional else {}
            return editors.choice_editor(blank | {value: choice_label(value) for value in spec.choices}, report), label
        default = partial(self._default, name)
        return editors.number_editor(spec, report, default=default, optional=is_optional, unset_text=unset_text), label

    def _default(self, name: str) -> Any:
        return SETTINGS[name].default_under(self.state["PRESET"])

    def the_rest(self, section: str, elsewhere: Iterable[str] = (), when: Condition | None = None) -> None:
        """Add a section's settings that are not on the page yet, so that a new parameter appears by itself.

        ``elsewhere`` names settings to leave out, because they are shown in another place or another form.
        """
        shown = {*self.page.widgets, *elsewhere}
        self.settings(*(setting.id for setting in settings_of(section) if setting.id not in shown), when=when)
