"""Sentences, warnings and tables to read. All text is escaped here, so a name is never markup."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QImage, QTextDocument
from qgis.PyQt.QtWidgets import QTextBrowser

from ...core.common import palette
from ...core.common.i18n import tr
from ...core.common.messages import Message
from ...core.common.words.wording import KeyFigure, Rows
from ..algorithms.study.keys import readable
from .workbench import Workbench


class Reading(QTextBrowser):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._parts: list[str] = []
        self._actions: list[Callable[[], object]] = []
        self.setOpenLinks(False)
        self.anchorClicked.connect(lambda url: self._actions[int(url.fragment())]())

    def begin(self) -> None:
        self._parts, self._actions = [], []

    def end(self) -> None:
        self.setHtml("".join(self._parts))

    def heading(self, text: str) -> None:
        self._parts.append(f"<p style='margin: 12px 0 4px 0'><b>{html.escape(text)}</b></p>")

    def sentence(self, text: str) -> None:
        self._parts.append(f"<p style='margin: 0 0 6px 0'>{html.escape(text)}</p>")

    def remark(self, text: str) -> None:
        """A sentence that matters less than those around it."""
        style = f"margin: 0 0 4px 0; font-size: small; color: {palette.QUIET_INK}"
        self._parts.append(f"<p style='{style}'>{html.escape(text)}</p>")

    def message(self, message: Message, mark: str = "") -> None:
        """``mark`` is error or warning, or blank for a plain sentence."""
        signs = {"error": (palette.OVERFLOW, "✖"), "warning": (palette.WARNING, "▲")}
        sign = "<span style='color: {}'>{}</span> ".format(*signs[mark]) if mark else ""
        spots = message.all_spots()
        link = " " + self._link(tr("Show on the map"), lambda: self._bench.zoom_to_spots(spots)) if spots else ""
        self._parts.append(f"<p style='margin: 0 0 6px 0'>{sign}{html.escape(readable(message))}{link}</p>")

    def table(self, title: str, rows: Rows, links: Mapping[int, Callable[[], object]] | None = None) -> None:
        """``links`` makes the first cell of some rows do something; the header is row 0."""
        if len(rows) < 2:
            return
        if title:
            self.heading(title)
        self._parts.append("<table width='99%' cellspacing='0' cellpadding='2' style='font-size: small'>")
        for number, row in enumerate(rows):
            first = self._link(row[0], links[number]) if links and number in links else html.escape(row[0])
            rest = "".join(f"<td align='right' valign='bottom'>{html.escape(cell)}</td>" for cell in row[1:])
            shade = "" if number % 2 else f" bgcolor='{self.palette().window().color().name()}'"
            self._parts.append(f"<tr{shade}><td valign='bottom'>{first}</td>{rest}</tr>")
        self._parts.append("</table>")

    def figures(self, figures: Sequence[KeyFigure]) -> None:
        style = f"align='center' valign='top' width='33%' bgcolor='{self.palette().window().color().name()}'"
        large = f"font-size: {round(1.9 * self.font().pointSizeF())}pt; font-weight: bold"
        cells = []
        for figure in figures:
            # A neutral figure takes the theme's own text colour, which a dark theme needs.
            colour = "" if figure.colour == palette.INK else f"; color: {figure.colour}"
            cells.append(
                f"<td {style}><span style='{large}{colour}'>{html.escape(figure.text)}</span><br>"
                f"<small>{html.escape(figure.caption)}</small></td>"
            )
        self._parts.append(f"<table width='99%' cellspacing='3' cellpadding='4'><tr>{''.join(cells)}</tr></table>")

    def fold(self, title: str, is_open: bool, toggle: Callable[[], object]) -> bool:
        self._parts.append(
            f"<p style='margin: 8px 0 4px 0'>{self._link(('▾ ' if is_open else '▸ ') + title, toggle)}</p>"
        )
        return is_open

    @property
    def picture_width(self) -> int:
        return max(self.viewport().width() - 30, 200)

    def image(self, image: QImage, name: str) -> None:
        self.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        self._parts.append(f"<p style='margin: 4px 0'><img src='{name}' width='{self.picture_width}'></p>")

    def picture(self, path: Path, opened: Callable[[], object]) -> None:
        image = QImage(str(path))
        if not image.isNull():
            width_px = round(self.picture_width * self.devicePixelRatioF())
            self.image(image.scaledToWidth(width_px, Qt.TransformationMode.SmoothTransformation), "picture")
            self.action(tr("Open the picture"), opened)

    def action(self, text: str, action: Callable[[], object]) -> None:
        self._parts.append(self._link(text, action) + " &nbsp; ")

    def messages(self, messages: Sequence[Message], mark: str = "") -> None:
        for message in messages:
            self.message(message, mark)

    def _link(self, text: str, action: Callable[[], object]) -> str:
        self._actions.append(action)
        return f"<a href='#{len(self._actions) - 1}'>{html.escape(text)}</a>"
