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
    "solve",
    "stress_study",
    "study_from_dict",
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
    """
    from .core.jobs.plan import run  # the map libraries take a second to load, which solve() need not pay

    return run(*_located(study, data), Path(out), export_instance, monitor or Monitor())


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
    """Try a study's plan in many simulated earthquakes, write the results into ``out``, and return ``stress.json``."""
    from .core.analyses.batch import Cluster
    from .core.jobs.stress import stress

    given = {"draws": draws, "seed": seed, "robust": robust, "worst_weight": worst_weight}
    options, cluster = parse_section(StressOptions, given), Cluster(Path(out, "runs"), workers, dask)
    return stress(*_located(study, data), Path(out), options, cluster, monitor or Monitor())


def _located(study: Study | str | Path, data: str | Path | None) -> tuple[Study, list[Path]]:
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
    """Find the best plan. The options, and their defaults, are those of a study's ``[solver]`` section."""
    options = with_solver_options(SolverOptions(), gap=gap, time_limit_s=time_limit_s, backend=backend, method=method)
    return solve_instance(instance, options, monitor or Monitor())


def write_demo(folder: str | Path) -> Path:
    """Generate the invented example town in ``folder`` and return its study file."""
    from .core.jobs.demo import write_town

    return write_town(Path(folder))
