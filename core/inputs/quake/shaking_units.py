"""Settle the unit of a map of shaking, and turn its values into peak ground acceleration (PGA) in g.

Source for intensity: Worden and others (2012), BSSA 102(1), 204-221, equation 3, which ShakeMap uses too. It was fitted
to California, for intensities 2 to 9.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError, listing
from ..formats.text import plain_letters

CM_S2_PER_G = 981.0
# Intensity is intercept + slope · log10(PGA in cm/s²), with one line for weak shaking and one for strong shaking.
_WEAK_LINE = (1.78, 1.55)
_STRONG_LINE = (-1.60, 3.70)

_G_PER_UNIT = {"g": 1.0, "%g": 0.01, "cm/s2": 1 / CM_S2_PER_G, "m/s2": 100 / CM_S2_PER_G}
_STRONGEST_G = 4.5  # above any shaking ever recorded
_HIGHEST_INTENSITY = 12
_PER_SECOND_SQUARED = r" ?(/ ?s(ec)? ?(\^?2|\*\*2|/s)|_?s_?2| s ?-2|_?ss)"
# How files write each unit. The first that fits counts.
_UNIT_PATTERNS = {
    "ln(g)": r"(ln|log) ?\(?g",
    "%g": r"% ?(of )?g|(pct|percent|per cent)[ _]?(of )?g",
    "cm/s2": rf"gals?|cm{_PER_SECOND_SQUARED}",
    "m/s2": rf"m{_PER_SECOND_SQUARED}",
    "mmi": r"mmi|intensity|mercalli|ems ?-?98|msk",
    "g": r"g",
}
_OTHER_MEASURES = r"pgv|velocity|cm/s(?!\S)|cms|jma|shindo|\w*震度|\w*速度(?<!加速度)|spectral|p?sa ?[(_]?\d+([.p]\d+)?"


def stated_unit(labels: Iterable[str], title: str) -> str | None:
    """Return the unit that the first telling label states, such as a band's unit or a field's name. None if none does.

    A label for another measure of shaking, such as velocity or Japan's intensity, is an error.
    """
    texts = {label: plain_letters(label).replace("−", "-") for label in labels}
    for label, text in texts.items():
        if _has_word(_OTHER_MEASURES, text):
            raise QuakeCareError(
                "other_measure",
                '{layer} is labelled "{label}", which is neither peak ground acceleration (PGA) nor Mercalli '
                "intensity. Choose the map of PGA.",
                layer=title,
                label=label,
            )
    for text in texts.values():
        for unit, pattern in _UNIT_PATTERNS.items():
            if _has_word(pattern, text):
                return unit
    return None


def _has_word(pattern: str, text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({pattern})(?![a-z\d])", text) or re.search(rf"pga({pattern})$", text))


def in_g(values: Floats, unit: str) -> Floats:
    """Turn values in one of the study's units into PGA in g. An intensity of 0 stays 0, because it marks a gap."""
    if unit == "ln(g)":
        return np.exp(values)
    if unit != "mmi":
        return values * _G_PER_UNIT[unit]
    on_weak_line, on_strong_line = ((values - intercept) / slope for intercept, slope in (_WEAK_LINE, _STRONG_LINE))
    return np.where(values == 0, 0, 10 ** np.minimum(on_weak_line, on_strong_line) / CM_S2_PER_G)


def intensity_of(pga_g: Floats) -> Floats:
    """The Modified Mercalli intensity of each PGA, by the line for strong shaking, which holds from about 4.2."""
    intercept, slope = _STRONG_LINE
    return np.asarray(intercept + slope * np.log10(np.maximum(pga_g, 1e-12) * CM_S2_PER_G))


def settled_unit(
    *, stated: str | None, study_unit: str, lowest: float, highest: float, title: str, monitor: Monitor
) -> str:
    """Return the unit that the file states, or else the study's, once it is checked against the range of the values.

    It is an error if the two disagree, if neither gives a unit, or if the values are impossible in it.
    """
    if stated and study_unit not in ("auto", stated):
        raise QuakeCareError(
            "unit_conflict",
            '{layer} says that its unit is {stated}, but the study says {unit}. Change "shaking.unit" to the '
            "automatic choice.",
            layer=title,
            stated=stated,
            unit=study_unit,
        )
    unit = stated or study_unit
    if unit == "auto" and lowest == highest == 0:
        unit = "g"
    if unit not in _possible_units(lowest, highest):
        raise _unit_error(lowest, highest, title)

    highest_g = float(in_g(np.array(highest), unit))
    # Values this low in %g would mean hardly any damage, which nobody plans for.
    if highest_g == 0 or (not stated and unit in ("%g", "cm/s2") and highest <= _HIGHEST_INTENSITY):
        monitor.warn_of_risk(
            "faint_shaking",
            "{layer} reaches only {highest:g} g, which barely damages a road. Check its unit: values up to 12 may be "
            "intensities, or in m/s².",
            layer=title,
            highest=float(f"{highest_g:.3g}"),
        )
    if unit == "mmi":
        monitor.warn(
            "from_intensity",
            "{layer} holds intensities. We take them for Modified Mercalli, and not for Japan's scale, and estimate up "
            "to {highest:.2f} g from them. A map of peak ground acceleration would be surer.",
            layer=title,
            highest=highest_g,
        )
    return unit


def _possible_units(lowest: float, highest: float) -> list[str]:
    """The units in which shaking could have this range of values."""
    if lowest < 0:
        return ["ln(g)"] if highest <= np.log(_STRONGEST_G) else []
    units = [unit for unit, g_per_unit in _G_PER_UNIT.items() if highest * g_per_unit <= _STRONGEST_G]
    return [*units, "mmi"] if 1 < highest <= _HIGHEST_INTENSITY else units


def _unit_error(lowest: float, highest: float, title: str) -> QuakeCareError:
    """Make the error for values whose unit is not known, or cannot be the one that was given."""
    possible = _possible_units(lowest, highest)
    if not possible and lowest < 0:
        return QuakeCareError(
            "negative_pga",
            "{layer} holds values down to {lowest:g}. Mark those as no data; if they are logarithms, convert them to "
            "g.",
            layer=title,
            lowest=lowest,
        )
    if not possible:
        advice = Message("not_pga", "That is too much for any unit of acceleration. Choose the map of PGA.")
    else:
        advice = Message(
            "pga_unit",
            'Look up the unit that its publisher uses, and set "shaking.unit" to it. The values could be in: {units}.',
            units=listing(["g"] if lowest >= 0 and highest <= 1 else possible),
        )
    return QuakeCareError(
        advice.code, "{layer} reaches {highest:g}. {advice}", layer=title, highest=highest, advice=advice
    )
