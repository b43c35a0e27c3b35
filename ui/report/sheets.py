"""A print layout built page by page from templates, whose items are found by their ids."""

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
_NEEDED = {
    "page": ("heading", "body"),
    "summary": ("body",),
    "map": ("map",),
    "wide": ("map",),
    "atlas": ("map", "table"),
}
_WIDE = 1.35


@dataclass(frozen=True)
class Look:
    title: str
    logo: str
    paper: str
    templates: Path | None


def literal(text: str) -> str:
    """Labels run whatever stands between [% and %], and fill in $CURRENT_DATE."""
    return text.replace("[%", "[% '[' %]%").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE")


def format_of(label: Any) -> Any:
    if hasattr(label, "textFormat"):  # since QGIS 3.24
        return label.textFormat()
    text = QgsTextFormat.fromQFont(label.font())
    text.setColor(label.fontColor())
    return text


def font_of(text: Any) -> QFont:
    font = text.font()
    font.setPointSizeF(text.size())
    return font


def set_format(label: Any, text: Any) -> None:
    if hasattr(label, "setTextFormat"):
        label.setTextFormat(text)
    else:
        label.setFont(font_of(text))
        label.setFontColor(text.color())


def resized(text: Any, factor: float, bold: bool | None = None) -> Any:
    copy, font = QgsTextFormat(text), text.font()
    copy.setSize(text.size() * factor)
    if bold is not None:
        font.setBold(bold)
        copy.setFont(font)
        copy.setNamedStyle("")
    return copy


class Sheets:
    def __init__(self, project: Any, look: Look, footer: str, breathe: Callable[[], None]) -> None:
        """``breathe`` is called between pages."""
        self._breathe = breathe
        self.layout, self._look, self._footer = QgsPrintLayout(project), look, footer
        page = _template(look, "page").elementsByTagName("PageCollection").at(0).firstChildElement("LayoutItem")
        size = self.layout.convertToLayoutUnits(QgsLayoutSize.decodeSize(page.attribute("size", "210,297,mm")))
        self.scale = SHORT_SIDES_MM[look.paper] / min(size.width(), size.height())
        self._size = QgsLayoutSize(round(size.width() * self.scale), round(size.height() * self.scale))
        self.page = -1

    def new_page(self, heading: str, extra: str | None = None) -> dict[str, Any]:
        """An item of the ``extra`` template replaces the page's item of the same id."""
        self._breathe()
        page, wide = QgsLayoutItemPage(self.layout), extra == "wide"
        sides = self._size.width(), self._size.height()
        page.setPageSize(QgsLayoutSize(max(sides), min(sides)) if wide else self._size)
        self.layout.pageCollection().addPage(page)
        self.page += 1
        items = self._add_items("wide" if wide else "page")
        if extra and not wide:
            self.take(items.pop("body"))
            for name, item in self._add_items(extra).items():
                if name in items:
                    self.take(items[name])
                items[name] = item
        self.fill(items, title=self._look.title, heading=heading, footer=self._footer)
        if "logo" in items and self._look.logo:
            items["logo"].setPicturePath(self._look.logo)
        elif "logo" in items:
            self.take(items.pop("logo"))
        return items

    def map_template(self, extent: Any) -> str:
        """A house style without a wide page of its own is kept to."""
        own = {path.stem for path in self._look.templates.glob("*.qpt")} if self._look.templates else set()
        allowed = "wide" in own or not own & {"page", "map"}
        return "wide" if allowed and extent.width() > _WIDE * extent.height() else "map"

    @staticmethod
    def fill(items: dict[str, Any], **texts: str) -> None:
        for name, text in texts.items():
            if isinstance(items.get(name), QgsLayoutItemLabel):
                items[name].setText(literal(text))

    def take(self, item: Any) -> QRectF:
        """Remove a placeholder, and return its place on its page."""
        place = QRectF(item.pagePos(), item.rect().size())
        self.layout.removeLayoutItem(item)
        return place

    def put(self, item: Any, place: QRectF) -> None:
        item.attemptResize(QgsLayoutSize(place.width(), place.height()))
        item.attemptMove(QgsLayoutPoint(place.x(), place.y()), False, False, self.page)

    def _add_items(self, name: str) -> dict[str, Any]:
        added = self.layout.loadFromTemplate(_template(self._look, name), QgsReadWriteContext(), False)[0]
        for item in added:
            corner, size, scale = item.pos(), item.rect().size(), self.scale
            if isinstance(item, QgsLayoutItemLabel):
                set_format(item, resized(format_of(item), scale))
            self.put(item, QRectF(corner * scale, size * scale))
        return {item.id(): item for item in added}


def check_templates(look: Look) -> None:
    for name, needed in _NEEDED.items():
        items = _template(look, name).elementsByTagName("LayoutItem")
        ids = {items.at(n).toElement().attribute("id") for n in range(items.count())}
        if missing := [item for item in needed if item not in ids]:
            raise QuakeCareError(
                "template_lacks_item",
                'The template {name}.qpt has no item with the id "{item}". Add one.',
                name=name,
                item=missing[0],
            )


def _template(look: Look, name: str) -> QDomDocument:
    own = (look.templates or TEMPLATES) / f"{name}.qpt"
    path, document = own if own.exists() else TEMPLATES / own.name, QDomDocument()
    document.setContent(read_bytes(path))
    if document.documentElement().tagName() != "Layout":
        raise QuakeCareError(
            "bad_template", "{path} is not a QGIS layout template. Save it again from the layout designer.", path=path
        )
    return document
