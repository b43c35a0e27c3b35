"""Replay a plan from its GeoPackage, street by street. It shares no code with the engine, nor reads its catchments.

People live along each area's residential streets, belong to the nearest start of a route, are shared out as that
start's routes are, and drive the quickest way at the stored times, plus what their route takes over the quickest. Turn
restrictions are not stored, so not kept.
"""

import itertools

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

FARTHEST_ENTRANCE_M = 100
ON_FOOT_M_PER_MIN = 250


def ends(line):
    return tuple(map(tuple, shapely.get_coordinates(line)[[0, -1]].round(2).tolist()))


def graph_of(arcs):
    """Reversed, so that a search from a place gives the times to it."""
    graph = nx.DiGraph()
    for tail, head, weight in sorted(arcs, key=lambda arc: -arc[2]):
        graph.add_edge(head, tail, weight=weight)
    return graph


def doors_in(polygon, roads):
    """Every 20 m or so: its metres, and each arc that passes it with the share of that arc ahead."""
    inside = roads[roads.intersects(polygon) & ~roads["road_class"].str.startswith("motorway")]
    homes = inside[inside["road_class"].isin(["residential", "living_street"])]
    homes = homes if len(homes) else inside
    shapely.prepare(polygon)
    by_street = {}
    for street, arc in zip(homes.normalize().to_wkb(), homes.itertuples(), strict=True):
        by_street.setdefault(street, []).append(arc)
    for both in by_street.values():
        line = both[0].geometry
        count = int(np.ceil(line.length / 20))
        spots = shapely.line_interpolate_point(line, (np.arange(count) + 0.5) / count, normalized=True)
        spots = spots[shapely.covers(polygon, spots)]
        passed = [shapely.line_locate_point(arc.geometry, spots, normalized=True).tolist() for arc in both]
        for shares in zip(*passed, strict=True):
            yield line.length / count, [(arc, 1 - share) for arc, share in zip(both, shares, strict=True)]


def replay(path):
    """A row for each door, class and site, with its people and minutes; infinite for those cut off."""
    roads, routes, areas, entrances = (
        gpd.read_file(path, layer=name) for name in ("roads", "routes", "areas", "entrances")
    )
    roads = roads.assign(ends=roads.geometry.map(ends))
    routes = routes.assign(
        start=[ends(line)[0] for line in routes.geometry], end=[ends(line)[1] for line in routes.geometry]
    )
    usable = roads[~roads["closed"]]
    driving = graph_of([(*arc.ends, arc.minutes) for arc in usable.itertuples()])
    served = set(nx.multi_source_dijkstra_path_length(driving, set(routes["end"])))
    carried = [(*arc.ends[::-1], arc.length_m) for arc in usable.itertuples() if arc.ends[1] not in served]
    entry_min = {
        (ends(entrance.geometry)[0], entrance.site_id): entrance.snap_m / ON_FOOT_M_PER_MIN
        for entrance in entrances.itertuples()
    }
    timed = graph_of(
        [
            *((*arc.ends, arc.minutes) for arc in usable.itertuples()),
            *((a, b, m / ON_FOOT_M_PER_MIN) for a, b, m in carried),
            *((spot, site, minutes) for (spot, site), minutes in entry_min.items()),
        ]
    )
    measured = graph_of([*((*arc.ends, arc.length_m) for arc in usable.itertuples()), *carried])
    to_site = {site: nx.single_source_dijkstra_path_length(timed, site) for site in set(routes["site_id"])}

    def unlisted_entry_min(route):
        """A route may end at an entrance that the layer lacks, because its people find a quicker one."""
        nearest_listed_m = entrances.loc[entrances["site_id"] == route.site_id, "snap_m"].min()
        return min(to_site[route.site_id][route.end], max(nearest_listed_m, FARTHEST_ENTRANCE_M) / ON_FOOT_M_PER_MIN)

    by_first_step = {
        tuple(shapely.get_coordinates(arc.geometry)[:2].round(2).ravel().tolist()): arc.minutes
        for arc in usable.itertuples()
    }
    routes["detour_min"] = [
        sum(by_first_step.get((*a, *b), 0) for a, b in itertools.pairwise(np.round(route.geometry.coords, 2).tolist()))
        + entry_min.get((route.end, route.site_id), unlisted_entry_min(route))
        - to_site[route.site_id][route.start]
        for route in routes.itertuples()
    ]

    rows = []
    for area in areas.itertuples():
        own, doors = routes[routes["area_id"] == area.area_id], list(doors_in(area.geometry, roads))
        if own.empty:
            continue
        metres, paths = nx.multi_source_dijkstra(measured, set(own["start"]))
        shared = own.assign(share=own["people"] / own.groupby(["start", "class"])["people"].transform("sum"))
        from_start = {start: table.to_dict("records") for start, table in shared.groupby("start")}
        all_m = sum(length_m for length_m, _ in doors)
        for length_m, arcs in doors:
            injured = {name: getattr(area, f"{name}_injured") * length_m / all_m for name in set(own["class"])}
            ways = [
                (ahead * arc.length_m + metres[arc.ends[1]], arc.ends[1])
                for arc, ahead in arcs
                if arc.ends[1] in metres
            ]
            if not ways:
                rows += [(name, people, np.inf) for name, people in injured.items()]
            for route in from_start[paths[min(ways)[1]][0]] if ways else ():
                minutes = route["detour_min"] + min(
                    ahead * arc.minutes + to_site[route["site_id"]].get(arc.ends[1], np.inf) for arc, ahead in arcs
                )
                rows.append((route["class"], injured[route["class"]] * route["share"], minutes))
    return pd.DataFrame(rows, columns=["class", "people", "minutes"])


def figures(rides, name, window_min):
    """The mean and the worst of those who arrive, and the share of all who are in time."""
    own = rides[rides["class"] == name]
    arrive = own[np.isfinite(own["minutes"])]
    in_time = own["people"][own["minutes"] <= window_min].sum() / own["people"].sum()
    return np.average(arrive["minutes"], weights=arrive["people"]), arrive["minutes"].max(), in_time
