"""Among plans of equal cost, find the one in which the more urgent class has the shorter trips.

The paper's cost counts kilometres alike for all, so the solver may as well give the near beds to the moderately
injured. A linear program then moves people among the same sites. A *group* is the people of one class and area.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..model.instance import Instance
from ..model.plan import Evaluation, Plan, evaluate, held_classes
from ..solver.backends.highs import HighsLinear
from ..solver.backends.programs import LinearProgram
from ..solver.reduced import least_per_group

_NEXT_CLASS_WEIGHT = 0.01  # a minute of each less urgent class counts this share of the one before
_SAME_COST = 1e-7  # relative; costs this close are a tie
_LEAST_GAIN = 1e-6  # relative; a smaller gain is only the linear solver's rounding
_NEW_ROUTES_PER_GROUP = 12  # the quickest routes that are offered, which keeps the program small
_OBJECTIVE_SCALE = 1e4  # the present plan's objective, so that the linear solver's tolerances are small beside it
_LEAST_SHARE = 1e-8  # of a group; less is the linear solver's zero


@dataclass(frozen=True, kw_only=True)
class _Options:
    """The ways in which people may be sent, one for each variable of the linear program."""

    route: Ints
    injury: Ints
    group: Ints  # numbered among the groups that have people
    minutes: Floats  # in the present plan's traffic


def urgent_first(instance: Instance, plan: Plan) -> Plan:
    """Give the quicker trips to the more urgent, with the same sites and at no more cost.

    If the instance has trip costs, those already say how urgent each class is, and the plan stays as it is.
    """
    windows = instance.classes.window
    if len(set(windows)) < 2 or not len(plan.route) or instance.routes.trip_costs is not None:
        return plan
    urgency_rank = np.unique(windows, return_inverse=True)[1]  # 0 for the shortest window
    class_weight: Floats = np.float64(_NEXT_CLASS_WEIGHT) ** urgency_rank
    evaluation = evaluate(instance, plan)
    most_cost = evaluation.cost * (1 + _SAME_COST)

    # Moving people onto other roads may cost lateness. Swapping them on the same roads never does.
    for same_roads in (False, True):
        trial = _reassigned(instance, plan, evaluation, class_weight, same_roads=same_roads)
        if trial is None:
            continue
        trial_evaluation = evaluate(instance, trial)
        minutes = _weighted_minutes(plan, evaluation, class_weight)
        gain = minutes - _weighted_minutes(trial, trial_evaluation, class_weight)
        if trial_evaluation.feasible and trial_evaluation.cost <= most_cost and gain > _LEAST_GAIN * minutes:
            plan = trial
            evaluation = trial_evaluation
    return plan


def _weighted_minutes(plan: Plan, evaluation: Evaluation, class_weight: Floats) -> float:
    """The minutes that everyone travels, each weighted by how urgent they are."""
    return float((class_weight[plan.injury] * plan.people) @ evaluation.flow_time)


def _reassigned(
    instance: Instance, plan: Plan, evaluation: Evaluation, class_weight: Floats, *, same_roads: bool
) -> Plan | None:
    """The flows with the fewest weighted minutes at the plan's own travel times, or None if none were found.

    Each variable is the share of a group that takes one option, and a group's shares add up to 1.
    """
    options = _options(instance, plan, evaluation, same_roads=same_roads)
    injured = instance.areas.injured
    group_people = injured[injured > 0]
    people = group_people[options.group]
    group_count = len(group_people)
    option_count = len(people)

    shares_of_group = sparse.csr_array(
        (np.ones(option_count), (options.group, np.arange(option_count))), shape=(group_count, option_count)
    )
    usage, limit = _limits(instance, plan, evaluation, options, people, same_roads=same_roads)
    # Each row is in units of its own limit, so that tolerances are relative.
    unit = np.where(limit > 0, limit, 1)
    minutes = class_weight[options.injury] * people * options.minutes
    program = LinearProgram(
        cost=_OBJECTIVE_SCALE * minutes / max(_weighted_minutes(plan, evaluation, class_weight), 1e-300),
        lower=np.zeros(option_count),
        upper=np.ones(option_count),
        matrix=sparse.vstack([shares_of_group, sparse.diags_array(1 / unit) @ usage], format="csr"),
        row_lower=np.append(np.ones(group_count), np.full(len(limit), -np.inf)),
        row_upper=np.append(np.ones(group_count), limit / unit),
    )
    result = HighsLinear().solve(program, start=None, interrupt=lambda: False)
    if result is None:
        return None

    # The shares that are kept are scaled to add up to exactly 1 again, so that nobody is lost.
    used = np.flatnonzero(result.values > _LEAST_SHARE)
    group = options.group[used]
    shares = result.values[used] / np.bincount(group, result.values[used])[group]
    return Plan(open=plan.open, route=options.route[used], injury=options.injury[used], people=shares * people[used])


def _options(instance: Instance, plan: Plan, evaluation: Evaluation, *, same_roads: bool) -> _Options:
    """For each group, the plan's routes and the quickest others, if they lead to an open site and add no lateness."""
    routes = instance.routes
    sites = instance.sites
    classes = instance.classes
    injured = instance.areas.injured
    route_min = instance.incidence @ evaluation.arc_time

    is_open = ~sites.temporary | np.isin(sites.opens_with, plan.open)
    is_usable = is_open[routes.site]
    if same_roads:
        is_usable &= instance.incidence @ (evaluation.arc_flow == 0) == 0
    route, injury = np.nonzero(routes.eligible & is_usable[:, None] & (injured[routes.area] > 0))

    # Option × class: the trip is later than the plan's latest for that class, and would raise the cost.
    is_later = route_min[route, None] > classes.window + evaluation.lateness + 1e-9
    costs_lateness = is_later & held_classes(instance, route, injury) & (classes.lateness_cost > 0)
    allowed = np.flatnonzero(~costs_lateness.any(axis=1))

    group_number = (np.cumsum(injured > 0) - 1).reshape(injured.shape)
    group = group_number[routes.area[route], injury]
    quickest = least_per_group(group, allowed, route_min[route], _NEW_ROUTES_PER_GROUP)
    in_plan = allowed[np.isin(route[allowed], plan.route)]
    kept = np.union1d(quickest, in_plan)
    return _Options(route=route[kept], injury=injury[kept], group=group[kept], minutes=route_min[route[kept]])


def _limits(
    instance: Instance, plan: Plan, evaluation: Evaluation, options: _Options, people: Floats, *, same_roads: bool
) -> tuple[sparse.csr_array, Floats]:
    """What keeps the cost from rising: a matrix, limit × option, of what each option uses, and the limits themselves.

    No site overflows more than it did, no more kilometres are driven, and with ``same_roads`` no arc carries more.
    """
    site = instance.routes.site[options.route]
    shape = (len(instance.sites.node), len(people))
    usage = [sparse.csr_array((people, (site, np.arange(len(people)))), shape=shape)]
    limits = [np.maximum(evaluation.load, instance.sites.capacity)]
    if instance.transport_cost:
        usage.append(sparse.csr_array((people * instance.route_length[options.route])[None]))
        limits.append(np.array([instance.route_length[plan.route] @ plan.people]))
    if same_roads:
        used_arcs = np.flatnonzero(evaluation.arc_flow)
        usage.append(instance.incidence[options.route][:, used_arcs].T @ sparse.diags_array(people))
        limits.append(evaluation.arc_flow[used_arcs])
    return sparse.vstack(usage), np.concatenate(limits)
