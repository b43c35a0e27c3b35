"""Write layouts as PDF, PNG or SVG, a page at a time, so that QGIS can respond in between."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsLayoutExporter, QgsLayoutRenderContext
from qgis.PyQt.QtCore import QMarginsF, QRectF, QSize, QSizeF
from qgis.PyQt.QtGui import QPageLayout, QPageSize, QPainter, QPdfWriter
from qgis.PyQt.QtSvg import QSvgGenerator

_DPI = 200
_MM_PER_INCH = 25.4
_ALWAYS_TEXT = 1  # text is written so that it can be searched; the name of this value differs between QGIS versions
_PDF_TAIL_BYTES = 32  # a whole PDF has its end mark within this many bytes of its end


def page_count(layout: Any) -> int:
    """How many pages ``export`` will write: those of the layout or, for an atlas, one for each feature."""
    if layout.atlas().enabled():
        return int(layout.atlas().updateFeatures())
    return int(layout.pageCollection().pageCount())


def export(layout: Any, path: Path) -> Generator[None, None, None]:
    """Write a layout in the format of the path's suffix, and yield after each page.

    A PDF is one file, while PNG and SVG give a file for each page. A failure to write raises ``OSError``. A caller
    that stops early must close the generator, which closes the file and restores the layout's settings.
    """
    painter = QPainter()
    pdf = None
    with _render_settings(layout, path.suffix):
        try:
            for page, page_path in _pages(layout, path):
                if path.suffix == ".png":
                    written = QgsLayoutExporter(layout).renderPageToImage(page, QSize(), _DPI).save(str(page_path))
                elif path.suffix == ".svg":
                    written = _write_svg_page(layout, page, painter, page_path)
                else:
                    pdf = pdf or QPdfWriter(str(path))
                    written = _add_pdf_page(layout, page, painter, pdf)
                if not written:
                    raise OSError(page_path.name)
                yield
        finally:
            if painter.isActive():
                painter.end()
    if pdf and b"%%EOF" not in path.read_bytes()[-_PDF_TAIL_BYTES:]:  # Qt does not report a full disk
        raise OSError(path.name)


@contextmanager
def _render_settings(layout: Any, suffix: str) -> Iterator[None]:
    """Set a layout up to be drawn in the format of this suffix, and restore its settings afterwards."""
    context = layout.renderContext()
    old_dpi = context.dpi()
    old_flags = context.flags()
    old_text_format = context.textRenderFormat()
    is_raster = suffix == ".png"
    context.setDpi(_DPI)
    context.setFlag(QgsLayoutRenderContext.Flag.FlagForceVectorOutput, not is_raster)
    context.setFlag(QgsLayoutRenderContext.Flag.FlagUseAdvancedEffects, is_raster)
    if suffix == ".pdf":
        text_format_enum = type(old_text_format)
        context.setTextRenderFormat(text_format_enum(_ALWAYS_TEXT))
    try:
        yield
    finally:
        context.setDpi(old_dpi)
        context.setFlags(old_flags)
        context.setTextRenderFormat(old_text_format)


def _pages(layout: Any, path: Path) -> Iterator[tuple[int, Path]]:
    """Yield the index of each page to draw, and the path that it gets if it is a file of its own.

    The first page has ``path`` itself, and later ones a number too. An atlas has only one page, which is moved to the
    next feature before each yield, and it names its files itself.
    """
    atlas = layout.atlas()
    if not atlas.enabled():
        for page in range(layout.pageCollection().pageCount()):
            page_path = path if page == 0 else path.with_name(f"{path.stem}_{page + 1}{path.suffix}")
            yield page, page_path
        return
    atlas.beginRender()
    try:
        for feature_index in range(atlas.count()):
            atlas.seekTo(feature_index)
            yield 0, path.with_name(f"{atlas.currentFilename()}{path.suffix}")
    finally:
        atlas.endRender()


def _page_size_mm(layout: Any, page: int) -> QSizeF:
    return layout.pageCollection().page(page).rect().size()


def _write_svg_page(layout: Any, page: int, painter: QPainter, path: Path) -> bool:
    """Draw one page into an SVG file of its own. Returns whether that worked."""
    size_px = _page_size_mm(layout, page) * (_DPI / _MM_PER_INCH)
    svg = QSvgGenerator()
    svg.setFileName(str(path))
    svg.setResolution(_DPI)
    svg.setSize(size_px.toSize())
    svg.setViewBox(QRectF(0, 0, size_px.width(), size_px.height()))
    began = painter.begin(svg)
    try:
        QgsLayoutExporter(layout).renderPage(painter, page)
    finally:
        ended = painter.end()  # the painter must not outlive the file that it draws on
    return began and ended


def _add_pdf_page(layout: Any, page: int, painter: QPainter, pdf: QPdfWriter) -> bool:
    """Draw one page at the end of a PDF. The painter stays open for the next page. Returns whether that worked."""
    size_mm = _page_size_mm(layout, page)
    short_side_mm, long_side_mm = sorted([size_mm.width(), size_mm.height()])
    upright_size = QPageSize(QSizeF(short_side_mm, long_side_mm), QPageSize.Unit.Millimeter)
    is_landscape = size_mm.width() > size_mm.height()
    orientation = QPageLayout.Orientation.Landscape if is_landscape else QPageLayout.Orientation.Portrait
    pdf.setResolution(_DPI)
    pdf.setPageLayout(QPageLayout(upright_size, orientation, QMarginsF()))
    has_page = pdf.newPage() if painter.isActive() else painter.begin(pdf)
    QgsLayoutExporter(layout).renderPage(painter, page)
    return has_page
