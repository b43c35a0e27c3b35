"""Tell whether a result is out of date, by comparing fingerprints of the study then and now.

A fingerprint follows the content of a layer or a file, and not its place or its id. So moving a project, or taking a
change back, leaves a result up to date.
"""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core.common.files import staged
from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError
from ...core.common.versions import FINGERPRINTS_VERSION
from ...core.study.spec import Kind
from ..algorithms.study.parameters import FILES, LAYERS, SECTIONS, Setting
from ..project.runs import swept_setting
from .missing import LAYER_IDS, role_label
from .state import DEFAULTS, EDIT_SIGNALS, State
from .stored_study import FORMER_VALUES, SETTINGS

Fingerprints = Mapping[str, str]  # from a parameter's id to a short hash of its content
_FILE = "made_from.json"
_LAYER_PROPERTY = "quakecare_fingerprint"
# These choose an analysis, or steer the search. They say nothing about the city or the earthquake.
_NOT_THE_STUDY = ("KEY", "VALUES", "DASK_ADDRESS", "SOLVER_", "NAME", "CREDITS")
_ONLY_FOR_COMPARISONS = ("SCENARIOS", "SHARED")
_ONLY_FOR_THE_FIRST_DAYS = ("RESPONSE_", "CLASS_NEEDS", "HOSPITALS_THEATRES")
_BLOCK_BYTES = 1_000_000  # a file is read in blocks, so that a large raster need not fit in memory
_DIGEST_LENGTH = 12  # hexadecimal digits


def fingerprints_of(state: State) -> Fingerprints:
    """A fingerprint for each parameter of the study as it is now."""
    parameters = state.parameters(with_sites=False)
    parameters["SCENARIOS"] = [
        [scenario["name"], scenario["weight"], _contents(state, scenario["changes"])] for scenario in state["scenarios"]
    ]
    sites = (*state.choices.marks, *state.choices.added)
    parameters["SITES"] = sorted(repr((site.spot, site.state, site.given, site.capacity)) for site in sites)
    corrected = [site for site in sites if site.corrected_capacity is not None]
    parameters["SITES_CAPACITIES"] = sorted((site.spot, site.corrected_capacity) for site in corrected)
    hospitals = state.choices.hospitals
    parameters["HOSPITALS_THEATRES"] = [(mark.spot, mark.theatres) for mark in hospitals if mark.theatres is not None]
    parameters["HOSPITALS_CHANGES"] = state.choices.without_theatres().hospital_cells(state.hospitals)
    contents = _contents(state, parameters)
    return {name: _digest(value) for name, value in contents.items() if not name.startswith(_NOT_THE_STUDY)}


def write_fingerprints(run_folder: Path, fingerprints: Fingerprints) -> None:
    """Keep the study's fingerprints beside the result that was made from it."""
    with suppress(QuakeCareError), staged(run_folder) as scratch:  # without them, the panel says that it cannot tell
        record = {"version": FINGERPRINTS_VERSION, "fingerprints": fingerprints}
        (scratch / _FILE).write_text(json.dumps(record), encoding="utf-8")


def read_fingerprints(run_folder: Path) -> Fingerprints | None:
    """The fingerprints of the study that a run was made from.

    None for a result of the toolbox, of the command line or of an earlier release.
    """
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((run_folder / _FILE).read_text(encoding="utf-8"))
        if record["version"] == FINGERPRINTS_VERSION:
            return dict(record["fingerprints"])
    return None


def changes_since(result: Path, state: State) -> list[str] | None:
    """The labels of all that has changed in the study since this result was made. None if there is no telling."""
    then = read_fingerprints(result.parent)
    if then is None:
        return None
    try:
        now = fingerprints_of(state)
    except QuakeCareError:  # a layer is missing, which the panel says elsewhere
        return None
    changed = [name for name in {**then, **now} if now.get(name, _digest(None)) not in _meaning_the_same(then, name)]
    if result.stem != "comparison":
        changed = [name for name in changed if name not in _ONLY_FOR_COMPARISONS]
    if result.stem != "response":
        changed = [name for name in changed if not name.startswith(_ONLY_FOR_THE_FIRST_DAYS)]
    if result.stem == "sweep":  # a sweep ignores the study's value of the setting that it varies
        swept = swept_setting(result.parent)
        changed = [name for name in changed if name != swept]
    return list(dict.fromkeys(map(_label, changed)))


def _meaning_the_same(then: Fingerprints, name: str) -> list[str]:
    """The fingerprints with which a parameter is as it was. One that came after the result was at its default."""
    if name in then:
        return [then[name]]
    return [_digest(value) for value in (None, FORMER_VALUES.get(name), DEFAULTS.get(name))]


def _label(parameter: str) -> str:
    """What to call a changed parameter. The few without a label of their own all describe the neighbourhoods."""
    if parameter in (*LAYER_IDS, *FILES):
        return role_label(parameter)
    if parameter in SETTINGS:
        return _setting_label(SETTINGS[parameter])
    if parameter in _ONLY_FOR_COMPARISONS:
        return tr("Scenarios")
    if parameter.startswith("CLASS"):
        return tr("Injury classes")
    labels = {
        "SITES": tr("Sites"),
        "SITES_CAPACITIES": tr("Sites"),
        "CLOSURES": tr("Closed and slowed roads"),
        "EMERGENCY_ROUTES": tr("Emergency routes"),
        "HOSPITALS_CHANGES": tr("Hospitals"),
        "HOSPITALS_THEATRES": tr("Theatres"),
        "RESPONSE_REINFORCEMENTS": tr("Reinforcements"),
    }
    return labels.get(parameter, tr("Neighbourhoods"))


def _setting_label(setting: Setting) -> str:
    """What to call a setting. A label such as "Name" is clear only beside its layer, so that is named too."""
    label = tr(setting.spec.label)
    if setting.section not in LAYERS:
        return label
    layer = tr(SECTIONS[setting.section].label)
    if setting.spec.kind is Kind.FIELD:
        return tr("the field for “{label}” in {layer}").format(label=label, layer=layer)
    return f"{layer}: {label}"


def _contents(state: State, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with what each layer and file holds in place of its id or its path."""
    contents = dict(parameters)
    for name, value in parameters.items():
        if name in LAYER_IDS and value:
            layer = state.project.mapLayer(value)
            contents[name] = _layer_digest(layer) if layer and layer.isValid() else value
        elif name in FILES and value:
            with suppress(OSError):
                status = Path(value).stat()
                contents[name] = _file_digest(value, changed_ns=status.st_mtime_ns, size_bytes=status.st_size)
    return contents


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(_normalised(value), sort_keys=True).encode()).hexdigest()[:_DIGEST_LENGTH]


def _normalised(value: Any) -> Any:
    """One spelling for values that mean the same, so that they get the same fingerprint.

    A table's cell may hold 10, 10.0 or "10", and a value that is not set may be None, "" or [].
    """
    if isinstance(value, Mapping):
        return {key: _normalised(item) for key, item in value.items() if _normalised(item) is not None}
    if isinstance(value, (list, tuple)):
        return [_normalised(item) for item in value] or None
    with suppress(TypeError, ValueError):
        return float(value)
    return value or None


def _layer_digest(layer: Any) -> str:
    """A hash of a layer's CRS, shapes and cells.

    Reading a large layer takes a while, so the layer keeps the answer in a property. That is None before the first
    call, and is blanked whenever the layer changes.
    """
    if layer.property(_LAYER_PROPERTY) is None:
        for signal in (*EDIT_SIGNALS, "dataSourceChanged", "updatedFields"):
            getattr(layer, signal).connect(lambda *_: layer.setProperty(_LAYER_PROPERTY, ""))
    if not layer.property(_LAYER_PROPERTY):
        digest = hashlib.sha256(layer.crs().toProj().encode())
        names = layer.fields().names()
        columns = [index for index, name in enumerate(names) if name != "quakecare_row"]  # which gathering adds
        for feature in layer.getFeatures():
            cells = feature.attributes()
            digest.update(bytes(feature.geometry().asWkb()))
            digest.update(repr([cells[index] for index in columns]).encode())
        layer.setProperty(_LAYER_PROPERTY, f"layer {digest.hexdigest()}")
    return layer.property(_LAYER_PROPERTY)


@functools.lru_cache(maxsize=16)
def _file_digest(path: str, *, changed_ns: int, size_bytes: int) -> str:
    """A hash of a file's bytes. The time and the size only make the cache forget a file that has changed."""
    digest = hashlib.sha256()
    with Path(path).open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
    return f"file {digest.hexdigest()}"
