"""What each release stored and made public, kept by scripts/pin_release.py. Used by both test suites.

An interface maps each function, command, section or algorithm to the ``names`` that it offers and those of them that
are ``required``.
"""

import dataclasses
import inspect
import json
import zipfile
from pathlib import Path

FOLDER = Path(__file__).with_name("releases")
RELEASES = sorted(path.stem for path in FOLDER.glob("*.zip"))


def unzipped(release, folder):
    with zipfile.ZipFile(FOLDER / f"{release}.zip") as archive:
        archive.extractall(folder)
    return folder


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def breaks(released, present):
    """What a program written against the released interface would now trip over."""
    gone = [owner for owner in released if owner not in present]
    for owner in sorted(released.keys() & present.keys()):
        old, new = released[owner], present[owner]
        gone += [f"{owner} lost {name}" for name in old["names"] if name not in new["names"]]
        gone += [f"{owner} now requires {name}" for name in new["required"] if name not in old["required"]]
    return gone


def engine_interface():
    import typer

    from quakecare import api
    from quakecare.core.cli import app

    found = {f"api.{name}": _python(getattr(api, name)) for name in api.__all__}
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        if not command.hidden:
            found[f"quakecare {name}".strip()] = _command(command)
    return found | _study_keys(api.Study, "study")


def _python(thing):
    if thing.__module__ == "typing" or not callable(thing):
        return {"names": [], "required": []}
    names = [name for name in dir(thing) if not name.startswith("_")] if inspect.isclass(thing) else []
    if dataclasses.is_dataclass(thing):  # made by QuakeCare, and only read by programs
        return {"names": sorted({*names, *(field.name for field in dataclasses.fields(thing))}), "required": []}
    parameters = list(inspect.signature(thing).parameters.values())
    names += [f"{p.name}=" if p.kind is p.KEYWORD_ONLY else f"{n}: {p.name}" for n, p in enumerate(parameters)]
    return {
        "names": [name for name in names if name not in dir(Exception)],
        "required": [p.name for p in parameters if p.default is p.empty],
    }


def _command(command):
    options = [p for p in command.params if p.param_type_name == "option" and not p.hidden]
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    flags = [(flag, p.required) for p in options for flag in (*p.opts, *p.secondary_opts)]
    flags += [(f"argument {n}", p.required) for n, p in enumerate(arguments, 1)]
    return {"names": [flag for flag, _ in flags], "required": [flag for flag, required in flags if required]}


def _study_keys(section, where):
    from quakecare.core.study.spec import REQUIRED, declared

    found = {where: {"names": [], "required": []}}
    for key, spec, default in declared(section):
        found[where]["names"] += [key, *(f"{key} = {choice}" for choice in spec.choices)]
        found[where]["required"] += [key] * (default is REQUIRED)
        found |= _study_keys(spec.section, f"{where}.{key}") if spec.section else {}
    return found


def processing_interface():
    from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingParameterDefinition

    found = {}
    for algorithm in QgsApplication.processingRegistry().providerById("quakecare").algorithms():
        if not algorithm.flags() & QgsProcessingAlgorithm.Flag.FlagHideFromToolbox:
            names, required = [f"output {output.name()}" for output in algorithm.outputDefinitions()], []
            for parameter in algorithm.parameterDefinitions():
                names.append(f"{parameter.name()}: {parameter.type()}")
                if parameter.type() == "enum":  # a call may give an option by its place, unless they are fixed strings
                    names += [
                        f"{parameter.name()} = {option}"
                        if parameter.usesStaticStrings()
                        else f"{parameter.name()} = {n}"
                        for n, option in enumerate(parameter.options())
                    ]
                optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
                required += [parameter.name()] * (not optional and parameter.defaultValue() is None)
            found[algorithm.id()] = {"names": names, "required": required}
    return found
