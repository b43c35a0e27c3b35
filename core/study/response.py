"""The study's keys for the simulation of the first 72 hours. docs/first_days.md gives the basis of each default."""

from __future__ import annotations

from dataclasses import dataclass

from .spec import REQUIRED, Shape, flag, integer, number, section

AMBULANCES_PER_PERSON = 2.3 / 100_000
CLASS_NEEDS = {
    "heavy": {"by_ambulance": 0.5, "surgery_share": 0.5, "seen_within_h": 1.0, "operated_within_h": 6.0},
    "moderate": {"by_ambulance": 0.2, "surgery_share": 0.25, "seen_within_h": 24.0, "operated_within_h": 48.0},
}
_LONGEST_HEAVY_WINDOW_MIN = 15
_MOST_UNITS = 1_000_000


def usual_needs(class_name: str, window_min: float) -> dict[str, float]:
    """What a class needs unless the study says otherwise. One with a name of its own is judged by its window."""
    by_window = "heavy" if window_min <= _LONGEST_HEAVY_WINDOW_MIN else "moderate"
    return CLASS_NEEDS.get(class_name, CLASS_NEEDS[by_window])


@dataclass(frozen=True)
class Reinforcement:
    """Help that arrives at one hour, and stays."""

    hour: float = number(
        "Hour",
        "The hours after the earthquake at which this help arrives.",
        default=REQUIRED,
        low=0,
        high=1000,
        unit="h",
    )
    ambulances: int = integer("Ambulances", "The ambulances that arrive.", default=0, low=0, high=_MOST_UNITS)
    teams: int = integer("Medical teams", "The medical teams that arrive.", default=0, low=0, high=_MOST_UNITS)
    theatres: int = integer(
        "Theatres", "The working operating theatres that arrive.", default=0, low=0, high=_MOST_UNITS
    )
    transfer_vehicles: int = integer(
        "Vehicles out of the region",
        "The vehicles that arrive to take patients out of the region.",
        default=0,
        low=0,
        high=_MOST_UNITS,
    )


@dataclass(frozen=True)
class Response:
    """What the city has for the first 72 hours, and how quickly it works. None of this changes the plan."""

    ambulances: int | None = integer(
        "Ambulances",
        "The ambulances that the city can use from the start. If you do not set it, QuakeCare assumes 2.3 for each "
        "100,000 people.",
        low=0,
        high=_MOST_UNITS,
        advanced=False,
    )
    teams: int | None = integer(
        "Medical teams",
        "The teams that staff the field hospitals. Each field hospital needs one to open, and the busiest get the "
        "rest. If you do not set it, each has one.",
        low=0,
        high=_MOST_UNITS,
        advanced=False,
    )
    team_patients_per_day: float = number(
        "Patients for each team",
        "The patients that one team can see in a day.",
        default=100.0,
        low=1,
        high=1e9,
        unit="per day",
    )
    field_opens_h: float = number(
        "Field hospitals open after",
        "The hours that it takes to open the field hospitals. Until then, people go to the nearest hospital.",
        default=6.0,
        low=0,
        high=1000,
        unit="h",
    )
    follow_plan_share: float = number(
        "Drivers who follow the plan",
        "The share of private drivers who go where the plan says. The others go to the nearest hospital.",
        default=0.5,
        low=0,
        high=1,
        unit="share",
    )
    reception_per_100_beds: float = number(
        "Patients seen per 100 beds",
        "The patients that a hospital can see in an hour, for each 100 beds that the earthquake leaves it.",
        default=2.0,
        low=0.01,
        high=1e9,
        unit="per h",
    )
    theatres_per_100_beds: float = number(
        "Theatres per 100 beds",
        "The operating theatres that a hospital is assumed to have for each 100 beds, unless its own number is given.",
        default=3.0,
        low=0,
        high=1e9,
    )
    theatres_working: float = number(
        "Theatres that work",
        "The share of the theatres that still work after the earthquake. It is never more than the share of a "
        "hospital's beds that is left.",
        default=0.5,
        low=0,
        high=1,
        unit="share",
    )
    operations_per_day: float = number(
        "Operations in each theatre",
        "The operations that one working theatre does in a day.",
        default=8.0,
        low=0.1,
        high=1e9,
        unit="per day",
    )
    transfer_vehicles: int = integer(
        "Vehicles out of the region",
        "The vehicles that take patients who wait for surgery to hospitals in another region, two at a time.",
        default=0,
        low=0,
        high=_MOST_UNITS,
    )
    transfer_round_trip_h: float = number(
        "Round trip out of the region",
        "The hours that such a vehicle takes to get there and back.",
        default=3.0,
        low=0.01,
        high=1000,
        unit="h",
    )
    early_share: float = number(
        "Share freed early",
        "The share of the injured who are freed soon, by themselves or by neighbours. The rest are freed more slowly.",
        default=0.3,
        low=0,
        high=1,
        unit="share",
    )
    early_h: float = number(
        "Mean time for those freed early",
        "The mean hours until one of the early group is freed.",
        default=4.0,
        low=1e-6,
        high=1e6,
        unit="h",
    )
    late_h: float = number(
        "Mean time for the rest",
        "The mean hours until one of the rest is freed.",
        default=66.0,
        low=1e-6,
        high=1e6,
        unit="h",
    )
    reinforcements: tuple[Reinforcement, ...] = section(
        Reinforcement, "Reinforcements", "Help that arrives later, by its hour.", default=(), shape=Shape.LIST
    )


@dataclass(frozen=True)
class SimulationOptions:
    """The options of one simulation. They are declared like a study's, but a study does not store them."""

    runs: int = integer(
        "Runs",
        "How many times the 72 hours are simulated. More runs give surer figures, and take longer.",
        default=100,
        low=1,
        high=100_000,
    )
    seed: int = integer(
        "Seed",
        "The number that starts the random choices. The same seed always gives the same result.",
        default=0,
        low=0,
        high=2**31 - 1,
    )
    levers: bool = flag(
        "Find what helps",
        "Also work out what each further resource is worth, and what it would take to meet the deadlines.",
        default=True,
    )
