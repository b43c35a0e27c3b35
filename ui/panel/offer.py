"""A sentence and a button in QGIS's message bar, where they are seen even while the panel is hidden."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QHBoxLayout, QPushButton, QWidget

from .widgets.form import plain_label
from .workbench import Workbench


class Offer:
    """Offers the user one action at a time. The offer stays until it is answered or closed, or its project is."""

    def __init__(self, bench: Workbench) -> None:
        self._bar = bench.iface.messageBar()
        self._runner = bench.runner
        self._item: Any = None
        self.button: Any = None
        bench.state.loaded.connect(self.withdraw)
        bench.closing.connect(self.withdraw)

    def make(self, text: str, button_text: str, action: Callable[[], object]) -> None:
        """Show a sentence, and a button that calls ``action``, in place of any earlier offer."""
        self.withdraw()
        self.button = QPushButton(button_text)
        self.button.clicked.connect(lambda: action())
        self._runner.busy_changed.connect(self.button.setDisabled)
        # The bar's own text is one line high. A label makes the bar grow when the sentence needs more.
        content = QWidget(self._bar)  # without a parent, Python would delete it
        row = QHBoxLayout(content)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(plain_label(text), 1)
        row.addWidget(self.button)
        self._item = self._bar.createMessage(content)
        self._bar.pushWidget(self._item, Qgis.MessageLevel.Info, 0)  # a duration of 0 means no time limit

    def withdraw(self) -> None:
        """Take the offer out of the message bar, if it is still there."""
        if self._item is not None:
            with suppress(RuntimeError):  # the user has closed it
                self._bar.popWidget(self._item)
        self._item = None
        self.button = None
