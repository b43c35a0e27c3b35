"""Who must be left out where people can reach only field hospitals, and those lack room."""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..model.instance import Instance
from ..network.noding import clusters
from ..solver.backends.highs import HighsLinear, HighsMixed
from ..solver.backends.programs import LinearProgram

_MOST_SECONDS = 30
_DUST = 1e-7  # of a group


def without_room(instance: Instance, has_hospitals: bool) -> Floats:
    """People per period, area × class. As few as can be, and the least urgent first.

    A whole town with too few places and no hospital at all is left for the solver to explain: that is no plan.
    """
    routes, sites, injured = instance.routes, instance.sites, instance.areas.injured
    left, has_hospital = np.zeros_like(injured), np.zeros(injured.shape, dtype=bool)
    np.logical_or.at(has_hospital, routes.area, routes.eligible & ~sites.temporary[routes.site, None])
    needy = (injured > 0) & ~has_hospital
    towns = clusters(len(injured) + len(sites.node), np.column_stack([routes.area, len(injured) + routes.site]))
    if not needy.any() or len(sites.required) > instance.max_temporary:
        return left
    if not has_hospitals and len(set(towns[: len(injured)])) == 1:
        return left

    route, injury = np.nonzero(routes.eligible & needy[routes.area])
    group_of = (np.cumsum(needy) - 1).reshape(needy.shape)
    order = np.argsort(instance.route_length[route], kind="stable")
    pairs = np.column_stack([group_of[routes.area[route], injury], routes.site[route]])[order]
    (group, site), first = (found.T for found in np.unique(pairs, axis=0, return_index=True))
    demand, count = injured[needy], len(sites.node)

    # Variables: each site is open, each group's share left out, each pair's share. Rows: groups, sites, the limit.
    pair = np.arange(len(group))
    matrix = sparse.block_array(
        [
            [
                None,
                sparse.eye_array(len(demand)),
                sparse.coo_array((np.ones(len(pair)), (group, pair)), (len(demand), len(pair))),
            ],
            [
                sparse.diags_array(-np.minimum(sites.capacity, demand.sum())),
                None,
                sparse.coo_array((demand[group], (site, pair)), (count, len(pair))),
            ],
            [sparse.coo_array(np.ones((1, count))), None, None],
        ],
        format="csr",
    )
    calm = np.argsort(np.argsort(instance.classes.window, kind="stable"))[np.nonzero(needy)[1]]
    cost = np.concatenate(
        [np.zeros(count), demand / demand.sum() * (1 - 0.01 * calm / injured.shape[1]), np.zeros(len(pair))]
    )
    lower, upper = np.zeros(len(cost)), np.ones(len(cost))
    lower[sites.required], upper[:count] = 1, sites.temporary
    limits = (
        np.append(np.ones(len(demand)), np.full(count + 1, -np.inf)),
        np.concatenate([np.ones(len(demand)), np.zeros(count), [instance.max_temporary]]),
    )
    deadline, shares = time.monotonic() + _MOST_SECONDS, slice(count, count + len(demand))
    program = LinearProgram(1e4 * cost, lower, upper, matrix, *limits)
    chosen = HighsMixed().solve(program, np.arange(len(cost)) < count, 1e-4, lambda: time.monotonic() > deadline)
    if chosen.values is None or chosen.bound <= _DUST:  # nobody is left out unless it is proven that someone must be
        return left
    lower[:count] = upper[:count] = chosen.values[:count].round()
    length_km = instance.route_length[route[order][first]]
    cost[shares.stop :] = (
        1e-4 / injured.shape[1] * demand[group] / demand.sum() * length_km / max(length_km.max(), 1e-9)
    )
    nearest = HighsLinear().solve(LinearProgram(1e6 * cost, lower, upper, matrix, *limits), None, lambda: False)
    share = (nearest.values if nearest else chosen.values)[shares]
    left[needy] = demand * np.where(share > 1 - _DUST, 1, np.where(share > _DUST, share + 1e-10, 0))
    return left
