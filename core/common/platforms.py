"""What differs between Windows, macOS and Linux, as functions of plain values, so that any one can test the others."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import PurePosixPath, PureWindowsPath

from .messages import Message

_MINORS = (12, 13, 11, 14)  # wheels for the newest Python come last
# These would make the engine's Python take itself for another, install elsewhere, or load QGIS's PROJ and GDAL.
_STEERING = re.compile(
    r"_*PYTHON.*|__PYVENV_LAUNCHER__|VIRTUAL_ENV|PIP_(TARGET|PREFIX|ROOT|USER|PYTHON)|MPLBACKEND"
    r"|PROJ_(LIB|DATA)|GDAL_(DATA|DRIVER_PATH)",
    re.IGNORECASE,
)
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_LONGEST_WINDOWS_PATH = 259
_OUR_DEEPEST_FILE = len(r"\.quakecare-12345678\new\comparison.gpkg-journal")


def without_steering(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if not _STEERING.fullmatch(name)}


def likely_pythons(platform: str, environment: Mapping[str, str], own_prefix: str) -> list[list[str]]:
    """Commands that may start a Python, best first. A bare name is to be looked for on the PATH.

    ``sys.executable`` is no help: on Windows and macOS it is the QGIS program itself, whose PATH is not the user's.
    """
    if platform == "win32":
        return _windows_pythons({name.upper(): value for name, value in environment.items()}, own_prefix)
    names = [*(f"python3.{minor}" for minor in _MINORS), "python3", "python"]
    if platform != "darwin":
        paths = [str(PurePosixPath(own_prefix, "bin/python3")), *names, *(f"/usr/local/bin/{name}" for name in names)]
    else:  # the Python inside QGIS for macOS is reported to refuse other people's compiled modules
        paths = [f"/Library/Frameworks/Python.framework/Versions/3.{minor}/bin/python3" for minor in _MINORS]
        paths += [f"{folder}{name}" for folder in ("/opt/homebrew/bin/", "/usr/local/bin/", "") for name in names]
    return [[path] for path in paths]


def _windows_pythons(environment: Mapping[str, str], own_prefix: str) -> list[list[str]]:
    def under(variable: str, *parts: str) -> list[str]:
        return [str(PureWindowsPath(environment[variable], part)) for part in parts if environment.get(variable)]

    paths = [str(PureWindowsPath(own_prefix, "python.exe"))]
    for minor in _MINORS:
        paths += under(
            "LOCALAPPDATA", f"Programs/Python/Python3{minor}/python.exe", f"Python/pythoncore-3.{minor}-64/python.exe"
        )
        paths += under("PROGRAMFILES", f"Python3{minor}/python.exe")
    # The launcher reads the registry, and so knows of Pythons in folders of the user's choosing.
    launchers = [*under("LOCALAPPDATA", "Programs/Python/Launcher/py.exe"), *under("SYSTEMROOT", "py.exe"), "py"]
    return [*([path] for path in paths), *([path, "-3"] for path in launchers), ["python"]]


def portable_name(name: str) -> str:
    """A file name that every system takes."""
    name = _FORBIDDEN.sub("_", name)
    return f"_{name}" if _DEVICE.fullmatch(name) else name


def refused_name(platform: str, path: str) -> str | None:
    """The part of a path that the system keeps for a device, or cannot store."""
    parts = PureWindowsPath(path).parts[bool(PureWindowsPath(path).anchor) :] if platform == "win32" else ()
    return next((part for part in parts if part != ".." and portable_name(part) != part), None)


def length_advice(platform: str, folder: str) -> Message | str:
    """For a write that has failed. Windows blames a missing file, and only where long paths are not switched on."""
    if platform != "win32" or len(folder) + _OUR_DEEPEST_FILE <= _LONGEST_WINDOWS_PATH:
        return ""
    return Message("path_too_long", "The path may be too long for Windows: try a folder nearer the top of the drive.")
