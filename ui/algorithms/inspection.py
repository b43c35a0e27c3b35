"""The algorithms that look at a study without solving it: road damage, and the check of its inputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString, QgsProcessingOutputVectorLayer

from ...core.common.i18n import tr
from ...core.common.messages import Message
from ..maps.group import add_result_group, layer_uri
from .base import EngineAlgorithm, tell
from .study.keys import readable
from .study.parameters import Values
from .study.project_study import ROAD_SECTIONS, ProjectStudy, study_parameters


class DamageAlgorithm(EngineAlgorithm):
    def name(self) -> str:
        return "damage"

    def displayName(self) -> str:
        return tr("Estimate road damage")

    def shortHelpString(self) -> str:
        return tr(
            "Works out the share of its capacity that each road keeps, and which roads the barriers close, without "
            "solving anything.\n"
            "Give the roads and one source of shaking: a fault layer, one distance to the fault, or a layer or grid "
            "of peak ground acceleration."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_parameters(ROAD_SECTIONS):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputVectorLayer("DAMAGE", tr("Roads: capacity left")))
        self.addOutput(QgsProcessingOutputString("MESSAGE", tr("Summary")))

    def gather(self, values: Values) -> None:
        self._study = ProjectStudy(values, roads_only=True)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        verdict = self.engine(["damage", str(self._study.write(folder, feedback)), "--out", str(folder)], feedback)[
            "message"
        ]
        tell(feedback, [verdict])
        return {"DAMAGE": layer_uri(folder / "damage.gpkg", "roads"), "MESSAGE": str(Message.from_json(verdict))}

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        add_result_group(
            project, Path(outputs["OUTPUT"], "damage.gpkg"), tr("Road damage"), {"roads": tr("Roads: capacity left")}
        )


class CheckAlgorithm(EngineAlgorithm):
    def name(self) -> str:
        return "check"

    def displayName(self) -> str:
        return tr("Check inputs")

    def shortHelpString(self) -> str:
        return tr(
            "Lists every problem in the inputs at once, before any solve: values that cannot be read or were filled "
            "by default, rows that match nothing, places far from a road, road islands, and too little capacity.\n"
            "The problems also come as layers, to zoom to."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_parameters():
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputVectorLayer("PROBLEMS", tr("Problems")))
        self.addOutput(QgsProcessingOutputNumber("ERRORS", tr("Errors")))
        self.addOutput(QgsProcessingOutputNumber("WARNINGS", tr("Warnings")))

    def gather(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        findings = self.engine(["check", str(self._study.write(folder, feedback)), "--out", str(folder)], feedback)[
            "findings"
        ]
        for error in findings["errors"]:
            feedback.reportError(readable(Message.from_json(error)))
        tell(feedback, findings["notes"])
        counts = {"ERRORS": len(findings["errors"]), "WARNINGS": len(findings["warnings"])}
        return {"PROBLEMS": layer_uri(folder / "check.gpkg", "problems"), **counts}

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        titles = {"problems": tr("Problems"), "snaps": tr("Snaps"), "islands": tr("Road islands")}
        add_result_group(project, Path(outputs["OUTPUT"], "check.gpkg"), tr("Input check"), titles)
