"""Roads, hospitals and schools from OpenStreetMap."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsVectorLayer,
)

from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ...core.common.osm_servers import NOMINATIM_URL, OVERPASS_URL
from ...core.study.start import LAYERS_FILE
from ..maps.group import layer_uri, new_group
from ..maps.inputs import style_input
from .base import EngineAlgorithm, tell
from .study.parameters import Values, described


def fetched_layers() -> dict[str, tuple[str, str]]:
    """Each layer's title, and the part that it plays in a study."""
    return {
        "hospitals": (tr("Hospitals"), "HOSPITALS"),
        "schools": (tr("Schools"), "CANDIDATES"),
        "roads": (tr("Roads"), "ROADS"),
    }


class FetchAlgorithm(EngineAlgorithm):
    def name(self) -> str:
        return "fetch"

    def displayName(self) -> str:
        return tr("Get data from OpenStreetMap")

    def shortHelpString(self) -> str:
        return tr(
            "Downloads the drivable roads, the hospitals and the schools of an extent, a polygon layer or a named "
            "place, or takes them from a local extract. A school that is mapped twice comes once.\n"
            "Downloads are kept for a week. The data is © OpenStreetMap contributors, under the ODbL."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        polygons, seconds = [QgsProcessing.SourceType.TypeVectorPolygon], QgsProcessingParameterNumber.Type.Double
        one_of = tr("Give one of an extent, polygons and a place name.")
        for definition, text, advanced in (
            (QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True), one_of, False),
            (QgsProcessingParameterFeatureSource("POLYGONS", tr("Polygons"), polygons, optional=True), one_of, False),
            (QgsProcessingParameterString("PLACE", tr("Place name"), optional=True), one_of, False),
            (
                QgsProcessingParameterFile("EXTRACT", tr("Local extract"), optional=True),
                tr("An .osm.pbf or .osm file to read in place of a download."),
                False,
            ),
            (
                QgsProcessingParameterString("ENDPOINT", tr("Overpass server"), OVERPASS_URL),
                tr("Where the data is downloaded from."),
                True,
            ),
            (
                QgsProcessingParameterString("GEOCODER", tr("Nominatim server"), NOMINATIM_URL),
                tr("Where a place name is looked up."),
                True,
            ),
            (
                QgsProcessingParameterNumber("TIMEOUT_S", tr("Time-out (s)"), seconds, 180, minValue=1),
                tr("How long a server may work on an answer."),
                True,
            ),
            (
                QgsProcessingParameterBoolean("REFRESH", tr("Download afresh"), False),
                tr("Ignore what was downloaded before."),
                True,
            ),
            (
                QgsProcessingParameterNumber("MATCH", tr("Which match of the name"), defaultValue=1, minValue=0),
                tr("Counted from 1. With 0, a name that has several matches is refused, and they are listed."),
                True,
            ),
            (
                QgsProcessingParameterBoolean("SURROUNDINGS", tr("Also neighbourhoods and water"), False),
                tr("As further layers of the file, where they are mapped."),
                True,
            ),
        ):
            self.addParameter(described(definition, text, advanced))
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputString("MESSAGE", tr("Summary")))
        for key, (title, _) in fetched_layers().items():
            self.addOutput(QgsProcessingOutputVectorLayer(key.upper(), title))

    def gather(self, values: Values) -> None:
        degrees, self._area = QgsCoordinateReferenceSystem("EPSG:4326"), None
        if sum(map(values.given, ("EXTENT", "POLYGONS", "PLACE"))) > 1:
            raise QuakeCareError("several_areas", "Give one of an extent, polygons and a place name.")
        if values.given("EXTENT"):
            self._area = self.parameterAsExtentGeometry(values.parameters, "EXTENT", values.context, degrees)
        elif values.given("POLYGONS"):
            request = QgsFeatureRequest().setDestinationCrs(degrees, values.context.transformContext())
            shapes = [
                feature.geometry().makeValid() for feature in values.read("Source", "POLYGONS").getFeatures(request)
            ]
            self._area = QgsGeometry.unaryUnion(shapes)
        options = {
            "place": "PLACE",
            "extract": "EXTRACT",
            "endpoint": "ENDPOINT",
            "geocoder": "GEOCODER",
            "timeout": "TIMEOUT_S",
        }
        self._arguments = [
            f"--{option}={values.read('String', name)}" for option, name in options.items() if values.given(name)
        ]
        self._arguments += [f"--match={values.read('Int', 'MATCH')}"]
        self._arguments += [f"--{name.lower()}" for name in ("REFRESH", "SURROUNDINGS") if values.read("Boolean", name)]

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        area = []
        if self._area is not None:  # as a file, because an outline can be longer than a command line
            (folder / "area.geojson").write_text(self._area.asJson(7), encoding="utf-8")
            area = ["--area", str(folder / "area.geojson")]
        found = self.engine(["fetch", "--out", str(folder / LAYERS_FILE), *area, *self._arguments], feedback)
        tell(feedback, [found["message"]])
        return {
            "MESSAGE": str(Message.from_json(found["message"])),
            "SIZES": found["sizes"],
            **{key.upper(): layer_uri(folder / LAYERS_FILE, key) for key in fetched_layers()},
        }

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        group = new_group(project, "OpenStreetMap")
        for key, (title, role) in fetched_layers().items():
            layer = QgsVectorLayer(outputs[key.upper()], title, "ogr")
            style_input(layer, role, "name")
            group.addLayer(project.addMapLayer(layer, False))
