"""Copy project layers, exactly as Processing presents them, into GeoPackages that the engine can read.

This takes two steps. ``prepare_export`` runs on the main thread, where layers may be touched. The ``write`` method of
what it returns runs on the task's thread, and touches none. Two kinds of file are handed to the engine as they are,
because QGIS's view of them hides something: OpenStreetMap roads, and ruptures.
"""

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
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....core.common.messages import QuakeCareError
from ....core.study.layers import OSM_SUFFIXES, is_usual_field
from ....core.study.start import OBSTACLES_LAYER
from ...engine.process import CancelledError
from ...maps.group import layer_uri
from ...project.sources import stated_path
from .parameters import Values
from .snapshot import LayerSnapshot, features_of, has_only_stored_fields

_ID_FIELD = "quakecare_id"  # holds the id that each feature has in the project's layer

# The last copy for each parameter stays in memory, with a fingerprint of all that it was made from. So an unchanged
# layer need not be read again. The two limits are our choice.
_LAST_COPIES: dict[str, tuple[object, bytes]] = {}
_LARGEST_KEPT_COPY_BYTES = 50_000_000
_LARGEST_HASHED_SOURCE_BYTES = 4 * _LARGEST_KEPT_COPY_BYTES

_REVISION_PROPERTY = "quakecare_changes"  # a layer's number, which is renewed whenever its data changes
_REVISIONS = itertools.count()


class LayerExport:
    """How one layer reaches the engine. This base class writes nothing, which suits a file that is read where it is."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self.keys = keys  # those of the layer's section in the study, such as "path"
        self.fields: set[str] = set()  # those that the study names; a copy holds them besides the usual ones

    def write(self, folder: Path, feedback: Any) -> None:
        """Put the file that ``keys`` name into a run's folder."""


def prepare_export(values: Values, name: str, file_name: str) -> LayerExport:
    """Decide how the layer in the parameter ``name`` reaches the engine, and capture what that needs.

    A copy will be ``inputs/<file_name>`` with a suffix. Call this on the main thread only.
    """
    source = values.read("Source", name)
    if source is None:
        label = values.algorithm.parameterDefinition(name).description()
        raise QuakeCareError("layer_gone", "The layer for {name} cannot be opened. Choose it again.", name=label)
    given = values.parameters[name]
    is_narrowed = isinstance(given, QgsProcessingFeatureSourceDefinition)  # by a selection or a limit
    layer_reference = given.source if is_narrowed else given
    layer = values.algorithm.parameterAsVectorLayer({name: layer_reference}, name, values.context)
    path = stated_path(layer) if layer else ""
    is_as_in_file = not is_narrowed and _shows_file_unchanged(layer)

    if name == "ROADS" and path.lower().endswith(OSM_SUFFIXES):
        return _link_to_osm_file(source, path, is_filtered=is_narrowed or bool(layer.subsetString()))
    if name == "FAULTS" and is_as_in_file and path.lower().endswith((".json", ".geojson")):
        return _RuptureCopy(path, file_name=file_name, title=source.sourceName())
    return _FeatureCopy(
        LayerSnapshot(source, whole_layer=None if is_narrowed else layer),
        parameter=name,
        file_name=file_name,
        title=source.sourceName(),
        original=Path(path),
        layer_state=_state_of(layer) if is_as_in_file else None,
        transform_context=values.context.transformContext(),
    )


def _shows_file_unchanged(layer: Any) -> bool:
    """Whether there is a layer, and it has no filter, no unsaved edits, and no other CRS than its file has."""
    if not layer or layer.subsetString() or layer.isModified():
        return False
    return layer.crs() == layer.dataProvider().crs()


def _link_to_osm_file(source: Any, path: str, *, is_filtered: bool) -> LayerExport:
    """Let the engine read an OpenStreetMap file itself, because it knows one-ways and junctions that QGIS hides.

    If the layer shows only some of the ways, the study gets a filter that lists their ids.
    """
    keys: dict[str, Any] = {"path": path, "title": source.sourceName()}
    if is_filtered:
        way_ids = [feature["osm_id"] for feature in features_of(source)]
        keys["filter"] = [{"field": "fid", "equals": way_ids or ["none"]}]  # an empty list would keep every way
    return LayerExport(keys)


class _RuptureCopy(LayerExport):
    """A GeoJSON file of faults, copied as it is. A copy of its features would lose the magnitude at its head."""

    def __init__(self, original: str, *, file_name: str, title: str) -> None:
        super().__init__({"path": f"inputs/{file_name}.geojson", "title": title})
        self._original = original

    def write(self, folder: Path, feedback: Any) -> None:
        (folder / "inputs").mkdir(exist_ok=True)
        shutil.copyfile(self._original, folder / self.keys["path"])


class _FeatureCopy(LayerExport):
    """A layer's features, written to a new GeoPackage with only the fields that the engine may read."""

    def __init__(
        self,
        snapshot: LayerSnapshot,
        *,
        parameter: str,
        file_name: str,
        title: str,
        original: Path,
        layer_state: object,
        transform_context: Any,
    ) -> None:
        """``original`` is the layer's file. With a ``layer_state`` of None, no earlier copy is ever used again."""
        super().__init__({"path": f"inputs/{file_name}.gpkg", "title": title, "id_field": _ID_FIELD})
        self._snapshot = snapshot
        self._parameter = parameter
        self._title = title
        self._original = original
        self._layer_state = layer_state
        self._transform_context = transform_context
        self._obstacles = _obstacles_in(original) if parameter == "ROADS" else None
        if self._obstacles is not None:  # the copy will then hold two layers
            self.keys["layer"] = file_name
        # A scratch layer defines the field in the same way on Qt 5 and 6. Even that connects itself to the project, so
        # it is made here, on the main thread.
        self._id_fields = QgsVectorLayer(f"None?field={_ID_FIELD}:long", "", "memory").fields()

    def write(self, folder: Path, feedback: Any) -> None:
        """Write the GeoPackage. If nothing has changed since this parameter's last copy, its bytes are used again."""
        if self._snapshot.has_shapes and not self._snapshot.crs.isValid():
            raise QuakeCareError(
                "layer_without_crs",
                "{layer} has no CRS. Right-click it, choose Layer CRS, and set the one it was drawn in.",
                layer=self._title,
            )
        field_indices = self._indices_of_kept_fields()
        path = folder / self.keys["path"]
        path.parent.mkdir(exist_ok=True)
        if self._layer_state is None:
            self._write_geopackage(path, field_indices, feedback)
            return

        fingerprint = (self._layer_state, field_indices, path.name, _hashes_of(self._original))
        last_fingerprint, last_bytes = _LAST_COPIES.get(self._parameter, (None, b""))
        if fingerprint == last_fingerprint:
            path.write_bytes(last_bytes)
            return
        self._write_geopackage(path, field_indices, feedback)
        if path.stat().st_size <= _LARGEST_KEPT_COPY_BYTES:
            _LAST_COPIES[self._parameter] = (fingerprint, path.read_bytes())

    def _indices_of_kept_fields(self) -> list[int]:
        """The indices of the fields to copy: those that the study names, and then those that the engine looks for.

        A GeoPackage cannot hold both ``name`` and ``NAME``. Of such a pair the first is kept, so a named field wins.
        """
        names = self._snapshot.fields.names()
        named = [index for index, name in enumerate(names) if name in self.fields]
        usual = [index for index, name in enumerate(names) if is_usual_field(name)]
        index_by_lower_name: dict[str, int] = {}
        for index in named + usual:
            index_by_lower_name.setdefault(names[index].lower(), index)
        return list(index_by_lower_name.values())

    def _write_geopackage(self, path: Path, field_indices: list[int], feedback: Any) -> None:
        """Write the features and any obstacles. If a step fails, an error is raised that gives the first cause."""
        cause = self._write_features(path, field_indices, feedback)
        if self._obstacles is not None:
            cause = cause or self._write_obstacles(self._obstacles, path)
        try:
            _remove_time_stamp(path)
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

    def _write_features(self, path: Path, field_indices: list[int], feedback: Any) -> str | None:
        """Make the GeoPackage, with each feature's id, these fields and its shape. Returns the cause, if that fails."""
        fields = QgsFields(self._id_fields)
        for index in field_indices:
            fields.append(self._snapshot.fields.at(index))
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerName = path.stem
        options.layerOptions = ["FID=quakecare_row", "SPATIAL_INDEX=NO"]  # a field called fid may hold anything
        geometry_type = QgsWkbTypes.Type.Unknown if self._snapshot.has_shapes else QgsWkbTypes.Type.NoGeometry
        writer = QgsVectorFileWriter.create(
            str(path), fields, geometry_type, self._snapshot.crs, self._transform_context, options
        )
        try:
            for feature in self._snapshot.features():
                if feedback.isCanceled():
                    raise CancelledError
                attributes = feature.attributes()
                copy = QgsFeature(fields)
                copy.setAttributes([feature.id(), *(attributes[index] for index in field_indices)])
                copy.setGeometry(feature.geometry())
                if not writer.addFeature(copy):
                    break
            writer.flushBuffer()
            return writer.errorMessage() if writer.hasError() else None
        finally:
            del writer  # closes the file

    def _write_obstacles(self, obstacles: LayerSnapshot, path: Path) -> str | None:
        """Add the obstacles to the copy of the roads, as a second layer. Returns the cause, if that fails."""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerName = OBSTACLES_LAYER
        options.layerOptions = ["SPATIAL_INDEX=NO"]
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        writer = QgsVectorFileWriter.create(
            str(path), obstacles.fields, QgsWkbTypes.Type.Unknown, obstacles.crs, self._transform_context, options
        )
        try:
            if not writer.hasError():
                writer.addFeatures(list(obstacles.features()))
                writer.flushBuffer()
            return writer.errorMessage() if writer.hasError() else None
        finally:
            del writer  # closes the file


def _obstacles_in(path: Path) -> LayerSnapshot | None:
    """The rivers, railways and walls that a download keeps beside its roads; None for any other file.

    Call it on the main thread only, because a layer connects itself to the project when it is made.
    """
    if path.suffix.lower() != ".gpkg":
        return None
    layer = QgsVectorLayer(layer_uri(path, OBSTACLES_LAYER), "", "ogr")
    return LayerSnapshot(layer, whole_layer=layer) if layer.isValid() else None


def _remove_time_stamp(geopackage: Path) -> None:
    """Give a GeoPackage a fixed date, so that an unchanged layer gives the same bytes, and hits the engine's cache."""
    with closing(sqlite3.connect(geopackage)) as database, database:
        database.execute("UPDATE gpkg_contents SET last_change = '2000-01-01T00:00:00.000Z'")
    with closing(sqlite3.connect(geopackage)) as database:
        database.execute("VACUUM")  # rewrites the file, so that no trace of the real date is left


def _state_of(layer: Any) -> object:
    """A value to compare, which holds all that decides what an unedited layer shows, apart from its file's bytes.

    It is None if that cannot be known: for anything but a GeoPackage or a shapefile, for a layer in editing mode, and
    for one with joined or calculated fields.
    """
    is_known_format = layer.providerType() == "ogr" and layer.storageType() in ("GPKG", "ESRI Shapefile")
    if not (is_known_format and has_only_stored_fields(layer)):
        return None
    # QGIS may see a replaced file only once the layer is reloaded, so a reload must change the state too.
    if layer.property(_REVISION_PROPERTY) is None:
        layer.setProperty(_REVISION_PROPERTY, next(_REVISIONS))
        layer.dataChanged.connect(lambda: layer.setProperty(_REVISION_PROPERTY, next(_REVISIONS)))
    return (
        layer.source(),
        layer.property(_REVISION_PROPERTY),
        layer.crs().toWkt(),
        layer.dataProvider().encoding(),
        layer.fields().names(),
    )


def _hashes_of(path: Path) -> object:
    """The hashes of a file and of those that differ from it only in their suffix, such as a shapefile's parts.

    SQLite's shared-memory file is left out. If the files are too large or cannot be read, the result is a new object,
    which equals nothing, so that the layer is copied again.
    """
    try:
        parts = sorted(part for part in path.parent.iterdir() if part.stem == path.stem and part.suffix != ".gpkg-shm")
        if path.is_file() and sum(part.stat().st_size for part in parts) <= _LARGEST_HASHED_SOURCE_BYTES:
            return [hashlib.sha256(part.read_bytes()).digest() for part in parts if part.is_file()]
    except OSError:
        pass
    return object()
