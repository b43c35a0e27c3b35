"""The algorithm that gets roads, hospitals and schools from OpenStreetMap."""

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
from ...core.common.servers import NOMINATIM_URL, OVERPASS_URL
from ...core.study.start import LAYERS_FILE
from ..maps.group import layer_uri, new_group
from ..maps.inputs import style_input
from .base import EngineAlgorithm, log_messages
from .study.parameters import Values, with_help

# The options of the engine's command, by the ids of the parameters that give them.
_TEXT_OPTIONS = {
    "PLACE": "--place",
    "EXTRACT": "--extract",
    "ENDPOINT": "--endpoint",
    "GEOCODER": "--geocoder",
    "TIMEOUT_S": "--timeout",
}
_FLAG_OPTIONS = {"REFRESH": "--refresh", "SURROUNDINGS": "--surroundings"}
_DEGREE_DECIMALS = 7  # about a centimetre, which is how precisely OpenStreetMap stores a point


def fetched_layers() -> dict[str, tuple[str, str]]:
    """For each table of a download: its layer's title, and the id of the parameter that it fills in a study."""
    return {
        "hospitals": (tr("Hospitals"), "HOSPITALS"),
        "schools": (tr("Schools"), "CANDIDATES"),
        "roads": (tr("Roads"), "ROADS"),
    }


class FetchAlgorithm(EngineAlgorithm):
    """Writes the OpenStreetMap data of an area into one GeoPackage, from a download or from a local extract."""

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
        for definition in (*_main_parameters(), *_advanced_parameters()):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputString("MESSAGE", tr("Summary")))
        for table, (title, _role) in fetched_layers().items():
            self.addOutput(QgsProcessingOutputVectorLayer(table.upper(), title))

    def read_inputs(self, values: Values) -> None:
        """Read the outline to fetch, if there is one, and turn the other parameters into the engine's options."""
        ways_given = [name for name in ("EXTENT", "POLYGONS", "PLACE") if values.given(name)]
        if len(ways_given) > 1:
            raise QuakeCareError("several_areas", "Give one of an extent, polygons and a place name.")
        self._outline = self._read_outline(values)
        self._options = [
            f"{option}={values.read('String', name)}" for name, option in _TEXT_OPTIONS.items() if values.given(name)
        ]
        self._options.append(f"--match={values.read('Int', 'MATCH')}")
        self._options += [option for name, option in _FLAG_OPTIONS.items() if values.read("Boolean", name)]

    def _read_outline(self, values: Values) -> Any:
        """The extent, or the union of the polygons, as one geometry in degrees. None if neither is given."""
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        if values.given("EXTENT"):
            return self.parameterAsExtentGeometry(values.parameters, "EXTENT", values.context, degrees)
        if values.given("POLYGONS"):
            request = QgsFeatureRequest().setDestinationCrs(degrees, values.context.transformContext())
            polygons = values.read("Source", "POLYGONS")
            shapes = [feature.geometry().makeValid() for feature in polygons.getFeatures(request)]
            return QgsGeometry.unaryUnion(shapes)
        return None

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        """Have the engine fetch the data. SIZES and COUNTRY are not declared, because only the panel reads them."""
        path = folder / LAYERS_FILE
        arguments = ["fetch", "--out", str(path)]
        if self._outline is not None:  # as a file, because an outline can be longer than a command line
            outline_file = folder / "area.geojson"
            outline_file.write_text(self._outline.asJson(_DEGREE_DECIMALS), encoding="utf-8")
            arguments += ["--area", str(outline_file)]
        done = self.run_command([*arguments, *self._options], feedback)
        log_messages(feedback, [done["message"]])
        layers = {table.upper(): layer_uri(path, table) for table in fetched_layers()}
        return {
            "MESSAGE": str(Message.from_json(done["message"])),
            "SIZES": done["sizes"],
            "COUNTRY": done["country"],
            **layers,
        }

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        """Add the hospitals, the schools and the roads as a group, in the plain styles of inputs."""
        group = new_group(project, "OpenStreetMap")
        for table, (title, role) in fetched_layers().items():
            layer = QgsVectorLayer(outputs[table.upper()], title, "ogr")
            style_input(layer, role, name_field="name")
            group.addLayer(project.addMapLayer(layer, addToLegend=False))


def _main_parameters() -> list[Any]:
    """The three ways to say which area is wanted, and the file that can take the place of a download."""
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
    polygons = QgsProcessingParameterFeatureSource(
        "POLYGONS", tr("Polygons"), [QgsProcessing.SourceType.TypeVectorPolygon], optional=True
    )
    place = QgsProcessingParameterString("PLACE", tr("Place name"), optional=True)
    extract = QgsProcessingParameterFile("EXTRACT", tr("Local extract"), optional=True)
    area_help = tr("Give one of an extent, polygons and a place name.")
    return [
        with_help(extent, area_help),
        with_help(polygons, area_help),
        with_help(place, area_help),
        with_help(extract, tr("An .osm.pbf or .osm file to read in place of a download.")),
    ]


def _advanced_parameters() -> list[Any]:
    """The servers to ask, and how and what to ask them."""
    endpoint = QgsProcessingParameterString("ENDPOINT", tr("Overpass server"), defaultValue=OVERPASS_URL)
    geocoder = QgsProcessingParameterString("GEOCODER", tr("Nominatim server"), defaultValue=NOMINATIM_URL)
    timeout = QgsProcessingParameterNumber(
        "TIMEOUT_S", tr("Time-out (s)"), QgsProcessingParameterNumber.Type.Double, defaultValue=180, minValue=1
    )
    refresh = QgsProcessingParameterBoolean("REFRESH", tr("Download afresh"), defaultValue=False)
    match = QgsProcessingParameterNumber("MATCH", tr("Which match of the name"), defaultValue=1, minValue=0)
    match_help = tr(
        "If several places have this name, the number of the one to take, counted from 1. With 0, QuakeCare "
        "stops and lists them."
    )
    surroundings = QgsProcessingParameterBoolean(
        "SURROUNDINGS", tr("Also neighbourhoods and water"), defaultValue=False
    )
    return [
        with_help(endpoint, tr("Where the data is downloaded from."), advanced=True),
        with_help(geocoder, tr("Where a place name is looked up."), advanced=True),
        with_help(timeout, tr("How long a server may work on an answer."), advanced=True),
        with_help(refresh, tr("Ignore what was downloaded before."), advanced=True),
        with_help(match, match_help, advanced=True),
        with_help(
            surroundings,
            tr("Also write the neighbourhoods and the water as layers of the file, where they are mapped."),
            advanced=True,
        ),
    ]
