"""Turn the tallies of many runs into the figures of ``response.json``, and say them in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...arrays import Floats
from ...common.messages import Message, listing
from ...common.words.response_tables import CAUSES, DEADLINES, cause_message, lever_message
from ...common.words.rounding import people_words, rough
from ...common.words.wording import class_message
from .city import City, Resources
from .deployment import deploy
from .needed import GOAL, Search

Runs = Mapping[str, Any]  # the fields of ``Tally``, each with the run as its first axis
_TOTALS = ("ambulance_trips", "operations", "awaiting_surgery", "sent_out", "without_bed", "cared_for_in_time")
_NORMAL_95 = 1.96
_PATIENTS_PER_STEP = 600  # a lever adds about one unit for so many injured
_ROUND_STEPS = tuple(digit * 10**power for power in range(5) for digit in (1, 2, 5))
_MORE_FOLLOWING = 0.25
_NOTABLE_QUEUE = 5  # people


def spread(values: Floats) -> dict[str, float]:
    """The mean over the runs, its standard error, and two percentiles. Runs in which it is NaN are left out."""
    values = values[~np.isnan(values)]
    if not len(values):
        return dict.fromkeys(("mean", "standard_error", "p05", "p95"), np.nan)
    error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    low, high = np.quantile(values, [0.05, 0.95]).tolist()
    return {"mean": float(values.mean()), "standard_error": error, "p05": low, "p95": high}


def _shares(runs: Runs) -> Floats:
    """Run × class × deadline."""
    return np.asarray(runs["in_time"] / np.where(runs["due"] > 0, runs["due"], np.nan))


def plan_figures(city: City, runs: Runs, class_names: Sequence[str]) -> dict[str, Any]:
    """Who waits under one plan, and for what."""
    shares = _shares(runs)
    classes = {}
    for injury in np.argsort(city.needs.urgency, kind="stable").tolist():
        late = runs["late_by_cause"][:, injury].mean(axis=0)
        classes[class_names[injury]] = {
            "freed": spread(runs["due"][:, injury, 0]),
            "need_surgery": spread(runs["due"][:, injury, 1]),
            **{f"{name}_within_h": float(city.needs.deadline_h[injury, at]) for at, name in enumerate(DEADLINES)},
            **{f"share_{name}_in_time": spread(shares[:, injury, at]) for at, name in enumerate(DEADLINES)},
            **{
                f"{name}_late_by": dict(zip(CAUSES, late[at].tolist(), strict=True))
                for at, name in enumerate(DEADLINES)
            },
            **{key: spread(runs[key][:, injury]) for key in ("median_minutes_to_be_seen", "mean_trip_minutes")},
        }
    resources = {
        "ambulances": city.resources.ambulances,
        "teams": city.resources.teams,
        "theatres": float(city.sites.theatres.sum()),
        "transfer_vehicles": city.resources.transfer_vehicles,
        "field_hospitals": int(city.sites.is_field.sum()),
        "reinforcements": len(city.reinforcements),
    }
    return {"resources": resources, **{key: spread(runs[key]) for key in _TOTALS}, "classes": classes}


def lever_steps(city: City) -> list[dict[str, Any]]:
    """Each lever's ``name``, its ``step``, and the ``changes`` that it makes. One that can do nothing is left out."""
    has = city.resources
    units = max(step for step in _ROUND_STEPS if step <= max(city.homes.people.sum() / _PATIENTS_PER_STEP, 1))
    has_field = bool(city.sites.is_field.any())
    has_hospital = not city.sites.is_field.all()
    levers = (  # the name, the resource that it changes, by how much, and whether it applies
        ("ambulances", "ambulances", units, True),
        ("teams", "teams", units, has_field),
        ("theatres", "more_theatres", units, has_hospital),
        ("transfer_vehicles", "transfer_vehicles", units, True),
        ("field_opens_h", "field_opens_h", -has.field_opens_h / 2, has_field),
        ("follow_plan_share", "follow_plan_share", min(_MORE_FOLLOWING, 1 - has.follow_plan_share), True),
    )
    return [
        {"name": name, "step": step, "changes": {key: getattr(has, key) + step}}
        for name, key, step, applies in levers
        if applies and step
    ]


def lever_figures(lever: Mapping[str, Any], runs: Runs, base: Runs, class_names: Sequence[str]) -> dict[str, Any]:
    """What one lever changes, run for run: each change has its mean and its 95% interval."""

    def change(differences: Floats) -> dict[str, float]:
        figures = spread(differences)
        margin = _NORMAL_95 * figures["standard_error"]
        return {**figures, "low": figures["mean"] - margin, "high": figures["mean"] + margin}

    shares = _shares(runs) - _shares(base)
    return {
        "name": lever["name"],
        "step": lever["step"],
        **{key: change(runs[key] - base[key]) for key in ("cared_for_in_time", "awaiting_surgery")},
        "classes": {
            name: {f"share_{deadline}_in_time": change(shares[:, injury, at]) for at, deadline in enumerate(DEADLINES)}
            for injury, name in enumerate(class_names)
        },
    }


def needed_figures(
    city: City, search: Search, enough: Resources, class_names: Sequence[str], site_names: Sequence[str]
) -> dict[str, Any]:
    """What it would take, and for each deadline the share that then meets it, or the reason why too few can."""
    best = search.shares(search.plenty)
    late = search.late_by_cause(search.plenty)
    present = search.shares(city.resources)  # which is higher where more ambulances only bring more rivals for a doctor
    further_theatres = deploy(city, enough).shifts[0].theatres - city.sites.theatres
    deadlines = [
        {
            "class": class_names[injury],
            "deadline": DEADLINES[at],
            "share": float(search.shares(enough)[injury, at]),
            "best_share": float(max(best[injury, at], present[injury, at])),
            "reason": None if best[injury, at] >= GOAL else CAUSES[late[injury, at].argmax()],
        }
        for injury, at in np.argwhere(~np.isnan(best)).tolist()
    ]
    return {
        "goal": GOAL,
        "ambulances": enough.ambulances,
        "teams": enough.teams,
        "theatres": float(city.sites.theatres.sum()) + enough.more_theatres,
        "further_theatres": {
            name: round(count) for name, count in zip(site_names, further_theatres, strict=True) if count
        },
        "deadlines": deadlines,
    }


def headlines(result: Mapping[str, Any]) -> Iterator[Message]:
    """Answer the three questions: who waits and for what, what helps most, and what it would take."""
    has_help = bool(result["resources"]["reinforcements"])
    yield Message(
        "response_resources",
        "The city starts with {resources}. {help}",
        resources=_resources_message(result["resources"]),
        help=Message("help", "Your reinforcements come on top of these.") if has_help else "",
    )
    for name, figures in result["classes"].items():
        yield from _who_waits(name, figures)
    yield Message(
        "response_backlog",
        "After 72 hours, {people} of those who have been freed still need surgery. The hospitals have begun about "
        "{operations:,.0f} operations.",
        people=people_words(result["awaiting_surgery"]["mean"], estimated=True),
        operations=rough(result["operations"]["mean"]),
    )
    if result["sent_out"]["mean"] >= 1:
        yield Message(
            "response_sent_out",
            "Another {people} are taken out of the region, and count as operated on once they get there.",
            people=people_words(result["sent_out"]["mean"], estimated=True),
        )
    yield from _longest_queues(result["longest_queues"])
    if result["without_bed"]["mean"] >= 1:
        people = people_words(result["without_bed"]["mean"], estimated=True)
        yield Message(
            "response_beds", "By then, {people} patients are at a site that has no bed for them.", people=people
        )
    if result["given"]:
        yield Message(
            "response_given",
            "In all, {people} get their care in time. With the present plan's sites, {given} would.",
            people=people_words(result["cared_for_in_time"]["mean"], estimated=True),
            given=people_words(result["given"]["cared_for_in_time"]["mean"], estimated=True),
        )
    if result["levers"]:
        yield from _what_helps(result)
    if result["needed"]:
        yield from _what_it_would_take(result["needed"])
        yield from _terms_of_need(result["needed"], has_help=has_help)
    yield Message(
        "response_method",
        "These are estimates from {runs:,} simulated {runs:run|runs}. They leave out the lightly injured, ordinary "
        "emergencies, blocked streets and supplies, so they are optimistic. No physician has reviewed the assumptions.",
        runs=result["runs"],
    )


def longest_queues(queues: Floats, site_names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Where and when each of the two queues is longest. ``queues`` is queue × site × hour."""
    found = {}
    for deadline, queue in zip(DEADLINES, queues, strict=False):
        site, hour = np.unravel_index(queue.argmax(), queue.shape)
        found[deadline] = {"site": site_names[site], "hour": int(hour), "people": float(queue.max())}
    return found


def _longest_queues(queues: Mapping[str, Any]) -> Iterator[Message]:
    words = {key: queue | {"people": people_words(queue["people"], estimated=True)} for key, queue in queues.items()}
    if queues["seen"]["people"] >= _NOTABLE_QUEUE:
        yield Message(
            "response_queue",
            "The longest queue for a doctor is at {site}, with {people} people at hour {hour}.",
            **words["seen"],
        )
    if queues["operated"]["people"] >= _NOTABLE_QUEUE:
        yield Message(
            "response_queue",
            "The longest queue for surgery is at {site}, with {people} people at hour {hour}.",
            **words["operated"],
        )


def _terms_of_need(needed: Mapping[str, Any], *, has_help: bool) -> Iterator[Message]:
    """Say where the further theatres must be, and that any reinforcements are still counted on."""
    if further := needed["further_theatres"]:
        places = listing(f"{name} ({further[name]})" for name in sorted(further, key=further.get, reverse=True))
        yield Message("response_needed", "The further theatres are needed here: {places}.", places=places)
    else:
        yield Message("response_needed", "These are the theatres that the city already has. Fewer were not tried.")
    if has_help:
        yield Message("response_needed", "Your reinforcements come on top of these.")


def _resources_message(resources: Mapping[str, Any]) -> Message:
    return Message(
        "resources",
        "{ambulances:,} {ambulances:ambulance|ambulances}, {teams:,} medical {teams:team|teams} and {theatres:,g} "
        "working operating {theatres:theatre|theatres}",
        ambulances=resources["ambulances"],
        teams=resources["teams"],
        theatres=round(resources["theatres"], 0 if resources["theatres"] >= 10 else 1),
    )


def _who_waits(name: str, figures: Mapping[str, Any]) -> Iterator[Message]:
    def main_cause(deadline: str) -> Message | str:
        late_by = figures[f"{deadline}_late_by"]
        is_worth_saying = figures[f"share_{deadline}_in_time"]["mean"] < GOAL
        return cause_message(max(late_by, key=late_by.get)) if is_worth_saying else ""

    if figures["freed"]["mean"]:
        yield Message(
            "response_seen",
            "Of the {people} {name} cases who are freed in 72 hours, {share:.0%} are seen within {hours:g} "
            "{hours:hour|hours}. {cause}",
            people=people_words(figures["freed"]["mean"], estimated=True),
            name=class_message(name),
            share=_down(figures["share_seen_in_time"]["mean"]),
            hours=figures["seen_within_h"],
            cause=main_cause("seen"),
        )
    if figures["need_surgery"]["mean"]:
        yield Message(
            "response_operated",
            "Of the {name} cases who need surgery, {share:.0%} get it within {hours:g} {hours:hour|hours}. {cause}",
            name=class_message(name),
            share=_down(figures["share_operated_in_time"]["mean"]),
            hours=figures["operated_within_h"],
            cause=main_cause("operated"),
        )


def _down(share: float) -> float:
    """Round down to a whole percent, so that 100% means everyone."""
    return float(np.floor(100 * share + 1e-9) / 100)


def _what_helps(result: Mapping[str, Any]) -> Iterator[Message]:
    """Name the best lever for everyone, and the best for each deadline of the most urgent class."""
    helpful = [lever for lever in result["levers"] if _surely_helps(lever["cared_for_in_time"], least=0.5)]
    if not helpful:
        yield Message("response_lever", "No single step that was tried clearly gets more people their care in time.")
        return
    yield Message(
        "response_lever",
        "Of the steps that were tried, this helps most: {lever}. It gets {people} more people their care in time.",
        lever=lever_message(helpful[0]),
        people=people_words(helpful[0]["cared_for_in_time"]["mean"], estimated=True),
    )
    urgent = next(iter(result["classes"]))
    for deadline in DEADLINES:
        gains = [(lever["classes"][urgent][f"share_{deadline}_in_time"], lever) for lever in result["levers"]]
        gains = [(gain, lever) for gain, lever in gains if _surely_helps(gain, least=0.01)]
        if gains:
            _, best = max(gains, key=lambda pair: pair[0]["mean"])
            if best is not helpful[0]:
                yield _best_for(deadline, name=class_message(urgent), lever=lever_message(best))


def _best_for(deadline: str, **words: Message | str) -> Message:
    if deadline == "seen":
        return Message("response_best_step", "For {name} cases to be seen in time, the best step is: {lever}.", **words)
    return Message("response_best_step", "For {name} cases to get surgery in time, the best step is: {lever}.", **words)


def _surely_helps(change: Mapping[str, float], *, least: float) -> bool:
    """A single run has no interval, and is taken at its word."""
    return bool(change["mean"] >= least and not change["low"] <= 0)


def _what_it_would_take(needed: Mapping[str, Any]) -> Iterator[Message]:
    out_of_reach = [deadline for deadline in needed["deadlines"] if deadline["reason"]]
    resources = _resources_message(needed)
    if not out_of_reach:
        yield Message(
            "response_needed",
            "For {goal:.0%} to meet every deadline, it would take about {resources}.",
            goal=needed["goal"],
            resources=resources,
        )
        return
    for reason in dict.fromkeys(deadline["reason"] for deadline in out_of_reach):
        yield Message(
            "response_out_of_reach",
            "No number of ambulances, teams and theatres lets {goal:.0%} meet these deadlines: {deadlines}. {cause}",
            goal=needed["goal"],
            deadlines=reduce(_both, (_at_best(deadline) for deadline in out_of_reach if deadline["reason"] == reason)),
            cause=cause_message(reason, with_plenty=True),
        )
    yield Message(
        "response_needed",
        "To get nearly the best that is possible, it would take about {resources}.",
        resources=resources,
    )


def _both(first: Message, second: Message) -> Message:
    """Join two messages so that each can still be translated later."""
    return Message("both", "{first}, {second}", first=first, second=second)


def _at_best(deadline: Mapping[str, Any]) -> Message:
    arguments = {"name": class_message(deadline["class"]), "share": _down(deadline["best_share"])}
    if deadline["deadline"] == "seen":
        return Message("seen_at_best", "{name} cases seen (at best {share:.0%})", **arguments)
    return Message("operated_at_best", "{name} cases operated on (at best {share:.0%})", **arguments)
