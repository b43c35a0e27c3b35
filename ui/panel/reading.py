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

_SIGNS = {"error": (palette.OVERFLOW, "✖"), "warning": (palette.WARNING, "▲")}  # the colour and the symbol
_KEY_FIGURE_SCALE = 1.9  # times the size of the plain text
_PICTURE_MARGIN_PX = 30
_NARROWEST_PICTURE_PX = 200


class Reading(QTextBrowser):
    """A box of text, whose links call functions.

    To fill it, call ``begin``, add the parts from top to bottom, and call ``end``.
    """

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._parts: list[str] = []
        self._actions: list[Callable[[], object]] = []
        self.setOpenLinks(False)
        self.anchorClicked.connect(lambda url: self._actions[int(url.fragment())]())

    def begin(self) -> None:
        """Start a new text. The old one stays in sight until ``end``."""
        self._parts = []
        self._actions = []

    def end(self) -> None:
        """Show all that has been added since ``begin``."""
        self.setHtml("".join(self._parts))

    def heading(self, text: str) -> None:
        """Add a line in bold."""
        self._parts.append(f"<p style='margin: 12px 0 4px 0'><b>{html.escape(text)}</b></p>")

    def sentence(self, text: str) -> None:
        """Add a plain paragraph."""
        self._parts.append(f"<p style='margin: 0 0 6px 0'>{html.escape(text)}</p>")

    def remark(self, text: str) -> None:
        """Add a sentence in small print, because it matters less than those around it."""
        style = f"margin: 0 0 4px 0; font-size: small; color: {palette.QUIET_INK}"
        self._parts.append(f"<p style='{style}'>{html.escape(text)}</p>")

    def message(self, message: Message, mark: str = "") -> None:
        """Add a message, with a link to the map if it is about places.

        ``mark`` is "error" or "warning", or blank for a plain sentence.
        """
        sign = ""
        if mark:
            colour, symbol = _SIGNS[mark]
            sign = f"<span style='color: {colour}'>{symbol}</span> "
        spots = message.all_spots()
        link = " " + self._link(tr("Show on the map"), lambda: self._bench.zoom_to_spots(spots)) if spots else ""
        self._parts.append(f"<p style='margin: 0 0 6px 0'>{sign}{html.escape(readable(message))}{link}</p>")

    def table(self, title: str, rows: Rows, links: Mapping[int, Callable[[], object]] | None = None) -> None:
        """Add a striped table, unless it has only its header.

        ``links`` says, by row, what a click on the first cell does. The header is row 0.
        """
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
        """Add a row of large numbers, each above its caption."""
        style = f"align='center' valign='top' width='33%' bgcolor='{self.palette().window().color().name()}'"
        large = f"font-size: {round(_KEY_FIGURE_SCALE * self.font().pointSizeF())}pt; font-weight: bold"
        cells = []
        for figure in figures:
            # A neutral figure takes the theme's own text colour, which a dark theme needs.
            colour = "" if figure.colour == palette.INK else f"; color: {figure.colour}"
            cells.append(
                f"<td {style}><span style='{large}{colour}'>{html.escape(figure.text)}</span><br>"
                f"<small>{html.escape(figure.caption)}</small></td>"
            )
        self._parts.append(f"<table width='99%' cellspacing='3' cellpadding='4'><tr>{''.join(cells)}</tr></table>")

    def fold(self, title: str, toggle: Callable[[], object], *, is_open: bool) -> None:
        """Add the title of a section that a click opens or shuts. The caller adds the content if it is open."""
        arrow = "▾" if is_open else "▸"
        link = self._link(f"{arrow} {title}", toggle)
        self._parts.append(f"<p style='margin: 8px 0 4px 0'>{link}</p>")

    @property
    def picture_width_px(self) -> int:
        """The width at which pictures are shown."""
        return max(self.viewport().width() - _PICTURE_MARGIN_PX, _NARROWEST_PICTURE_PX)

    def image(self, image: QImage, name: str) -> None:
        """Add an image from memory. ``name`` tells it from the other images in this box."""
        self.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        self._parts.append(f"<p style='margin: 4px 0'><img src='{name}' width='{self.picture_width_px}'></p>")

    def picture(self, path: Path, open_picture: Callable[[], object]) -> None:
        """Add a picture from a file, with a link that opens it. A file that cannot be read adds nothing."""
        image = QImage(str(path))
        if not image.isNull():
            width_px = round(self.picture_width_px * self.devicePixelRatioF())
            self.image(image.scaledToWidth(width_px, Qt.TransformationMode.SmoothTransformation), "picture")
            self.action(tr("Open the picture"), open_picture)

    def action(self, text: str, action: Callable[[], object], *, own_line: bool = False) -> None:
        """Add a link that calls ``action``."""
        link = self._link(text, action)
        self._parts.append(f"<p style='margin: 0 0 2px 0'>{link}</p>" if own_line else link + " &nbsp; ")

    def messages(self, messages: Sequence[Message], mark: str = "") -> None:
        """Add several messages with the same mark."""
        for message in messages:
            self.message(message, mark)

    def _link(self, text: str, action: Callable[[], object]) -> str:
        """The HTML of a link. Its address is the action's place in ``_actions``, where a click looks it up."""
        self._actions.append(action)
        return f"<a href='#{len(self._actions) - 1}'>{html.escape(text)}</a>"
