"""Write docs/parameters.md from the study's declarations. A test fails when the page is out of date."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from quakecare.core.common.words.wording import choice_label
from quakecare.core.study.layers import Areas, Hospitals, Layer
from quakecare.core.study.presets import RECOMMENDED, class_defaults
from quakecare.core.study.response import CLASS_NEEDS
from quakecare.core.study.schema import DEFAULT_CLASSES, Earthquake, InjuryClass, Routing, Study
from quakecare.core.study.spec import REQUIRED, Shape, Spec, declared

PAGE = Path(__file__).resolve().parent.parent / "docs" / "parameters.md"
_INTRODUCTION = """# Parameters

This page lists every key of a study file. [Inputs](inputs.md) shows a whole file, and the [glossary](glossary.md)
explains the words. `scripts/parameters_page.py` writes this page from the code, so do not edit it by hand.

- **Key** gives the name in a study file, and under it the label in QGIS. In Processing, a parameter's id is its section
  and key in capitals: `earthquake.magnitude` is `EARTHQUAKE_MAGNITUDE`.
- **Default** is the value that applies if you set none. An empty cell means that the key is simply not set.
- Some defaults depend on the [preset](model.md#which-preset). The preset `recommended` is for planning in a city. The
  preset `paper` reproduces the research paper by Moslemi, Savaşaneril and Tural, on which QuakeCare is based.
- A *share* is a fraction: write 0.35 for 35%.
- A *list* is written as `["a", "b"]`, and a *table* as `{ heavy = "a", moderate = "b" }`.
"""
_TABLE_HEADER = "| Key | Default | Values | Meaning |\n|---|---|---|---|\n"
_LAYER_KEYS = {key for key, _, _ in declared(Layer)}
# Where the engine works a default out, the declared value alone would mislead.
_DEFAULTS_IN_WORDS = {
    (Earthquake, "magnitude"): "the fault layer's, or else 7.5",
    (Hospitals, "damage_ratio"): "`recommended`: estimated from the shaking<br>`paper`: 0",
    (Areas, "split_km2"): "`recommended`: 0.25, or more in a large study<br>`paper`: areas are not divided",
    (Routing, "nearest_sites"): "30 or more",
}
# The choices whose names in a study file do not say what they are.
_CHOICES_TO_EXPLAIN = {"bssa14", "fragility", "via", "k_shortest", "spread", "streets", "open"}


def page() -> str:
    """Return the whole page as Markdown."""
    parts = [
        _INTRODUCTION,
        _table("At the top of the file", Study, about=""),
        _table("In every section that names a layer", Layer, about=""),
        *_section_tables(Study, prefix="", described={Layer}),
    ]
    return "\n".join(parts)


def _section_tables(cls: type, *, prefix: str, described: set[type]) -> Iterator[str]:
    """Yield a table for each section inside ``cls``, at any depth.

    A nested section, such as a filter, is described only where it first appears. ``described`` keeps track of that.
    """
    for key, spec, _ in declared(cls):
        if not spec.section or (prefix and spec.section in described):
            continue
        described.add(spec.section)
        name = f"[[{prefix}{key}]]" if spec.shape is Shape.LIST else f"[{prefix}{key}]"
        yield _table(f"`{name}`", spec.section, about=spec.help)
        yield from _section_tables(spec.section, prefix=f"{prefix}{key}.", described=described)


def _table(title: str, cls: type, *, about: str) -> str:
    """Write one section's heading, its description, and a row for each key that no other table has."""
    is_table_of_layer_keys = cls is Layer and not about
    keys_elsewhere = _LAYER_KEYS if issubclass(cls, Layer) and not is_table_of_layer_keys else set()
    rows = [
        f"| `{key}`<br>{spec.label} | {_defaults(cls, key, spec, default)} | {_values(spec)} | {spec.help} |\n"
        for key, spec, default in declared(cls)
        if key not in keys_elsewhere and not (spec.section and cls is Study)
    ]
    parts = [f"## {title}\n"]
    if about and keys_elsewhere:
        parts.append(f"{about} This section takes the [keys of every layer](#in-every-section-that-names-a-layer).\n")
    elif about:
        parts.append(f"{about}\n")
    if rows:
        parts.append(_TABLE_HEADER + "".join(rows))
    return "\n".join(parts)


def _values(spec: Spec) -> str:
    """Say which values a parameter takes."""
    if spec.choices:
        values = ", ".join(map(_choice, spec.choices))
    elif spec.high:
        values = f"{_number(spec.low)} to {_number(spec.high)}"
    else:
        values = spec.kind.value
    if spec.unit:
        values += f" ({spec.unit})"
    if spec.keys:
        values += ", for " + ", ".join(f"`{name}`" for name in spec.keys)
    return values if spec.shape is Shape.ONE else f"{spec.shape.value}: {values}"


def _choice(name: str) -> str:
    return f"`{name}` ({choice_label(name)})" if name in _CHOICES_TO_EXPLAIN else f"`{name}`"


def _defaults(cls: type, key: str, spec: Spec, default: object) -> str:
    """Give a parameter's default, once for each preset if they differ."""
    if (cls, key) in _DEFAULTS_IN_WORDS:
        return _DEFAULTS_IN_WORDS[cls, key]
    if cls is InjuryClass and key != "name":
        paper = _class_defaults("paper", key)
        recommended = _class_defaults(RECOMMENDED, key)
    else:
        paper = _shown(default)
        recommended = paper if spec.recommended is None else _shown(spec.recommended)
    return paper if paper == recommended else f"`recommended`: {recommended}<br>`paper`: {paper or 'not set'}"


def _class_defaults(preset: str, key: str) -> str:
    """An injury class's defaults depend on its name, so give them for each of the usual classes."""
    names = [injury.name for injury in DEFAULT_CLASSES]
    return ", ".join(
        f"{name} {_shown((CLASS_NEEDS[name] | class_defaults(preset, {'name': name}))[key])}" for name in names
    )


def _shown(value: object) -> str:
    if value is REQUIRED:
        return "*required*"
    if value in (None, {}):
        return ""
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool):
        return str(value).lower()
    return _number(value) if isinstance(value, float) else str(value)


def _number(value: float) -> str:
    """Write a number without an exponent, unless it is too long to read that way."""
    if abs(value) > 1e9:
        return f"{value:g}"
    return f"{value:,.6f}".rstrip("0").rstrip(".")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
