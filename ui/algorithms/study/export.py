"""Copy project layers, exactly as Processing presents them, into GeoPackages that the engine can read."""

from __future__ import annotations

import hashlib
import itertools
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....core.common.messages import QuakeCareError
from ....core.study.layers import OSM_SUFFIXES, is_usual_field
from ....core.study.start import OBSTACLES_LAYER
from ...engine.process import CancelledError
from ...maps.group import layer_uri
from .parameters import Values
from .snapshot import LayerSnapshot, features_of, has_only_stored_fields

_ID_FIELD = "quakecare_id"
_MOST_KEPT_BYTES = 50_000_000
_COPIES: dict[str, tuple[object, bytes]] = {}  # each parameter's last, with all that it was made from
_CHANGES, _COUNT = "quakecare_changes", itertools.count()


def _look_of(layer: Any) -> object:
    """All that decides what an unedited layer shows of its file; None where more than the file does."""
    fields = layer.fields()
    if (
        layer.providerType() != "ogr"
        or layer.storageType() not in ("GPKG", "ESRI Shapefile")
        or not has_only_stored_fields(layer)
    ):
        return None
    if layer.property(_CHANGES) is None:  # QGIS may see a replaced file only once the layer is reloaded
        layer.setProperty(_CHANGES, next(_COUNT))
        layer.dataChanged.connect(lambda: layer.setProperty(_CHANGES, next(_COUNT)))
    return (
        layer.source(),
        layer.property(_CHANGES),
        layer.crs().toWkt(),
        layer.dataProvider().encoding(),
        fields.names(),
    )


def _digest(path: Path) -> object:
    try:
        parts = sorted(own for own in path.parent.iterdir() if own.stem == path.stem and own.suffix != ".gpkg-shm")
        if path.is_file() and sum(own.stat().st_size for own in parts) <= 4 * _MOST_KEPT_BYTES:
            return [hashlib.sha256(own.read_bytes()).digest() for own in parts if own.is_file()]
    except OSError:
        pass
    return object()  # which equals nothing


def _obstacles_in(path: Path) -> LayerSnapshot | None:
    """The rivers, railways and walls that a download keeps beside its roads; None for any other file.

    Call it on the main thread only, because a layer connects itself to the project when it is made.
    """
    if path.suffix.lower() != ".gpkg":
        return None
    layer = QgsVectorLayer(layer_uri(path, OBSTACLES_LAYER), "", "ogr")
    return LayerSnapshot(layer, whole_layer=layer) if layer.isValid() else None


class LayerExport:
    """Made on the main thread, where layers may be touched; written on the task's.

    ``keys`` are the study's keys for the copy, and ``fields`` those that it will hold besides the usual ones.
    """

    def __init__(self, values: Values, name: str, file_name: str) -> None:
        source = values.read("Source", name)
        if source is None:
            label = values.algorithm.parameterDefinition(name).description()
            raise QuakeCareError("layer_gone", "The layer for {name} cannot be opened. Choose it again.", name=label)
        self._title, self._transforms = source.sourceName(), values.context.transformContext()
        self.fields: set[str] = set()
        self.keys: dict[str, Any] = {"path": f"inputs/{file_name}.gpkg", "title": self._title, "id_field": _ID_FIELD}
        given = values.parameters[name]
        narrowed = isinstance(given, QgsProcessingFeatureSourceDefinition)  # by a selection or a limit
        layer = values.algorithm.parameterAsVectorLayer(
            {name: given.source if narrowed else given}, name, values.context
        )
        path = (
            QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path", "")
            if layer
            else ""
        )
        # A copy of its features would lose the magnitude at the head of a rupture file.
        plain = (
            layer
            and not (narrowed or layer.subsetString() or layer.isModified())
            and layer.crs() == layer.dataProvider().crs()
        )
        self._rupture = path if name == "FAULTS" and plain and path.lower().endswith((".json", ".geojson")) else None
        if self._rupture:
            self.keys = {"path": f"inputs/{file_name}.geojson", "title": self._title}
        self._name, self._file, self._look = name, Path(path), _look_of(layer) if plain else None
        self._obstacles = _obstacles_in(self._file) if name == "ROADS" else None
        if self._obstacles is not None:  # the copy will then hold two layers
            self.keys["layer"] = file_name
        self._is_osm = name == "ROADS" and path.lower().endswith(OSM_SUFFIXES)
        if self._is_osm:  # the file knows one-ways and junctions that QGIS's view of it hides
            self.keys = {"path": path, "title": self._title}
            if narrowed or layer.subsetString():
                ways = [feature["osm_id"] for feature in features_of(source)]
                self.keys["filter"] = [{"field": "fid", "equals": ways or ["none"]}]
        elif not self._rupture:
            self._snapshot = LayerSnapshot(source, whole_layer=None if narrowed else layer)
            # Even a scratch layer connects itself to the project, so it is made here. It is the same on Qt 5 and 6.
            self._id_fields = QgsVectorLayer(f"None?field={_ID_FIELD}:long", "", "memory").fields()

    def write(self, folder: Path, feedback: Any) -> None:
        if self._is_osm:
            return
        if self._rupture:
            (folder / "inputs").mkdir(exist_ok=True)
            shutil.copyfile(self._rupture, folder / self.keys["path"])
            return
        has_shapes = self._snapshot.has_shapes
        if has_shapes and not self._snapshot.crs.isValid():
            raise QuakeCareError(
                "layer_without_crs",
                "{layer} has no CRS. Right-click it, choose Layer CRS, and set the one it was drawn in.",
                layer=self._title,
            )
        kept, path = self._kept_fields(self.fields), folder / self.keys["path"]
        path.parent.mkdir(exist_ok=True)
        stamp = self._look and (self._look, kept, path.name, _digest(self._file))
        if stamp and _COPIES.get(self._name, (None,))[0] == stamp:
            path.write_bytes(_COPIES[self._name][1])
            return
        self._copy(path, kept, has_shapes, feedback)
        if stamp and path.stat().st_size <= _MOST_KEPT_BYTES:
            _COPIES[self._name] = stamp, path.read_bytes()

    def _copy(self, path: Path, kept: list[int], has_shapes: bool, feedback: Any) -> None:
        writer, copied = self._writer(path, kept, has_shapes)
        try:
            for feature in self._snapshot.features():
                if feedback.isCanceled():
                    raise CancelledError
                copy, attributes = QgsFeature(copied), feature.attributes()
                copy.setAttributes([feature.id(), *(attributes[index] for index in kept)])
                copy.setGeometry(feature.geometry())
                if not writer.addFeature(copy):
                    break
            writer.flushBuffer()
            cause = writer.errorMessage() if writer.hasError() else None
        finally:
            del writer  # closes the file
        if self._obstacles is not None:
            cause = cause or self._copy_obstacles(self._obstacles, path)
        try:
            # Without its time stamp an unchanged layer gives the same bytes, and so finds its stages in the cache.
            with closing(sqlite3.connect(path)) as database, database:
                database.execute("UPDATE gpkg_contents SET last_change = '2000-01-01T00:00:00.000Z'")
            with closing(sqlite3.connect(path)) as database:
                database.execute("VACUUM")
        except sqlite3.Error as error:
            cause = cause or str(error)
        if cause is not None:
            raise QuakeCareError(
                "export_failed",
                "{layer} could not be copied to {path}: {cause}. Choose an output folder with room.",
                layer=self._title,
                path=path,
                cause=cause,
            )

    def _copy_obstacles(self, obstacles: LayerSnapshot, path: Path) -> str | None:
        """Add the obstacles to the copy of the roads, as a second layer. Returns the cause, if that fails."""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerName = OBSTACLES_LAYER
        options.layerOptions = ["SPATIAL_INDEX=NO"]
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        writer = QgsVectorFileWriter.create(
            str(path), obstacles.fields, QgsWkbTypes.Type.Unknown, obstacles.crs, self._transforms, options
        )
        try:
            if not writer.hasError():
                writer.addFeatures(list(obstacles.features()))
                writer.flushBuffer()
            return writer.errorMessage() if writer.hasError() else None
        finally:
            del writer  # closes the file

    def _kept_fields(self, named: set[str]) -> list[int]:
        """A GeoPackage cannot hold both name and NAME, so a field that the user chose comes first."""
        names = self._snapshot.fields.names()
        kept: dict[str, int] = {}
        for index in sorted(range(len(names)), key=lambda index: names[index] not in named):
            if names[index] in named or is_usual_field(names[index]):
                kept.setdefault(names[index].lower(), index)
        return list(kept.values())

    def _writer(self, path: Path, kept: list[int], has_shapes: bool) -> tuple[Any, Any]:
        fields = QgsFields(self._id_fields)
        for index in kept:
            fields.append(self._snapshot.fields.at(index))
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = "GPKG", path.stem
        options.layerOptions = ["FID=quakecare_row", "SPATIAL_INDEX=NO"]
        geometry = QgsWkbTypes.Type.Unknown if has_shapes else QgsWkbTypes.Type.NoGeometry
        return QgsVectorFileWriter.create(
            str(path), fields, geometry, self._snapshot.crs, self._transforms, options
        ), fields
