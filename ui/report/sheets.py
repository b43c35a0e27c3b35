"""Build a print layout page by page from templates, whose items are found by their ids.

A template is a ``.qpt`` file. ``page.qpt`` is the base of every page, and ``summary.qpt``, ``map.qpt`` or ``atlas.qpt``
is laid over it. ``wide.qpt`` is a whole landscape page for a map. Any of them can be replaced by a file of the user's.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemPage,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsPrintLayout,
    QgsReadWriteContext,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtXml import QDomDocument

from ...core.common.files import read_bytes
from ...core.common.messages import QuakeCareError
from .. import PLUGIN_FOLDER

TEMPLATES = PLUGIN_FOLDER / "resources" / "report"
SHORT_SIDES_MM = {"A4": 210, "A3": 297}
_NEEDED_ITEMS = {  # the ids that each template must have
    "page": ("heading", "body"),
    "summary": ("body",),
    "map": ("map",),
    "wide": ("map",),
    "atlas": ("map", "table"),
}
_LANDSCAPE_RATIO = 1.35  # our choice: a map that is this many times wider than tall gets a landscape page


@dataclass(frozen=True)
class PageStyle:
    """What the user has chosen for all the pages."""

    title: str
    logo: str  # the path of a picture, or blank
    paper: str  # a key of SHORT_SIDES_MM
    templates: Path | None  # a folder of templates that replace the plugin's


def escaped(text: str) -> str:
    """Escape a text so that a label shows it as it is.

    A label would otherwise evaluate whatever stands between ``[%`` and ``%]``, and fill in ``$CURRENT_DATE``.
    """
    return text.replace("[%", "[% '[' %]%").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE")


def format_of(label: Any) -> Any:
    """A label's ``QgsTextFormat``. Before QGIS 3.24 a label has only a font and a colour, from which one is made."""
    if hasattr(label, "textFormat"):
        return label.textFormat()
    text_format = QgsTextFormat.fromQFont(label.font())
    text_format.setColor(label.fontColor())
    return text_format


def font_of(text_format: Any) -> QFont:
    """The font of a text format, at that format's size."""
    font = text_format.font()
    font.setPointSizeF(text_format.size())
    return font


def set_format(label: Any, text_format: Any) -> None:
    """Give a label a text format. Before QGIS 3.24 it takes only the format's font and colour."""
    if hasattr(label, "setTextFormat"):
        label.setTextFormat(text_format)
    else:
        label.setFont(font_of(text_format))
        label.setFontColor(text_format.color())


def resized(text_format: Any, factor: float, *, bold: bool | None = None) -> Any:
    """A copy of a text format that is ``factor`` times as large. It keeps its weight, unless ``bold`` is given."""
    copy = QgsTextFormat(text_format)
    copy.setSize(text_format.size() * factor)
    if bold is not None:
        font = text_format.font()
        font.setBold(bold)
        copy.setFont(font)
        copy.setNamedStyle("")  # a named style, such as "Regular", would override the font's weight
    return copy


class Sheets:
    """A print layout to which pages are added, one after the other.

    ``scale`` is the size of the chosen paper over that of the page in ``page.qpt``. All lengths and fonts are
    multiplied by it, so that A3 has the same pages as A4, only larger.
    """

    def __init__(self, project: Any, style: PageStyle, *, footer: str, between_pages: Callable[[], None]) -> None:
        """``between_pages`` is called before each new page, so that QGIS can respond and the user can cancel."""
        self.layout = QgsPrintLayout(project)
        self._style = style
        self._footer = footer
        self._between_pages = between_pages
        self._page_index = -1  # of the page that was added last

        pages = _read_template(style, "page").elementsByTagName("PageCollection").at(0)
        size_text = pages.firstChildElement("LayoutItem").attribute("size", "210,297,mm")
        size = self.layout.convertToLayoutUnits(QgsLayoutSize.decodeSize(size_text))
        self.scale = SHORT_SIDES_MM[style.paper] / min(size.width(), size.height())
        self._page_size = QgsLayoutSize(round(size.width() * self.scale), round(size.height() * self.scale))

    def new_page(self, heading: str, template: str | None = None) -> dict[str, Any]:
        """Add a page with its title, heading, footer and logo, and return its items by their ids.

        ``template`` is laid over the base page. It replaces the base's body, and any item with the id of one of its
        own. The template ``wide`` is used alone, on a landscape page.
        """
        self._between_pages()
        is_wide = template == "wide"
        self._add_blank_page(landscape=is_wide)
        items = self._add_items("wide" if is_wide else "page")
        if template and not is_wide:
            self.remove(items.pop("body"))
            for item_id, item in self._add_items(template).items():
                if item_id in items:
                    self.remove(items[item_id])
                items[item_id] = item
        self.fill(items, title=self._style.title, heading=heading, footer=self._footer)
        if "logo" in items and self._style.logo:
            items["logo"].setPicturePath(self._style.logo)
        elif "logo" in items:
            self.remove(items.pop("logo"))
        return items

    def map_template(self, extent: Any) -> str:
        """The template for a map of this extent: ``wide`` if it is much wider than tall, and otherwise ``map``.

        A user who has replaced ``page`` or ``map``, but not ``wide``, always gets ``map``, to keep the house style.
        """
        folder = self._style.templates
        replaced = {path.stem for path in folder.glob("*.qpt")} if folder else set()
        may_be_wide = "wide" in replaced or replaced.isdisjoint({"page", "map"})
        return "wide" if may_be_wide and extent.width() > _LANDSCAPE_RATIO * extent.height() else "map"

    @staticmethod
    def fill(items: dict[str, Any], **texts: str) -> None:
        """Write each text into the label with its id. A text is skipped if the template has no such label."""
        for item_id, text in texts.items():
            if isinstance(items.get(item_id), QgsLayoutItemLabel):
                items[item_id].setText(escaped(text))

    def remove(self, item: Any) -> QRectF:
        """Remove an item, such as a placeholder, and return the rectangle that it had on its page."""
        rectangle = QRectF(item.pagePos(), item.rect().size())
        self.layout.removeLayoutItem(item)
        return rectangle

    def place(self, item: Any, rectangle: QRectF) -> None:
        """Move and resize an item of the layout so that it fills this rectangle on the last page."""
        item.attemptResize(QgsLayoutSize(rectangle.width(), rectangle.height()))
        corner = QgsLayoutPoint(rectangle.x(), rectangle.y())
        item.attemptMove(corner, useReferencePoint=False, includesFrame=False, page=self._page_index)

    def _add_blank_page(self, *, landscape: bool) -> None:
        """Add a page that is turned as ``page.qpt`` is or, with ``landscape``, lies on its long side."""
        page = QgsLayoutItemPage(self.layout)
        sides = (self._page_size.width(), self._page_size.height())
        page.setPageSize(QgsLayoutSize(max(sides), min(sides)) if landscape else self._page_size)
        self.layout.pageCollection().addPage(page)
        self._page_index += 1

    def _add_items(self, template: str) -> dict[str, Any]:
        """Put a template's items on the last page, scaled to the paper, and return them by their ids."""
        document = _read_template(self._style, template)
        items, _loaded = self.layout.loadFromTemplate(document, QgsReadWriteContext(), clearExisting=False)
        for item in items:
            rectangle = QRectF(item.pos() * self.scale, item.rect().size() * self.scale)
            if isinstance(item, QgsLayoutItemLabel):
                set_format(item, resized(format_of(item), self.scale))
            self.place(item, rectangle)
        return {item.id(): item for item in items}


def check_templates(style: PageStyle) -> None:
    """Raise an error if a template cannot be read, or lacks an item that the report needs."""
    for name, needed_ids in _NEEDED_ITEMS.items():
        items = _read_template(style, name).elementsByTagName("LayoutItem")
        ids = {items.at(index).toElement().attribute("id") for index in range(items.count())}
        for needed_id in needed_ids:
            if needed_id not in ids:
                raise QuakeCareError(
                    "template_lacks_item",
                    'The template {name}.qpt has no item with the id "{item}". Add one.',
                    name=name,
                    item=needed_id,
                )


def _read_template(style: PageStyle, name: str) -> QDomDocument:
    """Read the user's template of this name or, if there is none, the plugin's."""
    path = (style.templates or TEMPLATES) / f"{name}.qpt"
    if not path.exists():
        path = TEMPLATES / path.name
    document = QDomDocument()
    document.setContent(read_bytes(path))
    if document.documentElement().tagName() != "Layout":
        raise QuakeCareError(
            "bad_template", "{path} is not a QGIS layout template. Save it again from the layout designer.", path=path
        )
    return document
