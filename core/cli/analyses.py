"""The commands that compare plans, try them in simulated earthquakes, or draw their charts.

A command's docstring is its text in ``--help``. With ``--events`` it ends by sending its result as JSON, for the
plugin, and otherwise it prints it for people. The engine's modules are imported inside the commands, because they take
a second to load and ``--help`` does not need them. ``reporting`` ends the program if the work fails.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..common.files import refuse_overwriting
from ..common.i18n import tr
from ..common.words.response_tables import lever_table, response_table
from ..common.words.stress_tables import clearing_table, often_table, stress_table
from ..common.words.wording import chosen_table, regret_table, run_table
from ..study.file import search_folders
from ..study.parse import parse_section
from ..study.response import SimulationOptions
from ..study.schema import StressOptions
from .console import reporting, say, send, show_results
from .lifeline import ending_without_file
from .options import Data, Events, Gap, Out, StopFile, StudyFile, TimeLimit, study_with

Workers = Annotated[int | None, typer.Option(min=1, help="Runs at a time; by default one for each core.")]
Dask = Annotated[str | None, typer.Option(help="A Dask scheduler's address. Its workers must see the same files.")]
Runs = Annotated[Path | None, typer.Option(help="Where the single runs are kept; by default OUT/runs.")]


def compare(
    study_file: StudyFile,
    *,
    out: Out,
    data: Data = None,
    shared: Annotated[bool, typer.Option(help="Also choose one set of sites for all scenarios.")] = True,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    workers: Workers = None,
    dask: Dask = None,
    runs: Runs = None,
    events: Events = False,
    stop_file: StopFile = None,
) -> None:
    """Plan for each of the other earthquakes or assumptions that a study lists as scenarios, and compare the plans.

    If it is stopped, run it again: scenarios that were finished and have not changed are not planned twice.
    """
    with reporting(events=events, stop_file=stop_file) as monitor:
        from ..analyses.batch import Cluster
        from ..analyses.compare import compare as compare_scenarios
        from ..inputs.reader import Reader

        study = study_with(study_file, gap, time_limit_s=time_limit)
        reader = Reader(search_folders(study_file, data), monitor)
        cluster = Cluster(runs_folder=runs or out / "runs", workers=workers, dask_address=dask)
        result = compare_scenarios(study, reader, out, cluster, share_sites=shared)
    if events:
        send({"event": "done", "result": result})
    else:
        tables = [run_table(result)]
        if result["shared"]:  # what each scenario loses by using the one shared set of sites
            tables.append(regret_table(result["shared"]))
        tables.append(chosen_table(result))  # which scenarios open each site
        show_results(result, tables, out)


def sweep(
    study_file: StudyFile,
    *,
    out: Out,
    values: Annotated[str, typer.Option(help='Such as "2,4,8", "0 to 10", or "0 to 20 by 5".')],
    key: Annotated[str, typer.Option(help="The study's key to vary.")] = "sites.max_open",
    data: Data = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    workers: Workers = None,
    dask: Dask = None,
    runs: Runs = None,
    events: Events = False,
    stop_file: StopFile = None,
) -> None:
    """Plan a study for several values of one parameter. Run it again to resume."""
    with reporting(events=events, stop_file=stop_file) as monitor:
        from ..analyses.batch import Cluster
        from ..analyses.sweep import parse_values
        from ..analyses.sweep import sweep as run_sweep
        from ..inputs.reader import Reader

        study = study_with(study_file, gap, time_limit_s=time_limit)
        reader = Reader(search_folders(study_file, data), monitor)
        cluster = Cluster(runs_folder=runs or out / "runs", workers=workers, dask_address=dask)
        result = run_sweep(study, key, parse_values(values), reader, out, cluster)
    if events:
        send({"event": "done", "result": result})
    else:
        show_results(result, [run_table(result)], out)


def stress(
    study_file: StudyFile,
    *,
    out: Out,
    data: Data = None,
    draws: Annotated[int, typer.Option(help="How many earthquakes to simulate.")] = StressOptions.draws,
    seed: Annotated[int, typer.Option(help="The same seed gives the same earthquakes.")] = StressOptions.seed,
    robust: Annotated[bool, typer.Option(help="Also look for the sites that hold up best.")] = True,
    worst_weight: Annotated[
        float, typer.Option(help="At 0 robust sites suit the average day, and at 1 the worst tenth.")
    ] = StressOptions.worst_weight,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    workers: Workers = None,
    dask: Dask = None,
    runs: Runs = None,
    events: Events = False,
    stop_file: StopFile = None,
) -> None:
    """Try a study's plan in many simulated earthquakes, which block streets and shut bridges. Run again to resume."""
    with reporting(events=events, stop_file=stop_file) as monitor:
        # A mistake in the study or the options is reported before the slow imports.
        study = study_with(study_file, gap, time_limit_s=time_limit)
        given = {"draws": draws, "seed": seed, "robust": robust, "worst_weight": worst_weight}
        options = parse_section(StressOptions, given)

        from ..analyses.batch import Cluster
        from ..jobs.stress import OUTPUTS
        from ..jobs.stress import stress as run_stress

        refuse_overwriting((out / name for name in OUTPUTS), [study_file])
        cluster = Cluster(runs_folder=runs or out / "runs", workers=workers, dask_address=dask)
        result = run_stress(study, search_folders(study_file, data), out, options, cluster, monitor)
    if events:
        send({"event": "done", "result": result})
    else:
        show_results(result, [stress_table(result), clearing_table(result), often_table(result)], out)


def simulate(
    study_file: StudyFile,
    *,
    out: Out,
    data: Data = None,
    runs: Annotated[int, typer.Option(help="How many times to simulate the 72 hours.")] = SimulationOptions.runs,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = SimulationOptions.seed,
    levers: Annotated[bool, typer.Option(help="Also find what helps most, and what it would take.")] = True,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    workers: Workers = None,
    dask: Dask = None,
    runs_folder: Runs = None,
    events: Events = False,
    stop_file: StopFile = None,
) -> None:
    """Play out a plan's first 72 hours with the city's ambulances, teams and theatres. Run it again to resume."""
    with reporting(events=events, stop_file=stop_file) as monitor:
        study = study_with(study_file, gap, time_limit_s=time_limit)
        options = parse_section(SimulationOptions, {"runs": runs, "seed": seed, "levers": levers})

        from ..analyses.batch import Cluster
        from ..jobs.simulate import OUTPUTS
        from ..jobs.simulate import simulate as run_simulation

        refuse_overwriting((out / name for name in OUTPUTS), [study_file])
        cluster = Cluster(runs_folder=runs_folder or out / "runs", workers=workers, dask_address=dask)
        result = run_simulation(study, search_folders(study_file, data), out, options, cluster, monitor)
    if events:
        send({"event": "done", "result": result})
    else:
        show_results(result, [response_table(result), lever_table(result)], out)


# The engine starts this hidden command for each of its workers. The file lists the tasks that the worker is to do.
def days(list_file: Path, *, events: Events = False) -> None:
    """A worker's share of a stress test or a simulation."""
    with reporting(events=events), ending_without_file(list_file):  # which is deleted when the work is stopped
        from ..analyses.response.tasks import ResponseWorker
        from ..analyses.stress.tasks import StressWorker
        from ..analyses.workers import work_through

        work_through(list_file, [StressWorker, ResponseWorker])
    send({"event": "done"})


def evidence(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.gpkg.")],
    *,
    out: Out,
    analysis: Annotated[list[Path] | None, typer.Option(help="A comparison, sweep or stress test to draw.")] = None,
    events: Events = False,
) -> None:
    """Write a plan's charts and its dispatch workbook."""
    with reporting(events=events) as monitor:
        from ..jobs.report_parts import write_report_parts

        parts = write_report_parts(plan, analysis or [], out, monitor)
    if events:
        send({"event": "done", **parts})
    else:
        say(tr("Results are in {folder}").format(folder=out))
