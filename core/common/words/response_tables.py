"""The words and tables of a simulation of the first 72 hours. ``result`` is always the content of ``response.json``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..i18n import fill, number, percent, tr
from ..messages import Message
from ..palette import INK
from .rounding import people_text, percent_down
from .wording import KeyFigure, Rows, class_label, plan_label, share_colour

HOURS = 72
CLOCK_START = "2000-01-01T00:00:00Z"  # QGIS animates dates, so the earthquake is given this one
DEADLINES = ("seen", "operated")
# What a late patient has spent most time on. The first five are in the order in which a patient meets them.
CAUSES = ("transport", "trip", "reception", "transfer", "theatre", "no_road", "site_shut", "no_theatre")
STATES = ("not_freed", "no_road", *CAUSES[:5], "sent_out", "operated", "seen")


def state_labels() -> dict[str, str]:
    """What to call each of the ``STATES``."""
    return {
        "not_freed": tr("Not yet freed"),
        "no_road": tr("No open site within reach"),
        "transport": tr("Waiting for an ambulance"),
        "trip": tr("On the way"),
        "reception": tr("Waiting to be seen"),
        "transfer": tr("Waiting to be taken to surgery"),
        "theatre": tr("Waiting for a theatre"),
        "sent_out": tr("Sent out of the region"),
        "operated": tr("Operated on"),
        "seen": tr("Seen, and needs no surgery"),
    }


def cause_message(cause: str, *, with_plenty: bool = False) -> Message:
    """Say what holds up most of the late patients: as things are, or ``with_plenty`` of all three resources."""
    if with_plenty and cause == "reception":
        return Message(
            "cause",
            "The hospitals' own receptions are the limit. They need more doctors, or more people must go to the field "
            "hospitals.",
        )
    return {
        "transport": Message("cause", "The others mostly wait for an ambulance."),
        "trip": Message("cause", "For the others, the trip itself mostly takes too long."),
        "reception": Message("cause", "The others mostly wait for a doctor, after they have arrived."),
        "transfer": Message("cause", "The others mostly wait for a second trip, to a hospital that can operate."),
        "theatre": Message("cause", "The others mostly wait for a free operating theatre."),
        "no_road": Message("cause", "The others mostly have no road to care."),
        "site_shut": Message("cause", "The others mostly can reach no hospital, and their field hospital is not open."),
        "no_theatre": Message("cause", "The others mostly can reach no hospital with a theatre that admits them."),
    }[cause]


def lever_message(lever: Mapping[str, Any]) -> Message:
    """Name a lever with its step, such as "5 more ambulances"."""
    step = abs(lever["step"])
    return {
        "ambulances": Message("lever", "{step:,g} more {step:ambulance|ambulances}", step=step),
        "teams": Message("lever", "{step:,g} more medical {step:team|teams}", step=step),
        "theatres": Message("lever", "{step:,g} more operating {step:theatre|theatres}", step=step),
        "transfer_vehicles": Message("lever", "{step:,g} more {step:vehicle|vehicles} out of the region", step=step),
        "field_opens_h": Message("lever", "field hospitals open {step:g} h earlier", step=step),
        "follow_plan_share": Message("lever", "a further {step:.0%} of drivers follow the plan", step=step),
    }[lever["name"]]


def deadline_label(class_name: str, deadline: str, figures: Mapping[str, Any]) -> str:
    """Such as "heavy: seen in 1 h". ``figures`` are the class's."""
    templates = {"seen": tr("{name}: seen in {hours:g} h"), "operated": tr("{name}: surgery in {hours:g} h")}
    return fill(templates[deadline], name=class_label(class_name), hours=figures[f"{deadline}_within_h"])


def whole_percent(share: float | None) -> str:
    """A share in time, rounded down. The runs support no decimal."""
    return percent(None if share is None else int(percent_down(share)) / 100)


def key_figures(result: Mapping[str, Any]) -> list[KeyFigure]:
    """The three figures that head a simulation: the most urgent class's two deadlines, and the backlog of surgery."""
    name, urgent = next(iter(result["classes"].items()))
    captions = {
        "seen": tr("of {name} cases are seen within {hours:g} h"),
        "operated": tr("of {name} cases who need surgery get it within {hours:g} h"),
    }
    figures = []
    for deadline, template in captions.items():
        share = urgent[f"share_{deadline}_in_time"]["mean"]
        caption = fill(template, name=class_label(name), hours=urgent[f"{deadline}_within_h"])
        figures.append(KeyFigure(caption, whole_percent(share), share_colour(share)))
    backlog = people_text(result["awaiting_surgery"]["mean"], estimated=True)
    return [*figures, KeyFigure(tr("people still need surgery after 72 hours"), backlog, INK)]


class Answer(NamedTuple):
    """One of the questions that a simulation answers. ``chart`` names a file beside the result, or is blank."""

    question: str
    sentences: list[Message]
    chart: str


def answers(result: Mapping[str, Any]) -> list[Answer]:
    """The headlines, each under its question. A question without any is left out."""
    waits = Answer(tr("Who waits, and for what?"), [], "response.png")
    helps = Answer(tr("What helps most?"), [], "levers.png")
    takes = Answer(tr("What would it take?"), [], "")
    doubts = Answer(tr("How sure is this?"), [], "")
    answer_of_code = {
        "response_lever": helps,
        "response_best_step": helps,
        "response_out_of_reach": takes,
        "response_needed": takes,
        "response_method": doubts,
    }
    for headline in result["headlines"]:
        answer_of_code.get(headline["code"], waits).sentences.append(Message.from_json(headline))
    return [answer for answer in (waits, helps, takes, doubts) if answer.sentences]


def response_table(result: Mapping[str, Any]) -> Rows:
    """The means over the runs, with a column for the plan and one for the present plan if there is one."""
    plans = {"plan": result, **({"given": result["given"]} if result["given"] else {})}
    rows = [["", *map(plan_label, plans)]]
    for name, figures in result["classes"].items():
        for deadline in DEADLINES:
            shares = [plan["classes"][name][f"share_{deadline}_in_time"]["mean"] for plan in plans.values()]
            rows.append([deadline_label(name, deadline, figures), *map(whole_percent, shares)])
    totals = {
        "ambulance_trips": tr("Ambulance trips"),
        "operations": tr("Operations"),
        "sent_out": tr("Sent out of the region"),
        "awaiting_surgery": tr("Need surgery at hour 72"),
        "without_bed": tr("Without a bed at hour 72"),
    }
    for key, label in totals.items():
        rows.append([label, *(people_text(plan[key]["mean"], estimated=True) for plan in plans.values())])
    return rows


def lever_table(result: Mapping[str, Any]) -> Rows:
    """Each lever, the best first, with the further people who get all their care in time."""

    def signed(people: float | None) -> str:
        if people is None:
            return number(None)
        return ("−" if people <= -0.5 else "") + number(abs(people))

    rows = [[tr("Step"), tr("More people in time"), tr("95% interval")]]
    for lever in result["levers"]:
        gain = lever["cared_for_in_time"]
        rows.append(
            [str(lever_message(lever)), signed(gain["mean"]), f"{signed(gain['low'])} … {signed(gain['high'])}"]
        )
    return rows
