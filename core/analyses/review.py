"""Warn of changes to a study that do not do what they seem to. A *variant* is a scenario, or one value of a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import Message, listing
from ..study.file import differences
from ..study.rules import overruled_traffic_keys
from ..study.schema import Study
from .batch import Run

# Two runs that agree exactly in all of these are taken to have the same plan.
_FIGURES = ("cost", "injured", "unreachable", "mean_minutes", "worst_minutes", "mean_congestion_ratio", "overflow")


def review_changes(study: Study, variants: Mapping[str, Study], monitor: Monitor) -> None:
    """Before anything is run, warn of variants that reopen the study's closed roads, or change a key to no effect."""
    for name, variant in variants.items():
        reopened = _reopened_closures(study, variant)
        if reopened:
            monitor.warn_of_risk(
                "closures_replaced",
                'The closures of the scenario "{name}" replace those of the study, so these roads are open in it: '
                '{names}. To keep them closed, close them in that scenario too. In a study file, "add_closures" '
                "does this.",
                name=name,
                names=listing(reopened),
            )
    _warn_of_overruled_changes(study, variants, monitor)


def _reopened_closures(study: Study, variant: Study) -> list[str]:
    """The names of the study's closures that a variant lacks, and that of its layer of barriers if it lacks that."""
    names = [
        closure.name or tr("Closure {number}").format(number=number)
        for number, closure in enumerate(study.closures, 1)
        if closure not in variant.closures and not closure.ambulances_only
    ]
    if study.barriers and (variant.barriers is None or variant.barriers.path != study.barriers.path):
        names.append(study.barriers.title or study.barriers.path)
    return names


def _warn_of_overruled_changes(study: Study, variants: Mapping[str, Study], monitor: Monitor) -> None:
    """Warn of each changed key that another setting overrules. Variants with the same key and cause share a warning."""
    causes: dict[str, Message] = {}  # by their codes
    variant_names: dict[tuple[str, str], list[str]] = {}  # by the key and the code of its cause
    for name, variant in variants.items():
        for key, cause in _overruled_keys(variant).items():
            # A layer of faults replaces the distance, so that key then changes without the user having set it.
            is_side_effect = key == "earthquake.fault_distance_km" and variant.faults
            if key in _changed_keys(study, variant) and not is_side_effect:
                causes[cause.code] = cause
                variant_names.setdefault((key, cause.code), []).append(f'"{name}"')
    for (key, cause_code), names in variant_names.items():
        monitor.warn(
            "change_without_effect",
            '{runs}: the change of "{key}" has no effect, because {cause}.',
            runs=listing(names),
            key=key,
            cause=causes[cause_code],
        )


def _changed_keys(study: Study, other: Study) -> list[str]:
    """The keys, such as ``earthquake.magnitude``, in which two studies differ. Names and scenarios do not count."""
    keys = []
    for key, change in differences(study, other).items():
        if key in ("name", "scenarios"):
            continue
        if isinstance(change, dict):  # a section, with those of its keys that differ
            keys += [f"{key}.{inner_key}" for inner_key in change]
        else:
            keys.append(key)
    return keys


def _overruled_keys(study: Study) -> dict[str, Message]:
    """The keys that can have no effect on this study because of its other settings, each with the cause."""
    causes: dict[str, Message] = {}
    if study.shaking:
        cause = Message("shaking_is_given", "the shaking comes from a layer")
        causes |= {f"earthquake.{key}": cause for key in ("magnitude", "gamma", "fit_gamma")}
    elif study.earthquake.fit_gamma:
        cause = Message("gamma_is_fitted", '"earthquake.fit_gamma" scales the shaking back')
        causes |= {f"earthquake.{key}": cause for key in ("magnitude", "gamma", "fault_distance_km")}
    return causes | {f"traffic.{key}": cause for key, cause in overruled_traffic_keys(study).items()}


def warn_of_identical_runs(runs: Sequence[Run], monitor: Monitor) -> None:
    """Warn of each run that has exactly the figures of an earlier one, although their studies differ.

    This catches the changes without effect that ``review_changes`` cannot foresee, and does not repeat those it can.
    """
    already_warned = set()
    for earlier, later in itertools.combinations(runs, 2):
        keys = [key for key in _changed_keys(earlier.study, later.study) if key not in _overruled_keys(later.study)]
        if keys and later.name not in already_warned and _have_same_figures(earlier, later):
            already_warned.add(later.name)
            monitor.warn(
                "same_figures",
                'The scenario "{name}" gives the same figures as "{other}". So this change has no effect on the '
                "plan: {keys}.",
                name=later.name,
                other=earlier.name,
                keys=listing(keys),
            )


def _have_same_figures(first: Run, second: Run) -> bool:
    """Whether both runs have a plan, and their main figures are exactly equal."""
    if not first.summary or not second.summary:
        return False
    return all(first.summary[key] == second.summary[key] for key in _FIGURES)
