"""Which files a project's layers, layouts and study point to."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsApplication,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsPathResolver,
    QgsProviderRegistry,
    QgsReadWriteContext,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtXml import QDomDocument

from ..algorithms.study.parameters import FILES

_PATH_KEYS = (*FILES, "LOGO", "TEMPLATES", "results_folder")  # the panel's values that hold a path
_SOURCE = re.compile(r"(?P<archive_kind>/vsi\w+/)?(?P<path>[^|]*)(?P<options>.*)", re.DOTALL)


@dataclass(frozen=True)
class Source:
    """A data source of QGIS, split around the file or folder that holds it.

    In ``/vsizip//data/city.zip/roads.shp|layername=roads``, ``before`` is ``/vsizip/``, ``path`` is ``/data/city.zip``,
    and ``after`` is the rest.
    """

    before: str
    path: Path
    after: str

    @classmethod
    def parse(cls, text: str) -> Source | None:
        """Split a data source or a full path. Returns None for a service, a database or a file that is not there."""
        parts = _SOURCE.fullmatch(text)
        if parts is None or not Path(parts["path"]).is_absolute():
            return None
        whole = Path(parts["path"])
        if not parts["archive_kind"]:
            return cls(before="", path=whole.resolve(), after=parts["options"]) if _exists(whole) else None
        # The path goes on inside the archive, so the archive is the longest part of it that exists.
        archive = next((path for path in (whole, *whole.parents) if _exists(path)), None)
        if archive is None or archive.is_dir():
            return None
        member = "" if archive == whole else f"/{whole.relative_to(archive).as_posix()}"
        return cls(before=parts["archive_kind"], path=archive.resolve(), after=member + parts["options"])

    def at(self, path: Path) -> str:
        """The text of the same data source, for a copy of its file that lies at ``path``."""
        return f"{self.before}{path.as_posix()}{self.after}"


def _exists(path: Path) -> bool:
    """Like ``Path.exists``, but it raises no error for a name that is too long, or for a drive that is barred."""
    return os.path.exists(path)  # noqa: PTH110


def _existing_paths(texts: Iterable[str]) -> set[Path]:
    """The files and folders behind these data sources. A source that has none on disk is left out."""
    sources = (Source.parse(text) for text in texts)
    return {source.path for source in sources if source}


def project_folder(project: Any) -> Path | None:
    """The folder of the project's file. None until the project is saved."""
    return Path(project.absolutePath()).resolve() if project.absolutePath() else None


def stated_path(layer: Any) -> str:
    """Where a layer says that its file is, whether it is there or not. Blank if it has none."""
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""


def file_of_layer(layer: Any) -> Path | None:
    """The file, archive or folder that holds a layer's data. None if it has none, or if that is missing."""
    source = Source.parse(stated_path(layer))
    return source.path if source else None


def embedded_files(layer: Any) -> set[Path]:
    """The files that a virtual layer opens by itself, and not through another layer of the project."""
    if layer.providerType() != "virtual":
        return set()
    definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))
    providers = QgsProviderRegistry.instance()
    embedded = [table for table in definition.sourceLayers() if not table.isReferenced()]
    texts = [providers.decodeUri(table.provider(), table.source()).get("path") or "" for table in embedded]
    return _existing_paths(texts)


def joined_tables(layer: Any) -> list[Any]:
    """The layers whose fields QGIS joins to this one."""
    joins = layer.vectorJoins() if isinstance(layer, QgsVectorLayer) else []
    return [join.joinLayer() for join in joins if join.joinLayer() is not None]


def pictures_of(layout: Any) -> list[Any]:
    """The picture items of a print layout."""
    return [item for item in layout.items() if isinstance(item, QgsLayoutItemPicture)]


def files_of_layout(layout: Any) -> set[Path]:
    """The files of a print layout's pictures, and of the layers that its maps are locked to."""
    maps = [item for item in layout.items() if isinstance(item, QgsLayoutItemMap)]
    texts = [stated_path(layer) for item in maps for layer in item.layers()]
    texts += [picture.picturePath() for picture in pictures_of(layout)]
    return _existing_paths(texts)


def files_drawn_with(project: Any) -> set[Path]:
    """Every file that the layers and layouts would name in the project's file: data, symbols and pictures.

    They are found by writing the layers and layouts to XML that is thrown away, and collecting each path that QGIS
    writes. Files that come with QGIS are left out.
    """
    texts: list[str] = []

    def collect(text: str) -> str:
        texts.append(text)
        return text

    document = QDomDocument()
    context = QgsReadWriteContext()
    context.setPathResolver(project.pathResolver())
    with paths_written_as(collect):
        for layer in project.mapLayers().values():
            layer.writeLayerXml(document.createElement("maplayer"), document, context)
        project.layoutManager().writeXml(document)
    qgis_folder = Path(QgsApplication.pkgDataPath()).resolve()
    return {path for path in _existing_paths(texts) if path.is_file() and not path.is_relative_to(qgis_folder)}


@contextmanager
def paths_written_as(rewrite: Callable[[str], str]) -> Iterator[None]:
    """Within this block, each path that QGIS writes into a project goes through ``rewrite`` first."""
    handle = QgsPathResolver.setPathWriter(rewrite)
    try:
        yield
    finally:
        QgsPathResolver.removePathWriter(handle)


def with_paths(values: Mapping[str, Any], rewrite: Callable[[str], str]) -> dict[str, Any]:
    """A copy of the panel's values with every path rewritten, those of the scenarios, sweeps and report too."""
    rewritten = {key: rewrite(value) if key in _PATH_KEYS and value else value for key, value in values.items()}
    if values.get("report"):
        rewritten["report"] = with_paths(values["report"], rewrite)
    if values.get("sweeps"):
        rewritten["sweeps"] = [{**sweep, "path": rewrite(sweep["path"])} for sweep in values["sweeps"]]
    if values.get("scenarios"):
        rewritten["scenarios"] = [
            {**scenario, "changes": with_paths(scenario["changes"], rewrite)} for scenario in values["scenarios"]
        ]
    return rewritten


def files_of_study(values: Mapping[str, Any]) -> set[Path]:
    """The existing files, and the folder of templates, that the panel's values name. The results folder is left out."""
    texts: list[str] = []

    def collect(text: str) -> str:
        texts.append(text)
        return text

    with_paths({**values, "results_folder": None}, collect)
    return _existing_paths(texts)
