"""Write layouts as PDF, PNG or SVG, a page at a time, so that QGIS can answer in between."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsLayoutExporter, QgsLayoutRenderContext
from qgis.PyQt.QtCore import QMarginsF, QRectF, QSize, QSizeF
from qgis.PyQt.QtGui import QPageLayout, QPageSize, QPainter, QPdfWriter
from qgis.PyQt.QtSvg import QSvgGenerator

_DPI, _MM_PER_INCH = 200, 25.4
_ALWAYS_TEXT = 1  # text that can be searched; the name of this value differs between QGIS versions


def page_count(layout: Any) -> int:
    return int(layout.atlas().updateFeatures() if layout.atlas().enabled() else layout.pageCollection().pageCount())


def export(layout: Any, path: Path) -> Generator[None, None, None]:
    """Yields after each page. PNG and SVG give a file for each."""
    context, painter, writer = layout.renderContext(), QPainter(), None
    before = context.dpi(), context.flags(), context.textRenderFormat()
    context.setDpi(_DPI)
    context.setFlag(QgsLayoutRenderContext.Flag.FlagForceVectorOutput, path.suffix != ".png")
    context.setFlag(QgsLayoutRenderContext.Flag.FlagUseAdvancedEffects, path.suffix == ".png")
    if path.suffix == ".pdf":
        context.setTextRenderFormat(type(before[2])(_ALWAYS_TEXT))
    try:
        for page, own_path in _pages(layout, path):
            size_mm, exporter = layout.pageCollection().page(page).rect().size(), QgsLayoutExporter(layout)
            if path.suffix == ".png":
                written = exporter.renderPageToImage(page, QSize(), _DPI).save(str(own_path))
            elif path.suffix == ".svg":
                written = painter.begin(picture := _svg(own_path, size_mm))
                exporter.renderPage(painter, page)
                written = painter.end() and written
                del picture
            else:
                writer = writer or QPdfWriter(str(path))
                writer.setResolution(_DPI)
                upright = QPageSize(QSizeF(*sorted([size_mm.width(), size_mm.height()])), QPageSize.Unit.Millimeter)
                turn = QPageLayout.Orientation
                way = turn.Landscape if size_mm.width() > size_mm.height() else turn.Portrait
                writer.setPageLayout(QPageLayout(upright, way, QMarginsF()))
                written = writer.newPage() if painter.isActive() else painter.begin(writer)
                exporter.renderPage(painter, page)
            if not written:
                raise OSError(own_path.name)
            yield
    finally:
        if painter.isActive():
            painter.end()
        context.setDpi(before[0])
        context.setFlags(before[1])
        context.setTextRenderFormat(before[2])
    if writer and b"%%EOF" not in path.read_bytes()[-32:]:  # Qt does not report a full disk
        raise OSError(path.name)


def _pages(layout: Any, path: Path) -> Iterator[tuple[int, Path]]:
    """Each page to draw, with its name as a file of its own."""
    atlas = layout.atlas()
    if not atlas.enabled():
        for page in range(layout.pageCollection().pageCount()):
            yield page, path.with_name(f"{path.stem}_{page + 1}{path.suffix}") if page else path
        return
    atlas.beginRender()
    try:
        for number in range(atlas.count()):
            atlas.seekTo(number)
            yield 0, path.with_name(f"{atlas.currentFilename()}{path.suffix}")
    finally:
        atlas.endRender()


def _svg(path: Path, size_mm: QSizeF) -> QSvgGenerator:
    picture, size_px = QSvgGenerator(), size_mm * (_DPI / _MM_PER_INCH)
    picture.setFileName(str(path))
    picture.setResolution(_DPI)
    picture.setSize(size_px.toSize())
    picture.setViewBox(QRectF(0, 0, size_px.width(), size_px.height()))
    return picture
