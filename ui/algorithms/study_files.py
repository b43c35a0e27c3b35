"""The algorithms that turn project layers into a study file and back, and the parameters that name such a file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputFile, QgsProcessingParameterFile

from ...core.common.i18n import tr
from .base import EngineAlgorithm
from .study.parameters import Values, with_help
from .study.project_study import ProjectStudy, scenarios_parameter, study_parameters


def study_filter() -> str:
    """The filter by which a file dialog shows study files."""
    return tr("Studies") + " (*.toml *.json)"


def study_file_parameters(*, optional: bool = False) -> list[Any]:
    """The parameters STUDY, for a study file, and DATA, for the folder of its data. DATA is always optional."""
    study = QgsProcessingParameterFile("STUDY", tr("Study file"), optional=optional, fileFilter=study_filter())
    data = QgsProcessingParameterFile(
        "DATA", tr("Data folder"), QgsProcessingParameterFile.Behavior.Folder, optional=True
    )
    return [
        with_help(study, tr("It names the layers, their fields and the parameters.")),
        with_help(data, tr("Needed only if the study's files are not beside it.")),
    ]


def study_file_arguments(values: Values) -> list[str]:
    """The engine's arguments for the study file and the data folder, as far as they are given."""
    arguments = []
    if values.given("STUDY"):
        arguments.append(str(values.path("STUDY")))
    if values.given("DATA"):
        arguments.append(f"--data={values.path('DATA')}")
    return arguments


class SaveStudyAlgorithm(EngineAlgorithm):
    """Writes the study and a copy of its layers into a folder. It does not start the engine."""

    def name(self) -> str:
        return "savestudy"

    def displayName(self) -> str:
        return tr("Export a study file")

    def shortHelpString(self) -> str:
        return tr(
            "Writes study.json and a copy of the layers into a folder. The command line runs that study to the same "
            "plan."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in (*study_parameters(), scenarios_parameter(optional=True)):
            self.addParameter(definition)
        self.add_output_parameters(loadable=False)
        self.addOutput(QgsProcessingOutputFile("STUDY", tr("Study file")))

    def read_inputs(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        return {"STUDY": str(self._study.write(folder, feedback))}


class UnpackAlgorithm(EngineAlgorithm):
    """Turns a study file, or without one the example town, into layers that QGIS can show.

    Only the panel uses it, so it is hidden from the toolbox. Its output PLAIN is the rewritten study, as JSON.
    """

    def name(self) -> str:
        return "unpack"

    def displayName(self) -> str:
        return tr("Open a study")

    def flags(self) -> Any:
        flag = QgsProcessingAlgorithm.Flag
        return super().flags() | flag.FlagHideFromToolbox | flag.FlagHideFromModeler

    def shortHelpString(self) -> str:
        return tr(
            "Rewrites a study, or the example town, so that it names only plain layers that QGIS can show and edit."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_file_parameters(optional=True):
            self.addParameter(definition)
        self.add_output_parameters(loadable=False)

    def read_inputs(self, values: Values) -> None:
        self._study_arguments = study_file_arguments(values)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        feedback.setProgressText(tr("Reading the layers"))
        done = self.run_command(["unpack", *self._study_arguments, "--out", str(folder)], feedback)
        return {"PLAIN": json.dumps(done["study"])}
