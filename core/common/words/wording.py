"""Put results into words and tables. The engine and the plugin share this module, so it needs no library.

A ``summary`` is the content of ``summary.json``, and ``common/figures.py`` lists its keys. It may come from an earlier
release and lack some of them. While a table is built, its *cells* are a dict from each label to its text.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..i18n import fill, number, percent, tr
from ..messages import Message
from ..palette import GOOD, INK, POOR
from .rounding import people_text, rough, share_text

Rows = list[list[str]]  # the first is the header
# The true number of injured lay between these multiples of the blend's estimate in about four earthquakes of five.
LOW_FACTOR = 0.1
HIGH_FACTOR = 5
FIRST_RANKS = 5  # of a ranked list of roads, which the report's first pages show
GOOD_SHARE = 0.9  # a share served below this is shown as poor
_KEPT_END_LETTERS = 11  # of a name that is shortened


class KeyFigure(NamedTuple):
    """A figure that is shown large, with the caption that follows it."""

    caption: str
    text: str
    colour: str


def key_figures(summary: Mapping[str, Any]) -> list[KeyFigure]:
    """The three figures that head a plan: the share served, the field hospitals, and the most urgent class's share.

    With only one class, the third is the longest trip. Results from before ``share_served`` show that too, and lead
    with the share whose drive is in time.
    """
    count = len(summary["open_sites"])
    opened = KeyFigure(fill(tr("{count:field hospital|field hospitals} to open"), count=count), number(count), INK)
    longest_trip = KeyFigure(tr("minutes for the longest trip"), number(summary["worst_minutes"], 1), INK)
    if "share_served" not in summary:
        caption = tr("arrive in time, whether or not they find a bed")
        return [KeyFigure(caption, share_text(summary["share_in_time"]), INK), opened, longest_trip]

    served = _share_figure(
        tr("of the injured are served: they have a place, and the drive is in time"), summary["share_served"]
    )
    if len(summary["classes"]) == 1:
        return [served, opened, longest_trip]
    name, urgent = most_urgent(summary)
    template = tr("of {name} cases have a place within a drive of {minutes:g} min")
    caption = fill(template, name=class_label(name), minutes=urgent["window_min"])
    return [served, opened, _share_figure(caption, urgent["share_served"])]


def _share_figure(caption: str, share: float | None) -> KeyFigure:
    return KeyFigure(caption, share_text(share), share_colour(share))


def share_colour(share: float | None) -> str:
    """The colour of a share served: good or poor. An unknown share has the plain colour of text."""
    if share is None:
        return INK
    return GOOD if share >= GOOD_SHARE else POOR


def group_labels() -> dict[str, str]:
    """The labels of the three groups of people who are not served, by their keys in an ``outcome``."""
    return {"late": tr("Late"), "without_place": tr("Without a place"), "cut_off": tr("Cut off")}


def _group_text(measures: Mapping[str, Any], group: str, *, estimated: bool) -> str:
    """The people in one group of the outcome, as text. It is a dash for a result from before there were groups."""
    return people_text(measures.get("outcome", {}).get(group), estimated=estimated)


def class_label(name: str) -> str:
    """The name of an injury class as it is shown. The two usual names are translated, and any other is kept."""
    return {"heavy": tr("heavy"), "moderate": tr("moderate")}.get(name, name)


def plan_label(key: str) -> str:
    """The name under which a plan, or a set of sites, is shown beside others."""
    return {
        "plan": tr("This plan"),
        "congestion_blind": tr("Ignoring congestion"),
        "nearest": tr("Nearest site"),
        "given": tr("Present plan"),
        "robust": tr("Robust sites"),
    }[key]


def choice_label(value: str) -> str:
    """The readable name of a value that a study's parameter can take. An unknown value is shown as it is."""
    return {
        "auto": tr("Automatic"),
        "cm/s2": "cm/s²",
        "m/s2": "m/s²",
        "mmi": tr("Intensity (MMI)"),
        "crustal": tr("Shallow, in the crust"),
        "interface": tr("Between two plates"),
        "intraslab": tr("Deep, in a sinking plate"),
        "hazus": tr("Buildings alone (HAZUS)"),
        "blend": tr("Buildings and experience"),
        "join": tr("Join them"),
        "separate": tr("Overpasses"),
        "streets": tr("Middle of the streets"),
        "centroid": tr("Centroid"),
        "spread": tr("Along the streets"),
        "paper": tr("Research paper"),
        "recommended": tr("Recommended"),
        "refuse": tr("Stop with an error"),
        "nearest": tr("Use the nearest value"),
        "share": tr("A fixed share"),
        "equilibrium": tr("Quickest routes"),
        "uniform": tr("One speed"),
        "spacing": tr("Speed ÷ spacing"),
        "road_class": tr("Road class and lanes"),
        "via": tr("Different routes"),
        "k_shortest": tr("The k shortest"),
        "open": tr("HiGHS and Clarabel"),
        "default": tr("Default"),
        "classic": tr("Classic Benders"),
        "two-phase": tr("Two-phase"),
        "monolithic": tr("Monolithic"),
        "bssa14": tr("Boore and others, 2014"),
        "fragility": tr("Bridges and debris"),
        "strike_slip": tr("Strike-slip"),
        "normal": tr("Normal"),
        "reverse": tr("Reverse"),
        "unknown": tr("Unknown"),
        "mixed_concrete": tr("Mixed concrete"),
        "old_masonry": tr("Old masonry"),
        "modern_concrete": tr("Modern concrete"),
        "timber": tr("Timber houses"),
        "old": tr("Old"),
        "middle": tr("Middle-aged"),
        "new": tr("New"),
        "low": tr("Low-rise"),
        "mid": tr("Mid-rise"),
        "high": tr("High-rise"),
        "slight": tr("Slight"),
        "moderate": tr("Moderate"),
        "extensive": tr("Extensive"),
        "complete": tr("Complete"),
        "collapsed": tr("Collapsed"),
        "mosek": "MOSEK",
        "highs": "HiGHS",
    }.get(value, value)


def estimate_message(people: float, *, by_hazus: float | None) -> Message:
    """Say that the number of injured is our estimate, and give its range.

    ``by_hazus`` is what HAZUS alone would give. It is None if the estimate is HAZUS's own, and not the blend's.
    """
    if by_hazus is None:
        method = Message(
            "estimate_by_hazus",
            "It comes from the buildings alone, by HAZUS, which gave far too many injured for most real earthquakes.",
        )
    else:
        method = Message(
            "estimate_by_blend",
            "About one real earthquake in five fell outside such a range. The buildings alone, by HAZUS, would give "
            "about {people:,.0f}.",
            people=rough(by_hazus),
        )
    return Message(
        "headline_estimate",
        "We estimate about {people:,.0f} injured who need a hospital, with a range from {low:,.0f} to {high:,.0f}. "
        "{method} If your city has an official scenario, prefer its figures.",
        people=rough(people),
        low=rough(people * LOW_FACTOR),
        high=rough(people * HIGH_FACTOR),
        method=method,
    )


def class_message(name: str) -> Message | str:
    """A class's name for the middle of a sentence. Only the two usual names are translated."""
    return Message("class", name) if name in ("heavy", "moderate") else name


def keep_clear_table(summary: Mapping[str, Any]) -> Rows:
    """The roads on which the injured lose the most minutes to other traffic, by rank."""
    rows = [[tr("Road"), tr("Injured"), tr("Minutes lost in all")]]
    for road in summary.get("keep_clear", ()):
        people = people_text(road["people"], estimated=summary["estimated"])
        rows.append([f"{road['rank']}. {road['name']}", people, people_text(road["lost_minutes"], estimated=True)])
    return rows


def plans_of(summary: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The measures of the plan, and of each plan that it is compared with."""
    plans = {"plan": summary, **summary["baselines"]}
    if summary["given"]:
        plans["given"] = summary["given"]
    return plans


def most_urgent(measures: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    """The name and the measures of the class with the shortest window."""
    name = min(measures["classes"], key=lambda name: measures["classes"][name]["window_min"])
    return name, measures["classes"][name]


def class_table(summary: Mapping[str, Any]) -> Rows:
    """One row for each injury class."""
    estimated = bool(summary.get("estimated"))

    def cells(name: str, row: Mapping[str, Any]) -> dict[str, str]:
        window_is_whole = row["window_min"] % 1 == 0
        return {
            tr("Injury class"): class_label(name),
            tr("Injured"): people_text(row["injured"], estimated=estimated),
            **_outcome_cells(row, estimated=estimated),
            tr("Window (min)"): number(row["window_min"], 0 if window_is_whole else 1),
            tr("Mean trip (min)"): number(row["mean_minutes"], 1),
            tr("95% arrive within (min)"): number(row.get("p95_minutes"), 1),
            tr("Longest trip (min)"): number(row["worst_minutes"], 1),
        }

    return _table([cells(name, row) for name, row in summary["classes"].items()])


def _outcome_cells(measures: Mapping[str, Any], *, estimated: bool) -> dict[str, str]:
    """The cells on the share served and on the groups who are not. An older result has only the share in time."""
    if "outcome" not in measures:
        return {tr("Drive in time"): share_text(measures["share_in_time"])}
    groups = {label: _group_text(measures, key, estimated=estimated) for key, label in group_labels().items()}
    return {tr("Served"): share_text(measures["share_served"]), **groups}


def _table(rows: Sequence[Mapping[str, str]]) -> Rows:
    """Turn rows of cells into a table. The first row's labels are the header, and a cell that a row lacks is a dash."""
    header = list(rows[0])
    return [header, *([row.get(label, "–") for label in header] for row in rows)]


def open_site_table(summary: Mapping[str, Any]) -> Rows:
    """A row for each field hospital to open, with its patients and its capacity.

    Both figures are rounded alike, or a full school could seem overfull.
    """
    estimated = bool(summary.get("estimated"))
    rows = [
        [site["name"], *(people_text(site[key], estimated=estimated) for key in ("load", "capacity"))]
        for site in summary["open_sites"]
    ]
    return [[tr("Field hospital"), tr("Patients"), tr("Capacity")], *rows]


def baseline_table(summary: Mapping[str, Any], *, full: bool) -> Rows:
    """The plan beside those that it is compared with: a column for each plan, and a row for each measure.

    A ``full`` table has all the measures, and otherwise only the main ones.
    """
    estimated = bool(summary.get("estimated"))
    columns = []
    for key, plan in plans_of(summary).items():
        cells = {"": plan_label(key), **_main_cells(plan, estimated=estimated)}
        if full:
            cells |= _further_cells(plan, estimated=estimated)
            cells |= _cost_cells(plan) | _utilisation_cells(plan) | _fairness_cells(plan)
        columns.append(cells)
    return transposed(_table(columns))


def side_by_side(summaries: Mapping[str, Mapping[str, Any]]) -> Rows:
    """Several plans by their names, each in a column: their main measures, and which schools only some of them open."""
    opened = [[site["name"] for site in summary["open_sites"]] for summary in summaries.values()]
    disputed = [name for names in opened for name in names if not all(name in others for others in opened)]
    columns = []
    for (plan_name, summary), names in zip(summaries.items(), opened):
        estimated = bool(summary.get("estimated"))
        injured = {tr("Injured"): people_text(sum(summary["injured"].values()), estimated=estimated)}
        schools = {name: tr("opens") if name in names else "–" for name in disputed}
        columns.append({"": plan_name, **injured, **_main_cells(summary, estimated=estimated), **schools})
    return transposed(_table(columns))


def _main_cells(plan: Mapping[str, Any], *, estimated: bool) -> dict[str, str]:
    """One plan's main measures: how everybody fares, how the most urgent class fares, the trips and the cost."""
    urgent_name, urgent = most_urgent(plan)
    urgent_label = class_label(urgent_name)
    cells = _outcome_cells(plan, estimated=estimated)
    if len(plan["classes"]) > 1:
        share_key, share_label = leading_share([urgent])
        cells[f"{share_label}: {urgent_label}"] = share_text(urgent[share_key])
    if any(row.get("field_penalty_min") for row in plan["classes"].values()):
        cells[f"{tr('To full care (min)')}: {urgent_label}"] = number(urgent["minutes_to_full_care"], 1)
    if "at_hospitals" in urgent:
        cells[f"{tr('At hospitals')}: {urgent_label}"] = people_text(urgent["at_hospitals"], estimated=estimated)
    if "outcome" not in plan:
        cells[tr("Over capacity")] = people_text(plan["overflow"], estimated=estimated)
    return cells | {
        tr("Mean trip (min)"): number(plan["mean_minutes"], 1),
        tr("Longest trip (min)"): number(plan["worst_minutes"], 1),
        tr("Field hospitals"): number(len(plan["open_sites"])),
        tr("Cost"): number(plan["cost"], 1),
    }


def _further_cells(plan: Mapping[str, Any], *, estimated: bool) -> dict[str, str]:
    """One plan's further measures of its people, trips and ambulances, as far as its release recorded them."""
    urgent_name, urgent = most_urgent(plan)
    cells = {
        tr("Drive in time"): share_text(plan["share_in_time"]),
        tr("Over capacity"): people_text(plan["overflow"], estimated=estimated),
    }
    if "p95_minutes" in plan:
        left_out = sum(row["unreachable"] for row in plan["classes"].values())
        at_field_hospitals = people_text(urgent["at_field_hospitals"], estimated=estimated)
        cells |= {
            tr("95% arrive within (min)"): number(plan["p95_minutes"], 1),
            tr("Not in the plan"): people_text(left_out, estimated=estimated),
            f"{tr('At field hospitals')}: {class_label(urgent_name)}": at_field_hospitals,
            tr("Added by ambulance traffic (min)"): number(plan["own_delay_minutes"], 2),
        }
    if plan.get("mean_p_open") is not None:
        cells[tr("Chance that a route is open")] = percent(plan["mean_p_open"])
    if plan.get("weighted_minutes_to_full_care") is not None:
        cells[tr("To full care, weighted by urgency (min)")] = number(plan["weighted_minutes_to_full_care"], 1)
    return cells


def _cost_cells(plan: Mapping[str, Any]) -> dict[str, str]:
    """A cell for each part of the cost that the plan has."""
    labels = {
        "opening": tr("Cost of opening sites"),
        "transport": tr("Cost of transport"),
        "trips": tr("Cost of minutes"),
        "overflow": tr("Cost of people without a bed"),
        "lateness": tr("Cost of lateness"),
    }
    return {label: number(plan["cost_parts"][key], 1) for key, label in labels.items() if key in plan["cost_parts"]}


def _utilisation_cells(plan: Mapping[str, Any]) -> dict[str, str]:
    """The cells on how fully the plan uses the hospitals, the candidates and the roads."""
    return {
        tr("Hospitals in use"): percent(plan["active_hospital_share"]),
        tr("Free beds used, in the hospitals in use"): percent(plan["hospital_utilisation"]),
        tr("Candidates opened"): percent(plan["opened_share"]),
        tr("Places used, in the open field hospitals"): percent(plan["field_hospital_utilisation"]),
        tr("Mean traffic ÷ capacity"): number(plan["mean_congestion_ratio"], 3),
    }


def _fairness_cells(plan: Mapping[str, Any]) -> dict[str, str]:
    """For each injury class, the cells on its worst lateness, and on how unequal its trips are."""
    cells: dict[str, str] = {}
    for name, row in plan["classes"].items():
        class_cells = {
            tr("Worst lateness (min)"): number(row["lateness_min"], 1),
            tr("Inequality of trip times (Gini)"): number(row["gini_minutes"], 3),
            tr("Inequality of distances (Gini)"): number(row["gini_distance"], 3),
        }
        cells |= {f"{label}: {class_label(name)}": cell for label, cell in class_cells.items()}
    return cells


def leading_share(rows: Iterable[Mapping[str, Any]]) -> tuple[str, str]:
    """The key and the label of the share that leads a table. Earlier releases measured only the drive."""
    if any("share_served" in row for row in rows):
        return "share_served", tr("Served")
    return "share_in_time", tr("Drive in time")


def run_table(analysis: Mapping[str, Any], *, brief: bool = False) -> Rows:
    """One row for each run of a comparison or a sweep. A ``brief`` one fits the panel."""
    planned = [run for run in analysis["runs"] if not run["error"]]
    share_key, share_label = leading_share(planned)
    with_several_classes = [run for run in planned if len(run.get("classes", ())) > 1]
    urgent_name = most_urgent(with_several_classes[0])[0] if with_several_classes else None
    groups = ["without_place", "cut_off"] if brief else list(group_labels())

    def cells(run: Mapping[str, Any]) -> dict[str, str]:
        estimated = bool(run.get("estimated"))
        row = {share_label: share_text(run[share_key])}
        if urgent_name and not brief:
            urgent_share = run["classes"].get(urgent_name, {}).get(share_key)
            row[f"{share_label}: {class_label(urgent_name)}"] = share_text(urgent_share)
        if "outcome" in run:
            for group in groups:
                row[group_labels()[group]] = _group_text(run, group, estimated=estimated)
        else:
            row[tr("Not in the plan")] = people_text(run["unreachable"], estimated=estimated)
        row[tr("Field hospitals")] = number(run["open_count"])
        if brief:
            return row
        return row | {
            tr("Injured"): people_text(run["injured"], estimated=estimated),
            tr("Longest trip (min)"): number(run["worst_minutes"], 1),
            tr("Cost"): number(run["cost"], 1),
            tr("Gap"): percent(run["gap"], 2),
        }

    header = list(cells(planned[0]))
    failed_cells = [tr("Failed")] + ["–"] * (len(header) - 1)
    rows = [[analysis["label"], *header]]
    for run in analysis["runs"]:
        run_cells = failed_cells if run["error"] else list(cells(run).values())
        rows.append([run["name"], *run_cells])
    return rows


def regret_table(shared: Mapping[str, Any]) -> Rows:
    """How each scenario fares with the sites that all of them share.

    Its regret is how much more it costs with those than with the sites that are best for it alone.
    """
    share_key, share_label = leading_share(shared["scenarios"])
    return _table(
        [
            {
                tr("Scenario"): row["name"],
                tr("{measure} with shared sites").format(measure=share_label): share_text(row[share_key]),
                tr("Weight"): percent(row["weight"]),
                tr("Cost with its own best sites"): number(row["alone_cost"], 1),
                tr("Cost with shared sites"): number(row["cost"], 1),
                tr("Regret"): number(row["regret"], 1),
            }
            for row in shared["scenarios"]
        ]
    )


def chosen_table(comparison: Mapping[str, Any]) -> Rows:
    """How often each site is chosen when the scenarios are planned alone."""
    planned_count = sum(not run["error"] for run in comparison["runs"])
    marks = {True: tr("yes"), False: tr("no"), None: "–"}
    rows = [
        [site["name"], f"{site['times_chosen']} / {planned_count}", marks[site["shared"]]]
        for site in comparison["sites"]
    ]
    return [[tr("Field hospital"), tr("Scenarios that choose it"), tr("In the shared set")], *rows]


def transposed(rows: Rows) -> Rows:
    """A table with its rows as columns."""
    return [list(column) for column in zip(*rows)]


def clipped(name: str, most: int = 34) -> str:
    """Shorten a name to ``most`` letters. Long names often differ only at their end, so the middle is dropped."""
    if len(name) <= most:
        return name
    start_letters = most - _KEPT_END_LETTERS - len("…")
    return name[:start_letters].rstrip() + "…" + name[-_KEPT_END_LETTERS:].lstrip()
