"""The algorithm with which the panel downloads a town's population, its known faults, or a USGS earthquake."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterString,
    QgsSettings,
)

from ...core.common.i18n import tr
from ...core.common.servers import FAULTS_URL, NOMINATIM_URL, OVERPASS_URL, POPULATION_URL, USGS_URL
from .base import EngineAlgorithm, log_messages
from .study.export import prepare_export
from .study.parameters import Values, with_help

USUAL_SERVERS = {
    "overpass": OVERPASS_URL,
    "nominatim": NOMINATIM_URL,
    "population": POPULATION_URL,
    "faults": FAULTS_URL,
    "usgs": USGS_URL,
}


def server(name: str) -> str:
    """The address that QGIS's settings hold for one of the ``USUAL_SERVERS``, or else the usual one."""
    return QgsSettings().value(f"quakecare/{name}", "", type=str) or USUAL_SERVERS[name]


def remember_server(name: str, url: str) -> None:
    """Keep an address for later downloads. A blank means the usual one."""
    QgsSettings().setValue(f"quakecare/{name}", "" if url.strip() == USUAL_SERVERS[name] else url.strip())


class DownloadAlgorithm(EngineAlgorithm):
    """Its output BROUGHT holds the keys for the study, the messages and the credits. It is not in the toolbox."""

    def name(self) -> str:
        return "download"

    def displayName(self) -> str:
        return tr("Download public data")

    def shortHelpString(self) -> str:
        return tr(
            "Downloads the population grid of a town, the known faults near it, or an earthquake from the US "
            "Geological Survey."
        )

    def flags(self) -> Any:
        flag = QgsProcessingAlgorithm.Flag
        return super().flags() | flag.FlagHideFromToolbox | flag.FlagHideFromModeler

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in (
            QgsProcessingParameterFeatureSource("TOWN", tr("Study area")),
            QgsProcessingParameterBoolean("PEOPLE", tr("Population"), defaultValue=False),
            QgsProcessingParameterBoolean("FAULTS", tr("Faults"), defaultValue=False),
            QgsProcessingParameterString("EVENT", tr("Earthquake"), optional=True),
        ):
            self.addParameter(with_help(parameter, self.shortHelpString()))
        self.add_output_parameters(loadable=False)

    def read_inputs(self, values: Values) -> None:
        self._town = prepare_export(values, "TOWN", "study_area")
        self._options = [f"--{name}-url={server(name)}" for name in ("population", "faults", "usgs")]
        self._options += [f"--{name.lower()}" for name in ("PEOPLE", "FAULTS") if values.read("Boolean", name)]
        if values.given("EVENT"):
            self._options.append(f"--event={values.read('String', 'EVENT')}")

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        self._town.write(folder, feedback)
        town = folder / self._town.keys["path"]
        brought = self.run_command(["download", str(town), "--out", str(folder), *self._options], feedback)
        log_messages(feedback, brought["messages"])
        return {"BROUGHT": brought}
