"""Who must be left out, where people can reach only field hospitals and those lack room.

The solver carries everyone whom it is given, so this is decided before it starts. A *group* is the people of one class
and area. A group is *stranded* if it has no route to a hospital, where it could at least overflow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..common.events import Monitor
from ..model.instance import Instance
from ..solver.backends.highs import HighsLinear, HighsMixed
from ..solver.backends.programs import LinearProgram

# The search is limited by work and not by a clock, so that a study gives the same answer on any computer.
_MOST_WORK = 10_000_000  # nodes of the search × entries of the matrix
_FEWEST_NODES = 10
_GAP = 1e-4
_DUST = 1e-7  # of a group
_COST_OF_ALL = 1e4  # of leaving everyone out; a scale at which the solver's tolerances are far below one person
_URGENCY = 0.01  # the share by which it is dearer to leave out the most urgent than the least
_OVERFLOW_WEIGHT = 0.5  # our assumption: one who is left out counts as two who reach a hospital without a bed


@dataclass(frozen=True, kw_only=True)
class Shortage:
    """The people who are left out of a plan for lack of room."""

    people: Floats  # per period, area × class
    is_proven: bool  # that no choice of sites does better


@dataclass(frozen=True, kw_only=True)
class _Pairs:
    """A row for each group and each site that it may use."""

    group: Ints
    site: Ints
    length_km: Floats


def without_room(instance: Instance, monitor: Monitor, *, class_weight: Floats | None = None) -> Shortage:
    """Leave as few people without a place as can be: the least urgent first, and of those the farthest from a site.

    ``class_weight`` is for an instance of several scenarios, each of which has classes of its own.
    """
    injured = instance.areas.injured
    stranded = _stranded_groups(instance)
    left_out = np.zeros_like(injured)
    # Too many required sites is a fault of the study, which the solver explains.
    if not stranded.any() or len(instance.sites.required) > instance.max_temporary:
        return Shortage(people=left_out, is_proven=True)

    counted = injured > 0 if _sites_are_contested(instance) else stranded
    demand = injured[counted]
    is_stranded = stranded[counted]
    weight = np.where(is_stranded, 1, _OVERFLOW_WEIGHT)
    if class_weight is not None:
        weight *= class_weight[np.nonzero(counted)[1]]
    pairs = _pairs(instance, counted)
    program = _fewest_without_place(instance, counted, pairs, weight)
    site_count = len(instance.sites.node)
    unplaced_columns = slice(site_count, site_count + len(demand))
    chosen = HighsMixed().solve(
        program,
        integers=np.arange(len(program.cost)) < site_count,
        gap=_GAP,
        interrupt=lambda: monitor.stopped,
        most_nodes=max(_MOST_WORK // program.matrix.nnz, _FEWEST_NODES),
    )
    if chosen.values is not None and chosen.values[unplaced_columns][is_stranded].max() <= _DUST:
        return Shortage(people=left_out, is_proven=True)
    opened = _largest_sites(instance) if chosen.values is None else chosen.values[:site_count].round()

    # With the sites fixed, a cost for distance that is too small to outweigh urgency gives the places to the nearest.
    cost = program.cost.copy()
    remoteness = pairs.length_km / max(pairs.length_km.max(), 1e-9)
    cost[unplaced_columns.stop :] = 1e-4 / injured.shape[1] * cost[unplaced_columns][pairs.group] * remoteness
    with_sites_fixed = replace(
        program,
        cost=100 * cost,
        lower=np.append(opened, program.lower[site_count:]),
        upper=np.append(opened, program.upper[site_count:]),
    )
    nearest = HighsLinear().solve(with_sites_fixed, None, lambda: False)
    values = chosen.values if nearest is None else nearest.values
    if values is None:  # numerical trouble, which the solver's own search will meet and report
        return Shortage(people=left_out, is_proven=False)
    share = values[unplaced_columns]
    left_out[counted] = is_stranded * demand * np.select([share > 1 - _DUST, share > _DUST], [1, share + 1e-10], 0)
    cost_of_unplaced = program.cost[unplaced_columns] @ share
    return Shortage(people=left_out, is_proven=bool(chosen.bound >= (1 - 2 * _GAP) * cost_of_unplaced - 1e-6))


def _stranded_groups(instance: Instance) -> Bools:
    """Area × class."""
    routes = instance.routes
    has_hospital = np.zeros(instance.areas.injured.shape, dtype=bool)
    np.logical_or.at(has_hospital, routes.area, routes.eligible & ~instance.sites.temporary[routes.site, None])
    return np.asarray((instance.areas.injured > 0) & ~has_hospital)


def _sites_are_contested(instance: Instance) -> bool:
    """Whether a school for the stranded could take the place of one that keeps many others from overflowing."""
    sites = instance.sites
    schools = np.unique(sites.opens_with[sites.temporary & (sites.capacity > 0)])
    return len(schools) > instance.max_temporary and bool(sites.overflow_cost.any())


def _pairs(instance: Instance, counted: Bools) -> _Pairs:
    """Each pair has the length of its shortest route."""
    routes = instance.routes
    route, injury = np.nonzero(routes.eligible & counted[routes.area])
    shortest_first = np.argsort(instance.route_length[route], kind="stable")
    route = route[shortest_first]
    group = (np.cumsum(counted) - 1).reshape(counted.shape)[routes.area[route], injury[shortest_first]]
    first = np.unique(np.column_stack([group, routes.site[route]]), axis=0, return_index=True)[1]
    return _Pairs(group=group[first], site=routes.site[route[first]], length_km=instance.route_length[route[first]])


def _fewest_without_place(instance: Instance, counted: Bools, pairs: _Pairs, weight: Floats) -> LinearProgram:
    """The variables are: whether each site is open, each group's share that has no place, and each pair's share.

    The rows say that a group's shares add up to 1, that a site takes no more than its places, and how many may open.
    """
    sites = instance.sites
    demand = instance.areas.injured[counted]
    site_count = len(sites.node)
    pair = np.arange(len(pairs.group))
    placed = sparse.coo_array((np.ones(len(pair)), (pairs.group, pair)), (len(demand), len(pair)))
    load = sparse.coo_array((demand[pairs.group], (pairs.site, pair)), (site_count, len(pair)))
    places = sparse.coo_array(
        (np.minimum(sites.capacity, demand.sum()), (np.arange(site_count), sites.opens_with)), (site_count, site_count)
    )
    matrix = sparse.block_array(
        [
            [None, sparse.eye_array(len(demand)), placed],
            [-places, None, load],
            [sparse.coo_array(sites.temporary[None].astype(float)), None, None],
        ],
        format="csr",
    )
    class_rank = np.argsort(np.argsort(instance.classes.window, kind="stable"))  # 0 for the most urgent
    discount = _URGENCY * class_rank[np.nonzero(counted)[1]] / counted.shape[1]
    cost_unplaced = _COST_OF_ALL * weight * demand / (weight @ demand) * (1 - discount)
    lower = np.zeros(matrix.shape[1])
    lower[:site_count] = ~sites.temporary
    lower[sites.required] = 1
    return LinearProgram(
        cost=np.concatenate([np.zeros(site_count), cost_unplaced, np.zeros(len(pair))]),
        lower=lower,
        upper=np.ones(matrix.shape[1]),
        matrix=matrix,
        row_lower=np.append(np.ones(len(demand)), np.full(site_count + 1, -np.inf)),
        row_upper=np.concatenate([np.ones(len(demand)), np.zeros(site_count), [instance.max_temporary]]),
    )


def _largest_sites(instance: Instance) -> Floats:
    """A choice of sites for when the search was stopped before it had any: 1 for each that is open."""
    sites = instance.sites
    decides_for_itself = sites.opens_with == np.arange(len(sites.node))
    size = np.where(sites.temporary & decides_for_itself, sites.capacity, -1.0)
    size[sites.required] = np.inf
    opened = ~sites.temporary
    opened[np.argsort(-size, kind="stable")[: instance.max_temporary]] = True
    return opened.astype(float)
