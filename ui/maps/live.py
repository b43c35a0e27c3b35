"""The map of the live what-if: a group of layers in memory, of which each click changes only some features."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsVectorLayer

from ...core.common.i18n import tr
from .group import apply_style, layer_titles

LIVE_PROPERTY = "quakecare/live"  # on the group, and on each of its layers


class _LiveLayer:
    """One layer, whose features are known by the keys that the engine gives them."""

    def __init__(self, name: str, fields: Mapping[str, str], crs_wkt: str) -> None:
        geometry = "Point" if name == "sites" else "LineString"
        columns = "&".join(f"field={field}:{kind}" for field, kind in fields.items())
        self.layer = QgsVectorLayer(f"{geometry}?crs=EPSG:4326&{columns}", layer_titles()[name], "memory")
        self.layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(crs_wkt))
        self.layer.setCustomProperty("skipMemoryLayersCheck", 1)  # QGIS need not warn that it will be lost
        self.layer.setCustomProperty(LIVE_PROPERTY, "yes")
        self._id_of_key: dict[int, int] = {}
        self._style = ""

    def update(self, changes: Mapping[str, Any]) -> None:
        """Remove and add features, and take the new style. A layer without any change is not drawn again."""
        provider = self.layer.dataProvider()
        provider.deleteFeatures([self._id_of_key.pop(key) for key in changes["removed"]])
        features = []
        for _key, shape_hex, *cells in changes["added"]:
            shape = QgsGeometry()
            shape.fromWkb(bytes.fromhex(shape_hex))
            feature = QgsFeature()
            feature.setGeometry(shape)
            feature.setAttributes(cells)
            features.append(feature)
        _, added = provider.addFeatures(features)
        self._id_of_key.update((row[0], feature.id()) for row, feature in zip(changes["added"], added))
        if changes["style"] != self._style:
            self._style = changes["style"]
            apply_style(self.layer, self._style)
        elif not changes["removed"] and not added:
            return
        self.layer.updateExtents()
        self.layer.triggerRepaint()


class LiveMap:
    """The group of a what-if in one project. ``state_key`` tells the engine what it shows."""

    def __init__(self, project: Any) -> None:
        self._project = project
        self._layers: dict[str, _LiveLayer] = {}
        self._state_key = ""
        self._layer_ids: list[str] = []

    @property
    def state_key(self) -> str:
        """Blank if there is no map, or if the user has removed a part of it."""
        return self._state_key if all(map(self._project.mapLayer, self._layer_ids)) else ""

    def layer(self, name: str) -> Any:
        return self._layers[name].layer

    def update(self, changes: Mapping[str, Any]) -> None:
        """Apply the engine's changes. Changes to a map that is no longer whole are ignored."""
        if changes["is_whole"]:
            self._begin(changes)
        elif not self.state_key:
            return
        for name, layer_changes in changes["layers"].items():
            self._layers[name].update(layer_changes)
        self._state_key = changes["state_key"]

    def _begin(self, changes: Mapping[str, Any]) -> None:
        self.remove()
        group = self._project.layerTreeRoot().insertGroup(0, tr("What if (not kept yet)"))
        group.setCustomProperty(LIVE_PROPERTY, "yes")
        self._layers = {
            name: _LiveLayer(name, layer["fields"], changes["crs"]) for name, layer in changes["layers"].items()
        }
        for live in self._layers.values():
            live.layer.setReadOnly(True)
            group.addLayer(self._project.addMapLayer(live.layer, addToLegend=False))
        self._layer_ids = [live.layer.id() for live in self._layers.values()]

    def set_visible(self, *, shown: bool) -> None:
        for group in self._groups():
            group.setItemVisibilityChecked(shown)

    def remove(self) -> None:
        """Take the group off the map. One that was saved with the project comes back empty, and goes too."""
        for group in self._groups():
            layers = [node.layer() for node in group.findLayers() if node.layer()]
            self._project.removeMapLayers([layer.id() for layer in layers if layer.customProperty(LIVE_PROPERTY)])
            group.removeCustomProperty(LIVE_PROPERTY)
            if not group.children():  # the user may have dragged layers of their own into it
                self._project.layerTreeRoot().removeChildNode(group)
        self._layers = {}
        self._layer_ids = []
        self._state_key = ""

    def _groups(self) -> list[Any]:
        return [group for group in self._project.layerTreeRoot().findGroups() if group.customProperty(LIVE_PROPERTY)]
