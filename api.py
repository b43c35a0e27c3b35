"""QuakeCare for programs. These names are the whole public API; docs/api.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .core.common.events import Bounds, Event, Monitor, Notice, Stage
from .core.common.messages import QuakeCareError
from .core.model.instance import Instance
from .core.model.plan import Solution
from .core.model.reading import load_instance
from .core.model.writing import save_solution
from .core.solver.solve import solve_instance
from .core.study.file import load_study, search_folders, study_from_dict, with_solver_options
from .core.study.parse import parse_section
from .core.study.response import SimulationOptions
from .core.study.schema import SolverOptions, StressOptions, Study

if TYPE_CHECKING:
    from .core.jobs.plan import RunResult

__all__ = [
    "Bounds",
    "Event",
    "Instance",
    "Monitor",
    "Notice",
    "QuakeCareError",
    "Solution",
    "Stage",
    "Study",
    "load_instance",
    "load_study",
    "run_study",
    "save_solution",
    "simulate_study",
    "solve",
    "stress_study",
    "study_from_dict",
    "what_if",
    "write_demo",
]


def run_study(
    study: Study | str | Path,
    out: str | Path,
    *,
    data: str | Path | None = None,
    export_instance: bool = False,
    monitor: Monitor | None = None,
) -> RunResult:
    """Plan a study, or a study file, and write the results into the folder ``out``.

    Relative paths are looked for in ``data``, then beside the study file (for a ``Study``, in the working folder).
    ``export_instance`` also writes the solver's instance and solution. A ``monitor`` hears of progress and warnings,
    and can stop the search. A problem that the user can mend raises ``QuakeCareError``.
    """
    from .core.jobs.plan import run  # the map libraries take a second to load, which solve() need not pay

    loaded_study, folders = _study_and_folders(study, data)
    return run(loaded_study, folders, Path(out), export_instance=export_instance, monitor=monitor or Monitor())


def what_if(
    study: Study | str | Path,
    changed: Study | str | Path,
    *,
    data: str | Path | None = None,
    monitor: Monitor | None = None,
) -> dict[str, Any]:
    """Say what becomes of a study's plan if the study is changed, and return the measures of the revised plan.

    The plan is kept, unless the change breaks it or another is cheaper by more than the study's gap. No result file is
    written. The same two studies always give the same answer.
    """
    from .core.inputs.reader import Reader
    from .core.jobs.what_if import revise, summary_of
    from .core.results.journeys import Journeys

    monitor = monitor or Monitor()
    loaded_study, folders = _study_and_folders(study, data)
    changed_study, changed_folders = _study_and_folders(changed, data)
    if isinstance(changed, Study):  # it was most likely made from the study, whose paths it shares
        changed_folders = folders
    changed_reader = Reader(changed_folders, monitor)
    reader = changed_reader if changed_folders == folders else Reader(folders, monitor)
    plans = revise(loaded_study, reader, changed_study, changed_reader)
    return summary_of(plans, Journeys(plans.situation, plans.plan), monitor)


def stress_study(
    study: Study | str | Path,
    out: str | Path,
    *,
    data: str | Path | None = None,
    draws: int = StressOptions.draws,
    seed: int = StressOptions.seed,
    robust: bool = StressOptions.robust,
    worst_weight: float = StressOptions.worst_weight,
    workers: int | None = None,
    dask: str | None = None,
    monitor: Monitor | None = None,
) -> dict[str, Any]:
    """Try a study's plan in many simulated earthquakes, write the results into ``out``, and return ``stress.json``.

    ``draws`` is the number of earthquakes, and the same ``seed`` gives the same ones. ``robust`` also looks for the
    sites that hold up best: with a ``worst_weight`` of 0 on average, and with 1 in the worst tenth. The work is shared
    among ``workers`` processes, or goes to the Dask scheduler at the address ``dask``. The rest is as in ``run_study``.
    """
    from .core.analyses.batch import Cluster
    from .core.jobs.stress import stress

    given = {"draws": draws, "seed": seed, "robust": robust, "worst_weight": worst_weight}
    options = parse_section(StressOptions, given)
    cluster = Cluster(runs_folder=Path(out, "runs"), workers=workers, dask_address=dask)
    loaded_study, folders = _study_and_folders(study, data)
    return stress(loaded_study, folders, Path(out), options, cluster, monitor or Monitor())


def simulate_study(
    study: Study | str | Path,
    out: str | Path,
    *,
    data: str | Path | None = None,
    runs: int = SimulationOptions.runs,
    seed: int = SimulationOptions.seed,
    levers: bool = SimulationOptions.levers,
    workers: int | None = None,
    dask: str | None = None,
    monitor: Monitor | None = None,
) -> dict[str, Any]:
    """Play out the first 72 hours of a study's plan, write the results into ``out``, and return ``response.json``.

    ``levers`` also finds what helps most, and what it would take. The rest is as in ``stress_study``.
    """
    from .core.analyses.batch import Cluster
    from .core.jobs.simulate import simulate

    options = parse_section(SimulationOptions, {"runs": runs, "seed": seed, "levers": levers})
    cluster = Cluster(runs_folder=Path(out, "runs"), workers=workers, dask_address=dask)
    loaded_study, folders = _study_and_folders(study, data)
    return simulate(loaded_study, folders, Path(out), options, cluster, monitor or Monitor())


def _study_and_folders(study: Study | str | Path, data: str | Path | None) -> tuple[Study, list[Path]]:
    """The study, loaded if it was given as a file, and the folders in which its relative paths are looked for."""
    if isinstance(study, Study):
        return study, list(search_folders(None, data))
    return load_study(study), list(search_folders(Path(study), data))


def solve(
    instance: Instance,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    backend: str | None = None,
    method: str | None = None,
    monitor: Monitor | None = None,
) -> Solution:
    """Find the best plan for an instance, which holds a problem's bare numbers without any map.

    The options, and their defaults, are those of a study's ``[solver]`` section.
    """
    options = with_solver_options(SolverOptions(), gap=gap, time_limit_s=time_limit_s, backend=backend, method=method)
    return solve_instance(instance, options, monitor or Monitor())


def write_demo(folder: str | Path) -> Path:
    """Generate the invented example town in ``folder`` and return its study file."""
    from .core.jobs.demo import write_town

    return write_town(Path(folder))
