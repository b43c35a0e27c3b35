"""Between project layers and study files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputFile, QgsProcessingParameterFile

from ...core.common.i18n import tr
from .base import EngineAlgorithm
from .study.parameters import Values, described
from .study.project_study import ProjectStudy, scenarios_parameter, study_parameters


def study_filter() -> str:
    return tr("Studies") + " (*.toml *.json)"


def study_file_parameters(optional: bool = False) -> list[Any]:
    study = QgsProcessingParameterFile("STUDY", tr("Study file"), optional=optional, fileFilter=study_filter())
    data = QgsProcessingParameterFile(
        "DATA", tr("Data folder"), QgsProcessingParameterFile.Behavior.Folder, optional=True
    )
    return [
        described(study, tr("It names the layers, their fields and the parameters.")),
        described(data, tr("Needed only if the study's files are not beside it.")),
    ]


def study_file_arguments(values: Values) -> list[str]:
    paths = {name: str(Path(values.read("File", name)).absolute()) for name in ("STUDY", "DATA") if values.given(name)}
    return [path if name == "STUDY" else f"--data={path}" for name, path in paths.items()]


class SaveStudyAlgorithm(EngineAlgorithm):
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
        for definition in (*study_parameters(), scenarios_parameter(True)):
            self.addParameter(definition)
        self.add_output_parameters(loadable=False)
        self.addOutput(QgsProcessingOutputFile("STUDY", tr("Study file")))

    def gather(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        return {"STUDY": str(self._study.write(folder, feedback))}


class UnpackAlgorithm(EngineAlgorithm):
    """The dock's way to open a study, and so not in the toolbox."""

    def name(self) -> str:
        return "unpack"

    def displayName(self) -> str:
        return tr("Open a study")

    def flags(self) -> Any:
        kinds = QgsProcessingAlgorithm.Flag
        return super().flags() | kinds.FlagHideFromToolbox | kinds.FlagHideFromModeler

    def shortHelpString(self) -> str:
        return tr(
            "Rewrites a study, or the example town, so that it names only plain layers that QGIS can show and edit."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_file_parameters(optional=True):
            self.addParameter(definition)
        self.add_output_parameters(loadable=False)

    def gather(self, values: Values) -> None:
        self._arguments = study_file_arguments(values)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        feedback.setProgressText(tr("Reading the layers"))
        return {"PLAIN": json.dumps(self.engine(["unpack", *self._arguments, "--out", str(folder)], feedback)["study"])}
