"""The report's last part: what the plan rests on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...core.common.i18n import fill, local_digits, tr
from ...core.common.words.decision import notes_of, risks_of
from ...core.common.words.wording import Rows, choice_label, class_label
from ...core.study.schema import InjuryClass
from ...core.study.spec import Kind, declared
from ..algorithms.study.keys import readable
from ..algorithms.study.parameters import RESCUE_HOURS, SECTIONS, Setting, settings_of
from .flow import SMALL_TEXT, Flow

# The table of assumptions lists every setting of these sections, and the further settings below.
_WHOLE_SECTIONS = ("earthquake", "traffic", "rescue", "routes", "costs", "sites")
_FURTHER_SETTINGS = (
    "AREAS_INJURED_FACTOR",
    "AREAS_INJURY_RATE",
    "AREAS_POPULATION",
    "AREAS_STOCK",
    "AREAS_CASUALTY_MODEL",
    "AREAS_COUNTRY",
    "AREAS_PEOPLE_PER_BUILDING",
    "AREAS_INDOOR_SHARE",
    "AREAS_ORIGIN",
    "AREAS_SPLIT_KM2",
    "HOSPITALS_FREE_SHARE",
    "HOSPITALS_BUILDING_TYPE",
    "CANDIDATES_USABLE_SHARE",
    "CANDIDATES_AREA_PER_PATIENT_M2",
)
_HASH_CHARACTERS = 16  # of an input's SHA-256, as far as it is printed


def write_assumptions(flow: Flow, record: Mapping[str, Any]) -> None:
    """Add a plan's proof, its warnings, and tables of its assumptions and its inputs. ``record`` is the plan's."""
    summary = record["summary"]
    flow.add_heading(tr("The proof"))
    proof = tr(
        "The cost of a plan is a score, and not money. It adds up the open sites, the trips, the people without a "
        "bed and the lateness, each with a weight, for one hour. This plan's cost is {cost:,.2f}. No plan with the "
        "same routes and limits can cost less than {lower_bound:,.2f}, which is {gap:.3%} lower. We assume that the "
        "injured are rescued at an even rate over {periods} hours."
    )
    flow.add_text(fill(proof, **summary))
    made_with = tr("Made with QuakeCare {version}. The model follows Moslemi, Savaşaneril and Tural.")
    flow.add_text(made_with.format(version=record["versions"]["quakecare"]), size=SMALL_TEXT)

    for title, warnings in (
        (tr("Warnings that may put people at risk: {count}"), risks_of(summary)),
        (tr("Notes on the data and the method: {count}"), notes_of(summary)),
    ):
        flow.add_heading(title.format(count=len(warnings)))
        for warning in warnings:
            flow.add_text(readable(warning), size=SMALL_TEXT)

    flow.add_table(_assumption_table(record["study"], summary), heading=tr("Assumptions"), shares=(0.68,))
    flow.add_table(_input_table(record), heading=tr("Inputs"), shares=(0.22,), text_columns=3)


def _assumption_table(study: Mapping[str, Any], summary: Mapping[str, Any]) -> Rows:
    """A header, and then a label and a value for the preset, the settings, the injury classes and the closures."""
    rows = [[tr("Parameter"), tr("Value")]]
    rows.append([tr("Preset"), choice_label(study.get("preset", "paper"))])
    if summary.get("overrides"):
        rows.append([tr("Settings that differ from the preset"), ", ".join(summary["overrides"])])
    rows += _setting_rows(study, summary)
    for injury_class in study["classes"]:
        rows += _class_rows(injury_class)
    if study["closures"]:
        rows.append([tr("Closures"), str(len(study["closures"]))])
    return rows


def _setting_rows(study: Mapping[str, Any], summary: Mapping[str, Any]) -> Rows:
    """A row for each of the listed settings that has a value and had an effect on the plan."""
    without_effect = _keys_without_effect(study, summary)
    # The engine may settle these itself, so the values that it really used take the place of the study's.
    really_used = {
        key: summary[key] for key in ("gamma", "magnitude", "mechanism", "kind", "depth_km") if key in summary
    }
    really_used["split_km2"] = summary.get("cell_km2") or study["areas"].get("split_km2")

    rows = []
    for section in SECTIONS:
        for setting in settings_of(section):
            value = really_used.get(setting.key, study.get(section, {}).get(setting.key))
            is_listed = section in _WHOLE_SECTIONS or setting.id in _FURTHER_SETTINGS
            had_effect = value not in (None, []) and setting.key not in without_effect
            if setting.key == "rate_per_hour":  # users know the rate of rescue as the hours that it takes
                rows.append([RESCUE_HOURS.label, _value_text(summary["periods"], Kind.NUMBER)])
            elif is_listed and had_effect:
                rows.append([setting.full_label, _value_text(value, setting.spec.kind)])
    return rows


def _class_rows(injury_class: Mapping[str, Any]) -> Rows:
    """Rows for the window and the costs of one injury class. A zero is left out, unless it is the lateness cost."""
    rows = []
    for key, spec, _default in declared(InjuryClass):
        if spec.kind is not Kind.NUMBER or key == "share":
            continue
        if injury_class.get(key) or key == "lateness_cost":
            label = Setting(section="", key=key, spec=spec, default=None).label
            value = _value_text(injury_class[key], Kind.NUMBER)
            rows.append([f"{label}: {class_label(injury_class['name'])}", value])
    return rows


def _keys_without_effect(study: Mapping[str, Any], summary: Mapping[str, Any]) -> set[str]:
    """The keys of the settings that this plan's models did not read. The rupture's outline is never listed either."""
    keys = {"rupture_wkt"}
    if not summary.get("estimated"):  # the injured were given, not estimated from buildings
        keys |= {"indoor_share", "country"}
    if summary["gamma"] is None:  # only the paper's model of ground motion has a gamma
        keys |= {"gamma", "fit_gamma"}
    else:
        keys |= {"vs30", "mechanism", "kind"}
    if "shaking" in study:  # the shaking came from a map
        keys |= {"magnitude", "ground_motion", "vs30", "mechanism", "strike_deg", "kind"}
    if "kind" in keys or summary.get("kind", "crustal") == "crustal":
        keys.add("depth_km")
    model = summary.get("traffic", {}).get("model", "share")
    keys |= {"share": {"slowdown"}, "equilibrium": {"background_share"}}.get(model, {"slowdown", "background_share"})
    if study["traffic"]["capacity_rule"] != "spacing":
        keys.add("vehicle_spacing_m")
    if not summary.get("blockage"):
        keys |= {"bridge_class", "blocked_penalty_min"}
    return keys


def _value_text(value: Any, kind: Kind) -> str:
    """A setting's value as it is printed, in the report's language."""
    if kind is Kind.VALUE:  # a list of sites, such as those that must open, is only counted
        return str(len(value))
    if isinstance(value, list):
        return "; ".join(_value_text(item, kind) for item in value)
    if kind is Kind.FLAG:
        return tr("yes") if value else tr("no")
    if kind in (Kind.CHOICE, Kind.TEXT):
        return choice_label(value)
    return local_digits(f"{value:,.6g}")


def _input_table(record: Mapping[str, Any]) -> Rows:
    """A header, and a row for each input: its part in the study, its name, and the start of its first file's hash."""
    rows = [[tr("Layer"), tr("Source"), "SHA-256"]]
    for key, hash_by_file in record["input_sha256"].items():
        section = key.partition(".")[0]  # a longer key names a layer within a section, such as a joined one
        file_name, sha256 = next(iter(hash_by_file.items()), ("", ""))
        title = record["study"][key].get("title") if key == section else None
        rows.append([tr(SECTIONS[section].label), title or file_name, sha256[:_HASH_CHARACTERS] + "…"])
    return rows
