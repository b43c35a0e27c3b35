"""The algorithms that take several runs: scenarios, a sweep, and a stress test."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ...core.common.i18n import tr
from ...core.common.links import SINGLE_RUNS
from ...core.common.words.stress_tables import stress_table
from ...core.common.words.wording import run_table
from ...core.study.schema import StressOptions
from ...core.study.spec import declared
from ..maps.group import add_comparison_group, add_stress_group
from .base import EngineAlgorithm, tell
from .study.parameters import Setting, Values, described, setting_parameter
from .study.project_study import ProjectStudy, scenarios_parameter, study_parameters
from .study_files import study_file_arguments, study_file_parameters

USUAL_VALUES = "0, 2, 4, 6, 8, 10"


class _Batch(EngineAlgorithm):
    kind = ""  # the name of its files

    def add_batch_parameters(self, own: list[Any], needed: str = "roads") -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        runs = QgsProcessingParameterFile("RUNS_FOLDER", tr("Folder for the single runs"), folder, optional=True)
        dask = QgsProcessingParameterString("DASK_ADDRESS", tr("Dask scheduler"), optional=True)
        for definition in (
            *study_parameters(needed=needed),
            *own,
            described(
                runs, tr("Runs that it already holds are not repeated. By default, inside the results folder."), True
            ),
            described(dask, dask_help(), True),
        ):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputFile("RESULT", tr("Result GeoPackage")))
        self.addOutput(QgsProcessingOutputFile("CHART", tr("Chart")))

    def command(self, values: Values) -> list[str]:
        raise NotImplementedError

    def gather(self, values: Values) -> None:
        self._study = None if values.given("STUDY") else ProjectStudy(values)
        self._runs = values.read("File", "RUNS_FOLDER")
        address = values.read("String", "DASK_ADDRESS")
        self._command = self.command(values) + ([f"--dask={address}"] if address else [])

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        places = [
            *([str(self._study.write(folder, feedback))] if self._study else []),
            "--out",
            str(folder),
            "--runs",
            str(Path(self._runs or self.chosen_folder / SINGLE_RUNS).absolute()),
        ]
        result = self.engine([*self._command, *places], feedback, stoppable=True)["result"]
        for row in (stress_table if self.kind == "stress" else run_table)(result):
            feedback.pushInfo(" | ".join(row))
        tell(feedback, result["headlines"])
        return {"RESULT": str(folder / f"{self.kind}.gpkg"), "CHART": str(folder / f"{self.kind}.png")}


def dask_help() -> str:
    return tr(
        "Its address, such as tcp://host:8786. Its workers must see the same files. If blank, this computer's cores "
        "are used."
    )


def values_help() -> str:
    return tr("A list with commas, such as 2, 4, 8.")


class CompareAlgorithm(_Batch):
    kind = "comparison"

    def name(self) -> str:
        return "compare"

    def displayName(self) -> str:
        return tr("Compare scenarios")

    def shortHelpString(self) -> str:
        return tr(
            "Plans several earthquakes, sets them side by side in a table and a difference map, and chooses the one "
            "set of sites that costs least on average over all of them.\n"
            "A run that fails does not lose the others. Run it again with the same results folder to resume."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        shared = QgsProcessingParameterBoolean("SHARED", tr("Choose one set of sites for all scenarios"), True)
        self.add_batch_parameters(
            [
                scenarios_parameter(False),
                described(shared, tr("Sites are chosen before anyone knows which earthquake comes.")),
            ]
        )

    def command(self, values: Values) -> list[str]:
        return ["compare", "--shared" if values.read("Boolean", "SHARED") else "--no-shared"]

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        add_comparison_group(project, Path(outputs["RESULT"]))


class SweepAlgorithm(_Batch):
    kind = "sweep"

    def name(self) -> str:
        return "sweep"

    def displayName(self) -> str:
        return tr("Sweep a parameter")

    def shortHelpString(self) -> str:
        return tr(
            "How many field hospitals are needed? Plans the study for several limits on sites, or several values of "
            "any other parameter, and draws the share served and the cost against it."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        key = QgsProcessingParameterString("KEY", tr("Parameter to vary"), "sites.max_open")
        values = QgsProcessingParameterString("VALUES", tr("Values to try"), "0..10:2")
        values.setGuiDefaultValueOverride(USUAL_VALUES)
        self.add_batch_parameters(
            [described(key, tr("A key of the study, such as earthquake.magnitude.")), described(values, values_help())]
        )

    def command(self, values: Values) -> list[str]:
        return ["sweep", f"--key={values.read('String', 'KEY')}", f"--values={values.read('String', 'VALUES')}"]


class StressAlgorithm(_Batch):
    kind = "stress"

    def name(self) -> str:
        return "stress"

    def displayName(self) -> str:
        return tr("Stress-test the plan")

    def shortHelpString(self) -> str:
        return tr(
            "Tries the plan's sites in many simulated earthquakes, each with its own shaking, blocked streets and shut "
            "bridges. It says how bad things can get, which sites hold up, and which streets to clear first.\n"
            "Give a study file, or else the layers. Run it again with the same results folder to resume."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        own = [setting_parameter(Setting("", *declaration)) for declaration in declared(StressOptions)]
        for definition in (*own, *study_file_parameters(optional=True)):
            self.addParameter(definition)
        self.add_batch_parameters([], needed="")

    def command(self, values: Values) -> list[str]:
        return [
            "stress",
            *(study_file_arguments(values) if values.given("STUDY") else []),
            f"--draws={values.read('Int', 'DRAWS')}",
            f"--seed={values.read('Int', 'SEED')}",
            f"--worst-weight={values.read('Double', 'WORST_WEIGHT')}",
            "--robust" if values.read("Boolean", "ROBUST") else "--no-robust",
        ]

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        add_stress_group(project, Path(outputs["RESULT"]))
