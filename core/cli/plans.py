"""The commands that make one plan: from a study, or from an *instance*, the bare numbers that the solver takes.

A command's docstring is its text in ``--help``. With ``--events`` it ends by sending its result as JSON, for the
plugin, and otherwise it prints it for people.
"""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.files import refuse_overwriting, require_writable
from ..common.i18n import fill, tr
from ..common.messages import Message
from ..common.words.what_changed import standby_table
from ..common.words.wording import baseline_table, class_table, open_site_table, transposed
from ..study.file import load_study, search_folders, with_solver_options
from ..study.schema import ACCELERATIONS, SolverOptions
from .console import reporting, say, send, show_results, show_table, show_warnings
from .options import (
    Backend,
    Data,
    Events,
    ExportInstance,
    Gap,
    InstanceFile,
    Method,
    Out,
    StopFile,
    StudyFile,
    TimeLimit,
    gap_share,
    study_with,
)

if TYPE_CHECKING:
    from ..model.plan import Solution


def demo(*, out: Out = Path("quakecare-demo"), export_instance: ExportInstance = False) -> None:
    """Generate an invented coastal town and plan for it."""
    with reporting(events=False) as monitor:
        from ..jobs.demo import write_town
        from ..jobs.plan import run as run_pipeline

        study_file = write_town(out / "town")
        result = run_pipeline(
            load_study(study_file), [study_file.parent], out, export_instance=export_instance, monitor=monitor
        )
    _show_plan(result.summary, out)


def run(
    study_file: StudyFile,
    *,
    out: Out,
    data: Data = None,
    export_instance: ExportInstance = False,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    backend: Backend = None,
    method: Method = None,
    events: Events = False,
    stop_file: StopFile = None,
    map_last: Annotated[bool, typer.Option("--map-last", hidden=True)] = False,
    no_map: Annotated[bool, typer.Option("--no-map", hidden=True)] = False,
) -> None:
    """Plan a study: write plan.gpkg, summary.json and map.png."""

    # The panel gives --map-last, and then hears of its plan before map.png is drawn.
    def send_done(summary: dict[str, Any]) -> None:
        send({"event": "done", "summary": summary})

    with reporting(events=events, stop_file=stop_file) as monitor:
        # A mistake in the study is reported before the slow imports.
        study = study_with(study_file, gap, time_limit_s=time_limit, backend=backend, method=method)

        from ..jobs.plan import OUTPUTS
        from ..jobs.plan import run as run_pipeline

        refuse_overwriting((out / name for name in OUTPUTS), [study_file])
        result = run_pipeline(
            study,
            search_folders(study_file, data),
            out,
            export_instance=export_instance,
            monitor=monitor,
            before_map=send_done if map_last else None,
            with_map=not no_map,
        )
    if not events:
        _show_plan(result.summary, out)
    elif not map_last:
        send_done(result.summary)


def why(
    study_file: StudyFile,
    site: Annotated[
        str | None, typer.Argument(metavar="[SITE]", help="A candidate's name or id. Leave it out for the standbys.")
    ] = None,
    *,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="The plan's folder, to keep the standbys for its report.")] = None,
    time_limit: TimeLimit = None,
    events: Events = False,
) -> None:
    """Say what the plan would lose without a site or gain with it, or name a standby for each open school."""
    with reporting(events=events) as monitor:
        from ..inputs.reader import Reader
        from ..jobs.why import explain_site, find_standbys

        study = study_with(study_file, gap=None, time_limit_s=time_limit)
        reader = Reader(search_folders(study_file, data), monitor)
        if site is None:
            standbys = find_standbys(study, reader, out)
            answer = Message(
                "standbys_found", "The plan opens {count} {count:school|schools}.", count=len(standbys["sites"])
            )
        else:
            answer = explain_site(study, site, reader)
    if events:
        send({"event": "done", "message": answer.to_json()})
        return
    say(answer)
    if site is None:
        show_table(standby_table(standbys))


def solve(
    instance_file: InstanceFile,
    *,
    out: Annotated[Path, typer.Option(help="The solution file to write.")],
    time_limit: TimeLimit = None,
    gap: Gap = None,
    backend: Backend = None,
    method: Method = None,
    events: Events = False,
    stop_file: StopFile = None,
    master: Annotated[str | None, typer.Option(help="The master problem's solver: highs or mosek.")] = None,
    accelerations: Annotated[
        str | None, typer.Option(help=f"For the classic method: none, or some of {', '.join(ACCELERATIONS)}.")
    ] = None,
) -> None:
    """Solve an instance file and write its solution."""
    started = time.monotonic()  # the time limit counts from here
    with reporting(events=events, stop_file=stop_file) as monitor:
        from ..model.reading import load_instance
        from ..model.writing import save_solution
        from ..solver.solve import solve_instance

        options = with_solver_options(
            SolverOptions(), gap=gap_share(gap), time_limit_s=time_limit, backend=backend, method=method
        )
        options = with_solver_options(options, master=master, accelerations=_acceleration_names(accelerations))
        require_writable(out.parent)
        refuse_overwriting([out], [instance_file])
        solution = solve_instance(load_instance(instance_file), options, monitor, started)
        save_solution(solution, out)
    if events:
        send({"event": "done", "status": solution.status})
    else:
        show_warnings(monitor.warnings)
        _show_solution(solution)


def export(instance_file: InstanceFile, *, out: Annotated[Path, typer.Option(help="A .ptf or .cbf file.")]) -> None:
    """Write an instance's whole model for another solver. Needs the mosek package, but no licence."""
    with reporting(events=False):
        from ..model.reading import load_instance
        from ..solver.paper.monolithic import export_model

        refuse_overwriting([out], [instance_file])
        export_model(load_instance(instance_file), out)


def _acceleration_names(text: str | None) -> list[str] | None:
    """Split the ``--accelerations`` option at commas and spaces. "none" gives an empty list, and no option None."""
    if text is None:
        return None
    return [word for word in text.replace(",", " ").split() if word != "none"]


def _show_solution(solution: Solution) -> None:
    """Print how a solve ended and, if it found a plan, the cost and the proven gap."""
    say(f"{solution.status}: {solution.reason or ''}".rstrip(": "), style="bold")
    if solution.plan is not None:
        template = tr("Cost {cost:,.4f}, lower bound {lower_bound:,.4f}")
        say(fill(template, cost=solution.cost, lower_bound=solution.lower_bound))
        say(fill(tr("Gap {gap:.4%} after {seconds:.1f} s"), gap=solution.gap, seconds=solution.seconds))


def _show_plan(summary: dict[str, Any], out: Path) -> None:
    """Print a plan's summary, with its tables of injury classes, open sites and baselines."""
    tables = [transposed(class_table(summary)), open_site_table(summary), baseline_table(summary, full=False)]
    show_results(summary, tables, out)
