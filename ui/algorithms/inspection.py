"""The algorithms that look at a study without solving it: road damage, the injured, and the check of its inputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
)

from ...core.common.i18n import tr
from ...core.common.messages import Message
from ..maps.group import add_result_group, blockage_title, change_title, layer_titles, layer_uri, read_record
from .base import EngineAlgorithm, log_messages
from .study.keys import readable
from .study.parameters import Values
from .study.project_study import IMPACT_SECTIONS, ROAD_SECTIONS, ProjectStudy, study_parameters


class DamageAlgorithm(EngineAlgorithm):
    """Estimates what the earthquake does to the roads, from only the sections of a study that decide that."""

    def name(self) -> str:
        return "damage"

    def displayName(self) -> str:
        return tr("Estimate road damage")

    def shortHelpString(self) -> str:
        return tr(
            "Works out the share of its capacity that each road keeps, which roads the barriers close, and how "
            "congested the rest are, without making a plan.\n"
            "Give the roads and one source of shaking: a fault layer, one distance to the fault, or a layer or grid "
            "of peak ground acceleration. With the areas' buildings, it also gives each street's chance of being "
            "blocked by debris."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_parameters(ROAD_SECTIONS):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputVectorLayer("DAMAGE", tr("Roads: capacity left")))
        self.addOutput(QgsProcessingOutputString("MESSAGE", tr("Summary")))

    def read_inputs(self, values: Values) -> None:
        self._study = ProjectStudy(values, ROAD_SECTIONS)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        study_file = self._study.write(folder, feedback)
        summary = self.run_command(["damage", str(study_file), "--out", str(folder)], feedback)["message"]
        log_messages(feedback, [summary])
        return {"DAMAGE": layer_uri(folder / "damage.gpkg", "roads"), "MESSAGE": str(Message.from_json(summary))}

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        """Add a layer for each view of the roads, and tick the one that says most under the study's models."""
        path = Path(outputs["OUTPUT"], "damage.gpkg")
        study = read_record(path)["study"]
        titles = {"roads": tr("Roads: capacity left")}
        if study["earthquake"]["road_damage"] == "fragility":
            titles = {"roads/blockage": blockage_title(), **titles}
        if study["traffic"]["model"] != "share" or study["roads"].get("traffic_field"):
            titles = {"roads/congestion": layer_titles()["roads"], "roads/change": change_title(), **titles}
        hidden = list(titles)[1:]
        add_result_group(project, path, name=tr("Road damage"), titles=titles, hidden=hidden)


class ImpactAlgorithm(EngineAlgorithm):
    """Estimates each area's shaking and injured, from only the sections of a study that decide those."""

    def name(self) -> str:
        return "impact"

    def displayName(self) -> str:
        return tr("Estimate the injured")

    def shortHelpString(self) -> str:
        return tr(
            "Estimates each area's shaking, collapsed buildings and injured, from its population and whatever is known "
            "of its buildings. It needs no roads.\n"
            "The true total can be a tenth of the estimate, or five times it. A neighbourhood's is less sure still."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_parameters(IMPACT_SECTIONS, required_layer=""):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputVectorLayer("IMPACT", tr("Injured")))
        self.addOutput(QgsProcessingOutputFile("TABLE", tr("Table")))
        self.addOutput(QgsProcessingOutputString("MESSAGE", tr("Summary")))

    def read_inputs(self, values: Values) -> None:
        self._study = ProjectStudy(values, IMPACT_SECTIONS)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        study_file = self._study.write(folder, feedback)
        summary = self.run_command(["impact", str(study_file), "--out", str(folder)], feedback)["message"]
        log_messages(feedback, [summary])
        return {
            "IMPACT": layer_uri(folder / "impact.gpkg", "areas"),
            "TABLE": str(folder / "impact.csv"),
            "MESSAGE": str(Message.from_json(summary)),
        }

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        """Show the injured of each area, with the shaking as an unticked layer below."""
        path = Path(outputs["OUTPUT"], "impact.gpkg")
        estimated = read_record(path)["impact"]["estimated"]
        titles = {
            "areas": tr("Estimated injured (the true number may be a tenth to five times this)")
            if estimated
            else tr("Injured"),
            "areas/shaking": tr("Ground acceleration (g)"),
        }
        add_result_group(project, path, name=tr("Shaking and the injured"), titles=titles, hidden=["areas/shaking"])


class CheckAlgorithm(EngineAlgorithm):
    """Lists the problems in a study's inputs. Those that the engine finds are logged, and do not fail the run."""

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

    def read_inputs(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        """Run the check, and log its errors and notes. The outputs count the errors and the warnings."""
        study_file = self._study.write(folder, feedback)
        findings = self.run_command(["check", str(study_file), "--out", str(folder)], feedback)["findings"]
        for error in findings["errors"]:
            feedback.reportError(readable(Message.from_json(error)))
        log_messages(feedback, findings["notes"])
        counts = {"ERRORS": len(findings["errors"]), "WARNINGS": len(findings["warnings"])}
        return {"PROBLEMS": layer_uri(folder / "check.gpkg", "problems"), **counts}

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        titles = {
            "problems": tr("Problems"),
            "snaps": tr("Links to the roads"),
            "islands": tr("Roads not joined to the rest"),
        }
        add_result_group(project, Path(outputs["OUTPUT"], "check.gpkg"), name=tr("Input check"), titles=titles)
