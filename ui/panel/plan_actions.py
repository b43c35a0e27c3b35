"""What the panel can do with a finished plan: test it, simulate it, find its standbys, and report on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Callable

from ...core.common.i18n import tr
from ...core.common.links import plan_of_run, read_standbys
from ...core.common.messages import QuakeCareError
from ...core.study.trials import is_trial_of
from ..algorithms.report import ANALYSIS_OF_PAGE
from ..algorithms.study.project_study import STUDY_FILE
from ..maps.group import read_record
from .freshness import read_fingerprints
from .runner import run_for_panel
from .workbench import Workbench

WHY_LIMIT_S = 30  # the time limit for finding out why a site opens or stays shut


class PlanActions:
    """The jobs on one plan. They use the study that it was made from, whatever has changed in the panel since."""

    def __init__(self, bench: Workbench, plan: Path, *, is_current: bool) -> None:
        """``is_current`` says that the panel's study still gives this plan."""
        self._bench = bench
        self.plan = plan
        self._study = plan.with_name(STUDY_FILE)
        self._is_current = is_current

    def find_standbys(self, *, then: Callable[[], None]) -> None:
        arguments = ["why", str(self._study), f"--out={self._study.parent}", f"--time-limit={WHY_LIMIT_S}"]
        self._bench.runner.call(tr("Standbys"), partial(run_for_panel, arguments), lambda _: then())

    def stress_test(self, options: Mapping[str, Any], *, then: Callable[[Path], None]) -> None:
        self._run("stress", lambda: {**self._stored_study(), **options}, then)

    def _simulate(self, *, then: Callable[[Path], None]) -> None:
        # The panel's study may have a newer fleet. But a kept what-if has a name and sites that only its own study has.
        study = read_record(self.plan)["study"]
        stands_apart = study["name"] != self._bench.state["NAME"] or study["sites"].get("kept")
        is_the_panels = self._is_current and not stands_apart
        self._run("simulate", self._bench.parameters if is_the_panels else self._stored_study, then)

    def _stored_study(self) -> dict[str, Any]:
        if not self._study.exists():
            raise QuakeCareError(
                "no_study_beside", "This plan has no study beside it. Give its study file to the toolbox's stress test."
            )
        return {"STUDY": str(self._study), "DASK_ADDRESS": self._bench.state["DASK_ADDRESS"]}

    def _run(self, algorithm: str, parameters: Callable[[], dict[str, Any]], then: Callable[[Path], None]) -> None:
        self._bench.runner.run(
            algorithm,
            parameters,
            lambda outputs: then(Path(outputs["RESULT"])),
            made_from=lambda: read_fingerprints(self.plan.parent),
        )

    def analyses_among(self, results: Iterable[Path]) -> dict[str, str]:
        """The newest analysis of each kind that is about this plan, as parameters of the report.

        ``results`` come newest first.
        """
        return {path.stem.upper(): str(path) for path in reversed(list(results)) if self._is_analysis(path)}

    def _is_analysis(self, path: Path) -> bool:
        """Whether a result is a trial of this plan, or a comparison or a sweep with it among its runs."""
        if path.stem == "plan" or not path.exists():
            return False
        record = read_record(path)
        if "stress" in record or "response" in record:
            return is_trial_of(record, read_record(self.plan))
        plans = [plan_of_run(run["plan"], result=path) for run in record[path.stem]["runs"] if run.get("plan")]
        return self.plan.resolve() in map(Path.resolve, plans)

    def pages_not_run(self, analyses: Mapping[str, str]) -> list[str]:
        """The report's pages whose analysis is missing, and can be run."""
        if not self._study.exists():
            return []
        summary = read_record(self.plan)["summary"]
        pages = ["sites"] if summary["open_sites"] and not read_standbys(self.plan, summary) else []
        pages += [page for page, parameter in ANALYSIS_OF_PAGE.items() if parameter not in analyses]
        includes_chance = bool(summary.get("blockage"))  # which the paper's model of road damage does not
        return [page for page in pages if page != "stress" or includes_chance]

    def report(self, parameters: Mapping[str, Any], *, run_first: Sequence[str], then: Callable[[Path], None]) -> None:
        """Run the analyses of some pages, one after the other, and make the report. A cancel or an error ends all."""
        if not run_first:
            with_plan = {"PLAN": str(self.plan), **parameters}
            self._bench.runner.run("report", lambda: with_plan, lambda outputs: then(Path(outputs["REPORT"])))
            return
        page, *later = run_first

        def go_on(result: Path | None = None) -> None:
            found = self.analyses_among([result] if result else [])
            self.report({**parameters, **found}, run_first=later, then=then)

        if page == "sites":
            self.find_standbys(then=go_on)
        elif page == "first_days":
            self._simulate(then=go_on)
        else:
            self.stress_test({"ROBUST": False}, then=go_on)
