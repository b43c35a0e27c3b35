"""A sentence and a button in QGIS's message bar, where they are seen even while the panel is hidden."""

from __future__ import annotations

import html
from contextlib import suppress
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QPushButton

from .workbench import Workbench


class Offer:
    """It stays until it is answered or closed, and never outlives its project."""

    def __init__(self, bench: Workbench) -> None:
        self._bar = bench.iface.messageBar()
        self._runner = bench.runner
        self._item: Any = None
        self.button: Any = None
        bench.state.loaded.connect(self.withdraw)
        bench.closing.connect(self.withdraw)

    def make(self, text: str, button_text: str, action: Callable[[], object]) -> None:
        self.withdraw()
        self.button = QPushButton(button_text)
        self.button.clicked.connect(lambda: action())
        self._runner.busy_changed.connect(self.button.setDisabled)
        self._item = self._bar.createMessage(html.escape(text))
        self._item.layout().addWidget(self.button)
        self._bar.pushWidget(self._item, Qgis.MessageLevel.Info, 0)

    def withdraw(self) -> None:
        if self._item is not None:
            with suppress(RuntimeError):  # the user has closed it
                self._bar.popWidget(self._item)
        self._item = None
        self.button = None
