"""Round a plan's flows to whole people, without upsetting their totals.

A flow is the people of one injury class who go from one area to one site. A plan's flows are fractions. Rounding each
by itself could lose people or overfill a field hospital, so a small integer program rounds them all together.

The program starts from every flow rounded down. It has four integer variables for each flow, in four blocks:

1. round the flow up (0 or 1);
2. add further people to it;
3. take people off it;
4. leave people of it without a place.

After these come two blocks of slack variables, which say by how much each total falls short of its range or exceeds it.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from ..arrays import Bools, Floats, Ints

_DUST_PEOPLE = 1e-4  # a count this close to a whole number is taken to be whole
_VARIABLES_PER_FLOW = 4
_RELATIVE_GAP = 1e-3

# The penalties are for each person. We chose them only to rank the aims: the highest is given up last.
_AREA_TOTAL_PENALTY = 1e4
_CLASS_TOTAL_PENALTY = 1e4
_NO_PLACE_PENALTY = 5e3
_CLASS_IN_AREA_PENALTY = 1e3
_SITE_TOTAL_PENALTY = 1e2
_OVER_PLACES_PENALTY = 50.0
_BEYOND_ROUNDING_PENALTY = 10.0


def round_flows(
    people: Floats, area: Ints, injury: Ints, site: Ints, places: Floats, may_overflow: Bools
) -> tuple[Ints, Ints]:
    """Round flows to whole people. Returns the people whom each flow sends to its site, and those left without a place.

    Every argument has one entry for each flow; ``places`` and ``may_overflow`` describe the flow's site.

    Two rules always hold: the grand total is kept, and a site that may not overflow gets no more than its places.
    The total of each area, class, class in an area and site stays at a neighbouring whole number, in that order if they
    conflict. Last of all, rounding avoids putting a hospital over its places.
    """
    flow_count = len(people)
    rounded_down = _whole_part(people)
    fraction = people - rounded_down
    constraint, slack_penalty = _constraints(
        people, area=area, injury=injury, site=site, places=places, may_overflow=may_overflow
    )
    cost = np.concatenate(
        [
            0.5 - fraction,  # rounding up pays once the fraction is above a half
            np.full(2 * flow_count, _BEYOND_ROUNDING_PENALTY),
            np.full(flow_count, _NO_PLACE_PENALTY),
            slack_penalty,
            slack_penalty,
        ]
    )
    upper_bounds = np.concatenate(
        [
            np.ones(flow_count),
            np.full(flow_count, np.inf),
            rounded_down,  # a flow cannot lose more people than it has
            np.full(flow_count + 2 * len(slack_penalty), np.inf),
        ]
    )
    integer_count = _VARIABLES_PER_FLOW * flow_count
    result = optimize.milp(
        cost,
        constraints=constraint,
        integrality=np.arange(len(cost)) < integer_count,
        bounds=optimize.Bounds(0, upper_bounds),
        options={"mip_rel_gap": _RELATIVE_GAP},
    )
    rounded_up, added, taken_off, unplaced = result.x[:integer_count].round().reshape(_VARIABLES_PER_FLOW, flow_count)
    return (rounded_down + rounded_up + added - taken_off).astype(int), unplaced.astype(int)


def _constraints(
    people: Floats, *, area: Ints, injury: Ints, site: Ints, places: Floats, may_overflow: Bools
) -> tuple[optimize.LinearConstraint, Floats]:
    """The rows of the rounding program, and the penalty for missing each soft row by one person.

    The soft rows come first, and keep totals near their exact values. Then comes a hard row for each site's places, and
    one for the grand total. Every row counts only the people beyond the rounded-down flows.
    """
    rounded_down = _whole_part(people)
    fraction = people - rounded_down

    # Flow × integer variable: the people whom a flow gains. Those without a place count, but are not at the site.
    identity = sparse.eye_array(len(people))
    gained_at_site = sparse.hstack([identity, identity, -identity, 0 * identity])
    gained_in_all = sparse.hstack([identity, identity, -identity, identity])

    by_site = _summing_matrix(site)
    class_in_area = area * (injury.max() + 1) + injury
    soft_totals = (
        (_summing_matrix(area), gained_in_all, _AREA_TOTAL_PENALTY),
        (_summing_matrix(injury), gained_in_all, _CLASS_TOTAL_PENALTY),
        (_summing_matrix(class_in_area), gained_in_all, _CLASS_IN_AREA_PENALTY),
        (by_site, gained_at_site, _SITE_TOTAL_PENALTY),
        (by_site, gained_at_site, _OVER_PLACES_PENALTY),
    )
    soft_rows = sparse.vstack([summing @ gained for summing, gained, _ in soft_totals])
    exact_totals = np.concatenate([summing @ fraction for summing, _, _ in soft_totals])
    slack_penalty = np.concatenate([np.full(summing.shape[0], penalty) for summing, _, penalty in soft_totals])
    soft_lowest = _whole_part(exact_totals)
    soft_highest = np.ceil(exact_totals - _DUST_PEOPLE)

    # The last soft rows limit each site to its places, or to its planned load if the plan already overfills it.
    flow_of_site = np.unique(site, return_index=True)[1]
    site_count = len(flow_of_site)
    rounded_down_load = by_site @ rounded_down
    soft_highest[-site_count:] = np.maximum(places[flow_of_site], by_site @ people).round() - rounded_down_load

    hard_places = np.where(may_overflow, np.inf, places)[flow_of_site]
    places_left = _whole_part(hard_places) - rounded_down_load
    people_left = np.floor(fraction.sum() + 0.5 + 1e-9)  # a half rounds up, even if the sum falls a trifle short
    everybody = _summing_matrix(np.zeros_like(site))

    slack = sparse.eye_array(len(exact_totals))
    matrix = sparse.block_array(
        [
            [soft_rows, slack, -slack],
            [by_site @ gained_at_site, None, None],
            [everybody @ gained_in_all, None, None],
        ]
    )
    lowest = np.concatenate([soft_lowest, np.full(site_count, -np.inf), [people_left]])
    highest = np.concatenate([soft_highest, places_left, [people_left]])
    return optimize.LinearConstraint(matrix, lowest, highest), slack_penalty


def _whole_part(people: Floats) -> Floats:
    """Round down, but take a count that is a trifle below a whole number as that number."""
    return np.floor(people + _DUST_PEOPLE)


def _summing_matrix(group: Ints) -> sparse.csr_array:
    """The group × flow matrix that adds up the flows of each group. Its rows are in the order of the groups' ids."""
    row = np.unique(group, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(group)), (row, np.arange(len(group)))))
