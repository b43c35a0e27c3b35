"""What differs between Windows, macOS and Linux, as functions of plain values, so that any one can test the others."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import PurePosixPath, PureWindowsPath

from .messages import Message

_MINORS = (12, 13, 11, 14)  # the versions 3.x to try, in order; the newest is last, because its wheels come late
# These would make the engine's Python take itself for another, install elsewhere, or load QGIS's PROJ and GDAL.
_STEERING = re.compile(
    r"_*PYTHON.*|__PYVENV_LAUNCHER__|VIRTUAL_ENV|PIP_(TARGET|PREFIX|ROOT|USER|PYTHON)|MPLBACKEND"
    r"|PROJ_(LIB|DATA)|GDAL_(DATA|DRIVER_PATH)",
    re.IGNORECASE,
)
# Windows keeps these names for devices, with any extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
# It also forbids these characters, and a dot or a space at the end.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_LONGEST_WINDOWS_PATH = 259
_OUR_DEEPEST_FILE = len(r"\.quakecare-12345678\new\comparison.gpkg-journal")


def without_steering(environment: Mapping[str, str]) -> dict[str, str]:
    """A copy of an environment without the variables that would steer the engine's Python, pip or map libraries."""
    return {name: value for name, value in environment.items() if not _STEERING.fullmatch(name)}


def likely_pythons(platform: str, environment: Mapping[str, str], qgis_prefix: str) -> list[list[str]]:
    """List the commands that may start a Python for the engine, best first. A bare name is to be found on the PATH.

    ``platform`` is as in ``sys.platform``, and ``qgis_prefix`` is the folder of QGIS's Python. ``sys.executable`` is
    no help: on Windows and macOS it is the QGIS program itself, whose PATH is not the user's.
    """
    if platform == "win32":
        return _windows_pythons({name.upper(): value for name, value in environment.items()}, qgis_prefix)
    names = [*(f"python3.{minor}" for minor in _MINORS), "python3", "python"]
    if platform == "darwin":
        # QGIS's own Python is left out, because on macOS it is reported to refuse other people's compiled modules.
        paths = [f"/Library/Frameworks/Python.framework/Versions/3.{minor}/bin/python3" for minor in _MINORS]
        paths += [f"{folder}{name}" for folder in ("/opt/homebrew/bin/", "/usr/local/bin/", "") for name in names]
    else:
        paths = [str(PurePosixPath(qgis_prefix, "bin/python3")), *names]
        paths += [f"/usr/local/bin/{name}" for name in names]
    return [[path] for path in paths]


def _windows_pythons(environment: Mapping[str, str], qgis_prefix: str) -> list[list[str]]:
    """The commands for Windows: QGIS's Python, those in the installers' usual folders, the launcher, and the PATH."""

    def under(variable: str, relative_path: str) -> list[str]:
        """The path within the folder that a variable names, as a list that is empty if the variable is not set."""
        folder = environment.get(variable)
        return [str(PureWindowsPath(folder, relative_path))] if folder else []

    paths = [str(PureWindowsPath(qgis_prefix, "python.exe"))]
    for minor in _MINORS:
        paths += under("LOCALAPPDATA", f"Programs/Python/Python3{minor}/python.exe")
        paths += under("LOCALAPPDATA", f"Python/pythoncore-3.{minor}-64/python.exe")
        paths += under("PROGRAMFILES", f"Python3{minor}/python.exe")
    # The launcher reads the registry, and so knows of Pythons in folders of the user's choosing.
    launchers = [*under("LOCALAPPDATA", "Programs/Python/Launcher/py.exe"), *under("SYSTEMROOT", "py.exe"), "py"]

    commands = [[path] for path in paths]
    commands += [[launcher, "-3"] for launcher in launchers]
    commands.append(["python"])
    return commands


def portable_name(name: str) -> str:
    """Make a file name that every system takes, by adding underscores where Windows would refuse it."""
    name = _FORBIDDEN.sub("_", name)
    return f"_{name}" if _DEVICE.fullmatch(name) else name


def refused_name(platform: str, path: str) -> str | None:
    """The first part of a path that the system keeps for a device or cannot store; None if all are allowed."""
    if platform != "win32":
        return None
    windows_path = PureWindowsPath(path)
    parts = windows_path.parts[1:] if windows_path.anchor else windows_path.parts  # without the drive or the root
    return next((part for part in parts if part != ".." and portable_name(part) != part), None)


def length_advice(platform: str, folder: str) -> Message | str:
    """Advice for a write that has failed, if the folder's path may be too long for Windows; otherwise empty.

    Windows itself would only blame a missing file. It is a guess, because long paths may be switched on.
    """
    if platform != "win32" or len(folder) + _OUR_DEEPEST_FILE <= _LONGEST_WINDOWS_PATH:
        return ""
    return Message("path_too_long", "The path may be too long for Windows: try a folder nearer the top of the drive.")
