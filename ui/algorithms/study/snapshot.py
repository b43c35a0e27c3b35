"""A layer's content, in a form that a task's thread can read even after the layer has been deleted.

The feature source that Processing hands out is only a pointer to the project's layer. The user may remove that layer
or close the project while a task runs, and any call on the source then crashes QGIS.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource, QgsVectorLayerFeatureSource, QgsWkbTypes

# A virtual layer reads other layers, and the filter of a scratch layer reads the project's variables.
_PROVIDERS_THAT_READ_THE_PROJECT = ("virtual", "memory")


class LayerSnapshot:
    """Made on the main thread. It refers to neither the layer nor the project, so any thread may read it."""

    def __init__(self, source: Any, *, whole_layer: Any) -> None:
        """``source`` is Processing's view of a layer. ``whole_layer`` is that layer, or None if the view narrows it."""
        self.fields = source.fields()
        self.crs = source.sourceCrs()
        self.has_shapes = source.wkbType() != QgsWkbTypes.Type.NoGeometry
        self._detached_source = None
        self._features = []
        if whole_layer is not None and _can_be_read_later(whole_layer):
            # An open iterator would be safe too, but each holds one of the few connections that a file may have.
            self._detached_source = QgsVectorLayerFeatureSource(whole_layer)
        else:
            self._features = list(features_of(source))

    def features(self) -> Iterable[Any]:
        """The features, with the ids that they have in the layer."""
        if self._detached_source is None:
            return self._features
        return self._detached_source.getFeatures(QgsFeatureRequest())


def features_of(source: Any) -> Any:
    """All the features of one of Processing's sources. Call it on the main thread only."""
    # The engine mends invalid polygons; Processing would drop them or stop.
    return source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


def has_only_stored_fields(layer: Any) -> bool:
    """Whether the layer is not being edited, and has no joined or calculated fields."""
    return not layer.isEditable() and layer.fields().count() == layer.dataProvider().fields().count()


def _can_be_read_later(layer: Any) -> bool:
    """Whether the features come from a file or a server alone. Joins and expressions look into the project."""
    if not layer.isValid() or layer.providerType() in _PROVIDERS_THAT_READ_THE_PROJECT:
        return False
    return has_only_stored_fields(layer)
