import json
from dataclasses import replace

import mosek
import mosek_stand_in as stand_in
import numpy as np
import pytest
from commands import quakecare
from instances import congested_instance, independent_solution
from pytest import approx

from quakecare import api
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.solver.backends import mosek as backend
from quakecare.core.solver.backends.clarabel import ClarabelConic
from quakecare.core.solver.layout import Layout
from quakecare.core.solver.reduced import reduce
from quakecare.core.solver.solve import solve_instance
from quakecare.core.solver.subproblem import build_subproblem
from quakecare.core.study.schema import SolverOptions

LICENSED = backend.licence_problem() is None
unlicensed = pytest.mark.skipif(LICENSED, reason="a MOSEK licence is present")
METHODS = [{}, {"master": "mosek"}, {"method": "classic", "master": "mosek"}, {"method": "monolithic"}]


def small(beta=2):
    """The steepest has trip costs too."""
    data = congested_instance(2, 5)
    for number, route in enumerate(data["routes"] if beta == 4 else ()):
        route["trip_costs"] = [(number + injury) % 3 for injury in route["classes"]]
    return {**data, "beta": beta}


def mosek_check(beta, spoil=lambda result: result):
    """MOSEK's own verdict on Clarabel's answer: both objectives, and the worst primal and dual violation."""
    problem = reduce(instance_from_dict({**congested_instance(5, 6), "beta": beta}))
    layout = Layout(problem)
    program = build_subproblem(
        problem, layout, np.ones(layout.open.stop, bool), np.arange(len(problem.group)), 100
    ).program
    result = spoil(ClarabelConic().solve(program, lambda: False))
    with backend.build_task(program) as task:
        stand_in.load(
            task,
            mosek.soltype.itr,
            program,
            result.values,
            result.duals,
            result.cone_duals / [1, backend.middle_entry(program), 1],
        )
        info = task.getsolutioninfonew(mosek.soltype.itr)
    return info[0], info[8], max(info[1:8]), max(info[9:])


@pytest.mark.parametrize("beta", [1, 1.5, 2, 4])
def test_mosek_confirms_our_primal_and_dual_values(beta):
    primal, dual, primal_violation, dual_violation = mosek_check(beta)
    assert primal > 1
    assert primal == approx(dual, rel=1e-6)
    assert max(primal_violation, dual_violation) < 1e-5


@pytest.mark.parametrize("beta", [1.5, 2])
@pytest.mark.parametrize("which", ["duals", "cone_duals"])
def test_mosek_notices_one_flipped_sign(beta, which):
    def flip(result):
        values = getattr(result, which).copy()
        values.flat[np.argmin(values)] *= -1
        return replace(result, **{which: values})

    primal, dual, _, dual_violation = mosek_check(beta, flip)
    assert dual_violation > 1e-2 or abs(primal - dual) > 1e-2


@pytest.mark.parametrize("beta", [1.5, 2, 4])
@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.slow
def test_every_method_through_real_tasks_with_a_stand_in_optimizer(monkeypatch, options, beta):
    tasks = []
    monkeypatch.setattr(backend, "licence_problem", lambda: None)
    monkeypatch.setattr(mosek.Task, "optimize", lambda task: tasks.append(stand_in.optimize(task)))
    monkeypatch.setattr(mosek.Task, "getsolsta", stand_in.getsolsta)
    gap = 0.02 if options.get("method") == "classic" and beta == 4 else 1e-4  # its last per cent takes minutes
    options = SolverOptions(backend="mosek", gap=gap, **options)
    solution = solve_instance(instance_from_dict(small(beta)), options, api.Monitor())
    assert tasks
    assert (solution.status, "MOSEK" in solution.backend) == ("optimal", True)
    best = independent_solution(small(beta))["cost"]
    assert solution.cost == approx(best, rel=gap) and solution.lower_bound <= best * (1 + 1e-6)


def failing_after(monkeypatch, solves):
    """A licence for linear programs, and for so many conic ones."""
    left = iter(range(solves))

    def optimize(task):
        if task.getnumacc() and next(left, None) is None:
            raise mosek.Error(mosek.rescode.err_license_feature, "The feature PTON is not available.")
        stand_in.optimize(task)

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "getsolsta", stand_in.getsolsta)


@pytest.mark.parametrize(
    ("solves", "credited", "warnings"),
    [
        (0, "HiGHS and Clarabel", 0),
        (2, "HiGHS and Clarabel", 1),  # those two go to the licence test
        (3, "HiGHS, MOSEK and Clarabel", 1),
        (10**6, "HiGHS and MOSEK", 0),
    ],
)
def test_the_solver_that_did_the_work_is_credited(monkeypatch, solves, credited, warnings):
    failing_after(monkeypatch, solves)
    monitor = api.Monitor()
    solution = solve_instance(instance_from_dict(small()), SolverOptions(backend="auto"), monitor)
    assert (solution.status, solution.backend) == ("optimal", credited)
    assert ["PTON" in str(warning) for warning in monitor.warnings] == [True] * warnings


@pytest.mark.parametrize(("solves", "expected"), [(0, "no working licence: .*PTON"), (2, "MOSEK failed: .*PTON")])
@pytest.mark.parametrize("options", [{}, {"method": "monolithic"}], ids=str)
def test_a_failure_of_mosek_is_an_error_where_it_was_asked_for(monkeypatch, options, solves, expected):
    failing_after(monkeypatch, solves)
    with pytest.raises(api.QuakeCareError, match=expected):
        solve_instance(instance_from_dict(small()), SolverOptions(backend="mosek", **options), api.Monitor())


@pytest.mark.skipif(not LICENSED, reason="needs a MOSEK licence")
@pytest.mark.parametrize("options", METHODS, ids=str)
def test_every_method_with_a_licence(options):
    solution = solve_instance(instance_from_dict(small()), SolverOptions(backend="mosek", **options), api.Monitor())
    assert solution.status == "optimal"
    assert solution.cost == approx(independent_solution(small())["cost"], rel=1e-4)


@pytest.mark.parametrize("suffix", ["ptf", "cbf"])
@pytest.mark.parametrize("beta", [1, 2, 4])
def test_an_exported_model_has_the_true_optimum(tmp_path, suffix, beta):
    (tmp_path / "instance.json").write_text(json.dumps(small(beta)))
    assert quakecare("export", "instance.json", "--out", f"model.{suffix}", cwd=tmp_path).returncode == 0
    with mosek.Task() as task:
        task.readdata(str(tmp_path / f"model.{suffix}"))
        assert stand_in.solve_mixed(task)[1] == approx(independent_solution(small(beta))["cost"], rel=1e-6)


@unlicensed
def test_without_a_licence_auto_says_so_and_mosek_is_an_error(tmp_path):
    (tmp_path / "instance.json").write_text(json.dumps(small()))
    arguments = "solve", "instance.json", "--out", "solution.json"
    for option in (("--backend", "mosek"), ("--method", "monolithic"), ("--master", "mosek")):
        done = quakecare(*arguments, *option, cwd=tmp_path)
        assert (done.returncode, done.stderr.strip()[:35]) == (1, "Error: MOSEK has no working licence")
        assert "MOSEKLM_LICENSE_FILE" in done.stderr
    assert not (tmp_path / "solution.json").exists()
    assert "uses the free solvers" in quakecare(*arguments, cwd=tmp_path).stdout
