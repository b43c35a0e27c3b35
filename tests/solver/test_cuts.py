"""No cut removes a feasible plan, and no branch loses one."""

from collections import Counter

import numpy as np
import pytest
from instances import random_instance

from quakecare import api
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.solver.backends.choice import choose_backends
from quakecare.core.solver.backends.programs import LinearProgram
from quakecare.core.solver.branch_and_cut import solve_by_tree
from quakecare.core.solver.cuts.linear import Cuts
from quakecare.core.solver.feasibility import obvious_obstacle
from quakecare.core.solver.heuristics.greedy import offer_greedy_plans
from quakecare.core.solver.paper.cuts import Choice, CutMaker
from quakecare.core.solver.reduced import reduce
from quakecare.core.solver.search import Search
from quakecare.core.solver.tree import branching, master
from quakecare.core.study.schema import SolverOptions


def searches(seeds, size=1):
    for seed in seeds:
        problem, monitor = reduce(instance_from_dict(random_instance(seed, size))), api.Monitor()
        if len(problem.demand) and not obvious_obstacle(problem):
            search = Search(problem, choose_backends(SolverOptions(backend="open"), monitor), monitor, 1e-2, 0, np.inf)
            offer_greedy_plans(search)
            if search.incumbent is not None and not search.proven:
                yield search


def as_variables(search, columns, shares):
    """A plan as a vector of the layout's variables, paying for exactly the lateness that it has."""
    layout, values = search.layout, np.zeros(search.layout.size)
    values[layout.shares.start + columns], values[layout.open] = shares, layout.opened_by(columns)
    values[layout.count] = values[layout.open].sum()
    values[layout.lateness] = search.problem.lateness(columns, shares * layout.people[columns])[1].max(axis=0).clip(0)
    excess = (layout.rows @ values - layout.row_upper)[:-1]
    values[layout.overflow] = excess[len(excess) - len(values[layout.overflow]) :].clip(0)
    return values


def random_plans(search, rng, count):
    """Vertices for random costs and sites, blends of them, and blends with the best plan, which cuts come near."""
    layout = search.layout
    for _ in range(count):
        opened = np.zeros(layout.open.stop, dtype=bool)
        opened[rng.permutation(len(opened))[: int(layout.upper[layout.count][0])]] = True
        near_best = rng.random() < 0.5
        opened = layout.opened_by(search.incumbent_columns) if near_best else opened
        variables = np.r_[layout.overflow, layout.shares]
        limits = np.zeros(len(variables)), np.full(len(variables), np.inf), layout.matrix[:-1, variables]
        program = LinearProgram(rng.random(len(variables)), *limits, layout.row_lower[:-1], layout.limits_with(opened))
        if result := search.solve_linear(program, None):
            shares = result.values[-len(layout.people) :]
            if near_best:
                weight = rng.choice([0, 0.05, 0.5])
                shares = weight * shares + (1 - weight) * np.bincount(
                    search.incumbent_columns, search.incumbent_shares, len(shares)
                )
            yield as_variables(search, np.flatnonzero(shares > 1e-9), shares[shares > 1e-9])


def inside(search, node, values):
    """The plan placed in the node, paying for more lateness if the node asks it to; None if it lies outside."""
    layout, values = search.layout, values.copy()
    values[layout.lateness] = np.maximum(values[layout.lateness], node.lower[layout.lateness])
    used = np.flatnonzero(values[layout.shares])
    delay = search.problem.links.delay(search.problem.lateness(used, (values[layout.shares] * layout.people)[used])[0])
    fits = (
        (node.lower <= values[layout.branchable]).all()
        and (values[layout.branchable] <= node.upper).all()
        and all(values[cover].sum() >= 1 for cover in node.covers)
        and not any(np.isin(used, columns).any() for columns in node.unused)
        and all(delay[w.links] @ w.repeats <= w.slack + values[layout.lateness][w.injury] + 1e-9 for w in node.windows)
    )
    return values if fits else None


@pytest.mark.slow
def test_the_default_methods_cuts_and_branches(monkeypatch):
    made, splits, checked, rng = [], [], Counter(), np.random.default_rng(0)

    def spy(owner, name):
        real = getattr(owner, name)

        def recording(*arguments):
            cuts = real(*arguments)
            node = next((item for item in arguments if isinstance(item, master.Node)), None)
            made.extend((name, node, cut) for cut in cuts)
            return cuts

        monkeypatch.setattr(owner, name, recording)

    for owner, name in (
        (master, "crowding_cuts"),
        (master, "gomory_cuts"),
        (Cuts, "opening"),
        (Cuts, "lateness"),
        (Cuts, "windows"),
    ):
        spy(owner, name)
    children = branching.Split.children
    monkeypatch.setattr(
        branching.Split, "children", lambda split, node: splits.append((node, children(split, node))) or splits[-1][1]
    )
    for search in searches(range(8, 45), size=2):
        made.clear()
        splits.clear()
        solve_by_tree(search)
        for plan in random_plans(search, rng, 25):
            for name, node, cut in made[:150]:
                if (values := plan if node is None else inside(search, node, plan)) is not None:
                    assert cut.values @ values[cut.variables] <= cut.limit + 1e-6, name
                    checked[name] += 1
            for node, (first, second) in splits[:30]:
                if (values := inside(search, node, plan)) is not None:
                    assert node.alive(search.problem, search.layout)[values[search.layout.shares] > 0].all()
                    assert inside(search, first, values) is not None or inside(search, second, values) is not None
                    checked["branches"] += 1
    assert len(checked) == 6
    assert min(checked.values()) > 50


@pytest.mark.parametrize("seeds", [range(30), range(30, 60)])
def test_classic_cuts_hold_for_any_multipliers(seeds):
    rng, checked = np.random.default_rng(1), Counter()
    for search in searches(seeds):
        layout, problem, maker = search.layout, search.problem, CutMaker(search)
        plans = list(random_plans(search, rng, 10))
        for _ in range(8):
            choice = Choice(rng.random(layout.open.stop) < 0.6, rng.random(len(layout.people)) < 0.7)
            prices, flow = rng.exponential(5, problem.slack.shape) - 2, rng.random() * problem.most_flow
            for cut in filter(
                None, [maker.feasibility(choice), maker.optimality(choice, prices, flow, rng.random(layout.open.stop))]
            ):
                for plan in plans:
                    flow_cost = layout.cost[layout.lateness.stop :] @ plan[layout.lateness.stop :]
                    allowed = 0 if cut.feasibility else flow_cost + cut.on_lateness @ plan[layout.lateness]
                    assert cut.at(Choice(plan[layout.open] > 0, plan[layout.shares] > 0)) <= allowed * (1 + 1e-7) + 1e-6
                    checked[cut.feasibility] += 1
    assert min(checked[True], checked[False]) > 100


def test_rounding_gives_way_to_a_stop(monkeypatch):
    real, counts = master.gomory_cuts, []

    def both_ways(*arguments):
        counts.append((len(real(*arguments)), len(real(*arguments[:-1], lambda: True))))
        return []

    monkeypatch.setattr(master, "gomory_cuts", both_ways)
    for search in searches(range(20)):
        solve_by_tree(search)
    free, stopped = np.array(counts).T
    assert free.any() and not stopped.any()
