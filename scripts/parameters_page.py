"""Write docs/parameters.md from the study's declarations. A test fails when the page is out of date."""

from __future__ import annotations

from pathlib import Path

from quakecare.core.study.layers import Layer
from quakecare.core.study.presets import RECOMMENDED, class_defaults
from quakecare.core.study.schema import DEFAULT_CLASSES, InjuryClass, Study
from quakecare.core.study.spec import REQUIRED, Shape, Spec, declared

PAGE = Path(__file__).resolve().parent.parent / "docs" / "parameters.md"
_INTRODUCTION = """# Parameters

Every key of a study file. `scripts/parameters_page.py` writes this page. In Processing, a parameter's id is its key in
capitals: `earthquake.magnitude` is `EARTHQUAKE_MAGNITUDE`. A *share* is a fraction: write 0.35 for 35%.

Where two defaults stand, the first is the paper's [preset](model.md) and the second the recommended one.
A class's defaults go by its name.
"""


def page() -> str:
    parts = [_INTRODUCTION, _table("At the top", Study, ""), _table("In every section that names a layer", Layer, "")]
    seen = {Layer}

    def add(cls: type, prefix: str) -> None:
        for key, spec, _ in declared(cls):
            if spec.section and (spec.section not in seen or not prefix):
                seen.add(spec.section)
                name = f"[[{prefix}{key}]]" if spec.shape is Shape.LIST else f"[{prefix}{key}]"
                parts.append(_table(f"`{name}`", spec.section, spec.help))
                add(spec.section, f"{prefix}{key}.")

    add(Study, "")
    return "\n".join(parts)


def _table(title: str, cls: type, about: str) -> str:
    common = {key for key, _, _ in declared(Layer)} if issubclass(cls, Layer) and (about or cls is not Layer) else ()
    rows = []
    for key, spec, default in declared(cls):
        if key not in common and not (spec.section and cls is Study):
            values = ", ".join(f"`{choice}`" for choice in spec.choices) or (
                f"{spec.low:g} to {spec.high:g}" if spec.high else spec.kind.value
            )
            shape = "" if spec.shape is Shape.ONE else f"{spec.shape.value}: "
            cells = f"`{key}`", _defaults(cls, key, spec, default), f"{shape}{values} {spec.unit}".strip(), spec.help
            rows.append(f"| {' | '.join(cells)} |\n")
    header = "| Key | Default | Values | Meaning |\n|---|---|---|---|\n" if rows else ""
    return "\n".join(filter(None, [f"## {title}\n", about and f"{about}\n", header + "".join(rows)]))


def _defaults(cls: type, key: str, spec: Spec, default: object) -> str:
    if cls is InjuryClass and key != "name":
        paper, recommended = (
            ", ".join(f"{c.name} {_default(class_defaults(preset, {'name': c.name})[key])}" for c in DEFAULT_CLASSES)
            for preset in ("paper", RECOMMENDED)
        )
        return paper if paper == recommended else f"{paper} / {recommended}"
    return (
        _default(default)
        if spec.recommended is None
        else f"{_default(default) or 'unset'} / {_default(spec.recommended)}"
    )


def _default(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_default, value))
    if isinstance(value, bool):
        return str(value).lower()
    return (
        "*required*"
        if value is REQUIRED
        else f"{value:g}"
        if isinstance(value, float)
        else ""
        if value in (None, {})
        else str(value)
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
