"""The report's last part: what the plan rests on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...core.common.i18n import fill, local_digits, tr
from ...core.common.messages import Message
from ...core.common.words.wording import Rows, choice_label, class_label
from ...core.study.schema import InjuryClass
from ...core.study.spec import Kind, declared
from ..algorithms.study.keys import readable
from ..algorithms.study.parameters import RESCUE_HOURS, SECTIONS, Setting, settings_of
from .flow import Flow

_SECTIONS = ("earthquake", "traffic", "rescue", "routes", "costs", "sites")
_ALSO = (
    "AREAS_INJURED_FACTOR",
    "AREAS_INJURY_RATE",
    "AREAS_POPULATION",
    "AREAS_STOCK",
    "AREAS_PEOPLE_PER_BUILDING",
    "AREAS_INDOOR_SHARE",
    "AREAS_ORIGIN",
    "AREAS_SPLIT_KM2",
    "HOSPITALS_FREE_SHARE",
    "HOSPITALS_BUILDING_TYPE",
    "CANDIDATES_USABLE_SHARE",
    "CANDIDATES_AREA_PER_PATIENT_M2",
)
_HASH_LETTERS = 16


def write_assumptions(flow: Flow, record: Mapping[str, Any]) -> None:
    summary = record["summary"]
    flow.heading(tr("The proof"))
    proof = tr(
        "This plan costs {cost:,.2f}, and no plan that keeps to the same routes and limits can cost less than "
        "{lower_bound:,.2f}: "
        "a gap of {gap:.3%}. Cost is a weighted sum, per hour, of opened sites, travel, overflow and lateness, "
        "not money. "
        "The injured are taken to arrive evenly over {periods} hours."
    )
    flow.text(fill(proof, **summary))
    made = tr("Made with QuakeCare {version}. The model follows Moslemi, Savaşaneril and Tural.")
    flow.text(made.format(version=record["versions"]["quakecare"]), 0.9)
    flow.heading(tr("Warnings"))
    for text in [readable(Message.from_json(warning)) for warning in summary["warnings"]] or [
        tr("There were no warnings.")
    ]:
        flow.text(text, 0.9)
    flow.table(tr("Assumptions"), _assumptions(record["study"], summary), 0.68)
    flow.table(tr("Inputs"), _inputs(record), 0.22, text_columns=3)


def _assumptions(study: Mapping[str, Any], summary: Mapping[str, Any]) -> Rows:
    idle, used = _idle_keys(study, summary), {key: summary[key] for key in ("gamma", "magnitude") if key in summary}
    rows = [[tr("Parameter"), tr("Value")], [tr("Preset"), choice_label(study.get("preset", "paper"))]]
    rows += (
        [[tr("Set otherwise than by the preset"), ", ".join(summary["overrides"])]] if summary.get("overrides") else []
    )
    used["split_km2"] = summary.get("cell_km2") or study["areas"].get("split_km2")
    for section in SECTIONS:
        for setting in settings_of(section):
            value = used.get(setting.key, study.get(section, {}).get(setting.key))
            unused = value in (None, []) or setting.key in idle
            if setting.key == "rate_per_hour":
                rows.append([RESCUE_HOURS.label, _shown(summary["periods"], Kind.NUMBER)])
            elif (section in _SECTIONS or setting.id in _ALSO) and not unused:
                rows.append([setting.full_label, _shown(value, setting.spec.kind)])
    for injury in study["classes"]:
        for key, spec, _ in declared(InjuryClass):
            if spec.kind is Kind.NUMBER and key != "share" and (injury.get(key) or key == "lateness_cost"):
                label = Setting("", key, spec, None).label
                rows.append([f"{label}: {class_label(injury['name'])}", _shown(injury[key], Kind.NUMBER)])
    return rows + ([[tr("Closures"), str(len(study["closures"]))]] if study["closures"] else [])


def _idle_keys(study: Mapping[str, Any], summary: Mapping[str, Any]) -> set[str]:
    """Those that had no effect on this plan."""
    idle = {"rupture_wkt", *(() if summary.get("estimated") else ("indoor_share",))}
    idle |= {"gamma", "fit_gamma"} if summary["gamma"] is None else {"vs30", "mechanism"}
    idle |= {"magnitude", "ground_motion", "vs30", "mechanism", "strike_deg"} if "shaking" in study else set()
    return idle | (set() if summary.get("blockage") else {"bridge_class", "blocked_penalty_min"})


def _shown(value: Any, kind: Kind) -> str:
    if kind is Kind.VALUE:
        return str(len(value))
    if isinstance(value, list):
        return "; ".join(_shown(item, kind) for item in value)
    if kind is Kind.FLAG:
        return tr("yes") if value else tr("no")
    return choice_label(value) if kind in (Kind.CHOICE, Kind.TEXT) else local_digits(f"{value:,.6g}")


def _inputs(record: Mapping[str, Any]) -> Rows:
    rows = [[tr("Layer"), tr("Source"), "SHA-256"]]
    for key, hashes in record["input_sha256"].items():
        section, (file, digest) = key.partition(".")[0], next(iter(hashes.items()), ("", ""))
        title = record["study"][key].get("title") if key == section else None
        rows.append([tr(SECTIONS[section].label), title or file, digest[:_HASH_LETTERS] + "…"])
    return rows
