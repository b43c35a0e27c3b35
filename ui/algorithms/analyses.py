"""The algorithms that take several runs: scenarios, a sweep, a stress test, and the first 72 hours."""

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
from ...core.common.words.response_tables import response_table
from ...core.common.words.stress_tables import stress_table
from ...core.common.words.wording import run_table
from ...core.study.response import SimulationOptions
from ...core.study.schema import StressOptions
from ...core.study.spec import declared
from ..maps.group import add_comparison_group, add_response_group, add_stress_group
from .base import EngineAlgorithm, log_messages
from .study.parameters import Setting, Values, setting_parameter, with_help
from .study.project_study import ProjectStudy, scenarios_parameter, study_parameters
from .study_files import study_file_arguments, study_file_parameters

USUAL_VALUES = "0, 2, 4, 6, 8, 10"  # the limits on sites that a sweep's dialog starts with


class _Batch(EngineAlgorithm):
    """An algorithm that makes many *single runs* of one study, and sums them up in a GeoPackage and a chart.

    The single runs are kept in a folder of their own, so that a batch that was cut short can resume.
    """

    kind = ""  # the name of its result files, without their suffixes
    runs_option = "--runs"  # the command's option for the folder of the single runs

    def add_batch_parameters(self, further: list[Any], *, required_layer: str = "roads") -> None:
        """Declare the study's parameters, then the ``further`` ones, and then those and the outputs of every batch."""
        for definition in (*study_parameters(required_layer=required_layer), *further):
            self.addParameter(definition)
        runs_folder = QgsProcessingParameterFile(
            "RUNS_FOLDER", tr("Folder for the single runs"), QgsProcessingParameterFile.Behavior.Folder, optional=True
        )
        runs_help = tr("Runs that it already holds are not repeated. By default, inside the results folder.")
        self.addParameter(with_help(runs_folder, runs_help, advanced=True))
        dask = QgsProcessingParameterString("DASK_ADDRESS", tr("Dask scheduler"), optional=True)
        self.addParameter(with_help(dask, dask_help(), advanced=True))
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputFile("RESULT", tr("Result GeoPackage")))
        self.addOutput(QgsProcessingOutputFile("CHART", tr("Chart")))

    def add_trial_parameters(self, options: type) -> None:
        """Declare a batch that tries one plan: its ``options``, and a study that may be a file instead of layers."""
        for key, spec, default in declared(options):
            self.addParameter(setting_parameter(Setting(section="", key=key, spec=spec, default=default)))
        for definition in study_file_parameters(optional=True):
            self.addParameter(definition)
        self.add_batch_parameters([], required_layer="")

    def command(self, values: Values) -> list[str]:
        """The engine's command for this kind of batch, with the options that only it has."""
        raise NotImplementedError

    def read_inputs(self, values: Values) -> None:
        """Read the study and build the command. If a study file is given, no layer is read."""
        self._study = None if values.given("STUDY") else ProjectStudy(values)
        self._runs_folder = values.read("File", "RUNS_FOLDER")
        self._command = self.command(values)
        if self._study is None:
            self._command += study_file_arguments(values)
        dask_address = values.read("String", "DASK_ADDRESS")
        if dask_address:
            self._command.append(f"--dask={dask_address}")

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        """Run the batch, and write its table and its headlines into the log."""
        arguments = list(self._command)
        if self._study:
            arguments.append(str(self._study.write(folder, feedback)))
        # By default the single runs lie in the chosen folder, not in this run's, so that the next run finds them.
        runs_folder = Path(self._runs_folder or self.chosen_folder / SINGLE_RUNS).absolute()
        arguments += ["--out", str(folder), self.runs_option, str(runs_folder)]
        result = self.run_command(arguments, feedback, stoppable=True)["result"]

        table_of = {"stress": stress_table, "response": response_table}.get(self.kind, run_table)
        for row in table_of(result):
            feedback.pushInfo(" | ".join(row))
        log_messages(feedback, result["headlines"])
        return {"RESULT": str(folder / f"{self.kind}.gpkg"), "CHART": str(folder / f"{self.kind}.png")}


def dask_help() -> str:
    """The help for the address of a Dask scheduler, which the panel shows too."""
    return tr(
        "Its address, such as tcp://host:8786. Its workers must see the same files. If blank, this computer's cores "
        "are used."
    )


def values_help() -> str:
    """The help for the values of a sweep, which the panel shows too."""
    return tr("A list with commas, such as 2, 4, 8.")


class CompareAlgorithm(_Batch):
    """Plans each scenario of a study, and can choose one set of sites for them all."""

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
        shared = QgsProcessingParameterBoolean(
            "SHARED", tr("Choose one set of sites for all scenarios"), defaultValue=True
        )
        self.add_batch_parameters(
            [
                scenarios_parameter(optional=False),
                with_help(shared, tr("Sites are chosen before anyone knows which earthquake comes.")),
            ]
        )

    def command(self, values: Values) -> list[str]:
        return ["compare", "--shared" if values.read("Boolean", "SHARED") else "--no-shared"]

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        add_comparison_group(project, Path(outputs["RESULT"]))


class SweepAlgorithm(_Batch):
    """Plans a study once for each value of one of its parameters."""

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
        key = QgsProcessingParameterString("KEY", tr("Parameter to vary"), defaultValue="sites.max_open")
        values = QgsProcessingParameterString("VALUES", tr("Values to try"), defaultValue="0..10:2")
        values.setGuiDefaultValueOverride(USUAL_VALUES)
        self.add_batch_parameters(
            [
                with_help(
                    key, tr("The setting to vary, written as its key in a study file, such as earthquake.magnitude.")
                ),
                with_help(values, values_help()),
            ]
        )

    def command(self, values: Values) -> list[str]:
        key = values.read("String", "KEY")
        values_to_try = values.read("String", "VALUES")
        return ["sweep", f"--key={key}", f"--values={values_to_try}"]


class StressAlgorithm(_Batch):
    """Tries a plan's sites in simulated earthquakes. The study comes from the layers, or from a study file."""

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
        self.add_trial_parameters(StressOptions)

    def command(self, values: Values) -> list[str]:
        return [
            "stress",
            f"--draws={values.read('Int', 'DRAWS')}",
            f"--seed={values.read('Int', 'SEED')}",
            f"--worst-weight={values.read('Double', 'WORST_WEIGHT')}",
            "--robust" if values.read("Boolean", "ROBUST") else "--no-robust",
        ]

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        add_stress_group(project, Path(outputs["RESULT"]))


class SimulateAlgorithm(_Batch):
    """Plays out the first 72 hours of a plan. The study comes from the layers, or from a study file."""

    kind = "response"
    runs_option = "--runs-folder"

    def name(self) -> str:
        return "simulate"

    def displayName(self) -> str:
        return tr("Simulate the first 72 hours")

    def shortHelpString(self) -> str:
        return tr(
            "Follows each patient through the first 72 hours of the plan, with the ambulances, teams and theatres that "
            "the city has. It says who waits and for what, what helps most, and what it would take.\n"
            "Give a study file, or else the layers. Run it again with the same results folder to resume."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_trial_parameters(SimulationOptions)

    def command(self, values: Values) -> list[str]:
        return [
            "simulate",
            f"--runs={values.read('Int', 'RUNS')}",
            f"--seed={values.read('Int', 'SEED')}",
            "--levers" if values.read("Boolean", "LEVERS") else "--no-levers",
        ]

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        add_response_group(project, Path(outputs["RESULT"]))
