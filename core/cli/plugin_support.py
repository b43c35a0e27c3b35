"""The commands with which the plugin tests its engine, opens studies and follows clicks."""

from __future__ import annotations

import importlib
import platform
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..common.scratch import temporary_folder
from ..study.file import changed, load_study, search_folders
from .console import reporting, say, send
from .options import Data, Events, Out, StopFile

if TYPE_CHECKING:
    from ..planning.plans import Plans

# What only some studies need. The last two load rasterio, which on Windows makes the DLLs of QGIS findable, and so
# would hide that a library before it lacks one.
_OTHER_LIBRARIES = ("arro3.io", "openpyxl", "python_calamine", "requests", "socks", "osmnx", "rasterio")
_EXAMPLE_GAP = 0.05  # loose, because the plan only has to show that the solvers work


def doctor(*, events: Events = False) -> None:
    """Test the installation by planning the example town, and say which solvers work."""
    with reporting(events=events) as monitor:
        try:
            _plan_example(monitor.muted())
            from ..solver.backends.choice import why_mosek_fails

            mosek_note = why_mosek_fails() or Message("mosek_works", "MOSEK works.")
            for name in _OTHER_LIBRARIES:
                importlib.import_module(name)
        except ImportError as error:
            raise QuakeCareError(
                "missing_library",
                "This Python lacks a library: {cause}. Set the engine up again, or choose another Python.",
                cause=error,
            ) from error
        open_solvers_note = Message(
            "open_solvers_work", "HiGHS and Clarabel work, on Python {version}.", version=platform.python_version()
        )
        notes = [open_solvers_note, mosek_note]
    if events:
        send({"event": "done", "notes": [note.to_json() for note in notes]})
    else:
        say("\n".join(map(str, notes)))


def _plan_example(monitor: Monitor) -> None:
    """Plan the example town, and load the libraries in the order in which the ``run`` command does."""
    from ..jobs.plan import run

    # isort: split
    from ..jobs.demo import write_town

    with temporary_folder() as folder:
        study = changed(load_study(write_town(folder)), {"solver": {"backend": "open", "gap": _EXAMPLE_GAP}})
        run(study, [folder], Path(folder, "out"), export_instance=False, monitor=monitor)


def unpack(
    *,
    out: Out,
    study_file: Annotated[Path | None, typer.Argument(help="By default, the example town.")] = None,
    data: Data = None,
    events: Events = False,
) -> None:
    """Rewrite a study so that it names only plain layers, which the plugin can show."""
    with reporting(events=events) as monitor:
        from ..jobs.demo import write_town
        from ..jobs.plain_study import plain_study

        study_file = study_file or write_town(out)
        study = plain_study(load_study(study_file), search_folders(study_file, data), out, monitor)
    send({"event": "done", "study": study})


def what_if(
    study_file: Path,
    changed_file: Path,
    *,
    shown: Annotated[str, typer.Option(help="The state key of the map that the panel shows.")] = "",
    events: Events = False,
    stop_file: StopFile = None,
) -> None:
    """Revise a study's plan for a changed study, and send its figures and the changes to the map."""
    with reporting(events=events, stop_file=stop_file) as monitor:
        from ..inputs.reader import Reader
        from ..jobs.what_if import improved, is_worth_improving, revise, summary_of
        from ..results.journeys import Journeys
        from ..results.live_map import map_changes

        def answer_with(plans: Plans, shown_key: str) -> dict[str, Any]:
            monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.9))
            journeys = Journeys(plans.situation, plans.plan)
            return {"summary": summary_of(plans, journeys, monitor), "map": map_changes(journeys, shown_key)}

        reader = Reader([study_file.parent], monitor)
        plans = revise(load_study(study_file), reader, load_study(changed_file), Reader([changed_file.parent], monitor))
        answer = answer_with(plans, shown)
        if is_worth_improving(plans):
            send({"event": "answer", **answer})
            answer = answer_with(improved(plans, monitor.muted()), answer["map"]["state_key"])
    send({"event": "done", **answer})
