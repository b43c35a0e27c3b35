"""Changes to a study that do not do what they seem to."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import Message, listing
from ..study.file import differences
from ..study.schema import Study
from .batch import Run

_FIGURES = ("cost", "injured", "unreachable", "mean_minutes", "worst_minutes", "mean_congestion_ratio", "overflow")


def _changed_keys(study: Study, other: Study) -> list[str]:
    changes = {key: value for key, value in differences(study, other).items() if key not in ("name", "scenarios")}
    return [
        name
        for key, value in changes.items()
        for name in ([f"{key}.{part}" for part in value] if isinstance(value, dict) else [key])
    ]


def _overruled(study: Study) -> dict[str, Message]:
    """The keys that can have no effect on this study, each with why."""
    found: dict[str, Message] = {}
    if study.shaking:
        cause = Message("shaking_is_given", "the shaking comes from a layer")
        found |= {f"earthquake.{key}": cause for key in ("magnitude", "gamma", "fit_gamma")}
    elif study.earthquake.fit_gamma:
        cause = Message("gamma_is_fitted", '"earthquake.fit_gamma" scales the shaking back')
        found |= {f"earthquake.{key}": cause for key in ("magnitude", "gamma", "fault_distance_km")}
    if study.traffic.capacity_rule == "road_class":
        found["traffic.vehicle_spacing_m"] = Message("capacity_by_class", "capacities come from the road classes")
    return found


def review_changes(study: Study, studies: Mapping[str, Study], monitor: Monitor) -> None:
    idle: dict[tuple[str, str], tuple[Message, list[str]]] = {}
    for name, own in studies.items():
        for key, cause in _overruled(own).items():
            if key in _changed_keys(study, own) and not (key == "earthquake.fault_distance_km" and own.faults):
                idle.setdefault((key, cause.code), (cause, []))[1].append(f'"{name}"')
        lost = [
            closure.name or tr("Closure {number}").format(number=n)
            for n, closure in enumerate(study.closures, 1)
            if closure not in own.closures
        ]
        if study.barriers and (own.barriers is None or own.barriers.path != study.barriers.path):
            lost.append(study.barriers.title or study.barriers.path)
        if lost:
            monitor.warn_of_risk(
                "closures_replaced",
                'The closures of "{name}" replace the study\'s, so these are open in it: {names}. To keep them '
                'closed, list its own under "add_closures".',
                name=name,
                names=listing(lost),
            )
    for (key, _), (cause, names) in idle.items():
        monitor.warn(
            "change_without_effect",
            '{runs}: the change of "{key}" has no effect, because {cause}.',
            runs=listing(names),
            key=key,
            cause=cause,
        )


def warn_of_twins(runs: Sequence[Run], monitor: Monitor) -> None:
    """Whatever else overrules a change shows in the figures."""
    told = set()
    for first, second in itertools.combinations(runs, 2):
        keys = [key for key in _changed_keys(first.study, second.study) if key not in _overruled(second.study)]
        if (
            keys
            and first.summary
            and second.summary
            and second.name not in told
            and all(first.summary[key] == second.summary[key] for key in _FIGURES)
        ):
            told.add(second.name)
            monitor.warn(
                "same_figures",
                '"{name}" gives just the figures of "{other}", so this change has no effect on the plan: {keys}.',
                name=second.name,
                other=first.name,
                keys=listing(keys),
            )
