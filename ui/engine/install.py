"""Set the engine up in an environment of its own. QGIS's Python is never written to.

Each attempt builds a new folder, which counts only once a test solve has passed and ``ready.json`` points to it. So an
interrupted or failed attempt leaves the earlier engine working.
"""

from __future__ import annotations

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from ...core.common.files import staged, write_errors
from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from .process import run_engine, run_process
from .settings import READY_FILE, REQUIREMENTS, Settings, home_folder, requirements_digest

_IS_NEW_ENOUGH = "import sys, ssl, venv; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
_MINORS = (12, 13, 11, 14)  # wheels for the newest Python come last
_USUAL_PACKAGES = 50
_NETWORK_SIGNS = (
    "ProxyError",
    "NewConnectionError",
    "ConnectTimeout",
    "ReadTimeout",
    "SSLError",
    "Tunnel",
    "SOCKS",
    "Retrying",
)


def install_engine(feedback: Any) -> list[Message]:
    """Returns what :func:`test_engine` found."""
    settings, home = Settings.load(), home_folder()
    with write_errors(home):
        home.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="engine-", dir=home))
    try:
        feedback.setProgressText(tr("Looking for Python"))
        python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        _install_libraries(_make_environment(settings, python, feedback.isCanceled), settings, feedback)
        notes = test_engine(feedback, str(python))
        ready = {"version": 1, "python": python.relative_to(home).as_posix(), "requirements": requirements_digest()}
        with staged(home) as scratch:
            (scratch / READY_FILE).write_text(json.dumps(ready), encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for earlier in set(home.glob("engine-*")) - {folder}:
        shutil.rmtree(earlier, ignore_errors=True)
    return notes


def test_engine(feedback: Any, python: str | None = None) -> list[Message]:
    """Plan the example town, and say which solvers work."""
    feedback.setProgressText(tr("Testing the engine"))
    feedback.setProgress(90)
    return [
        Message.from_json(note) for note in run_engine(["doctor"], lambda _: None, feedback.isCanceled, python)["notes"]
    ]


def _interpreters(settings: Settings) -> Iterator[list[str]]:
    """``sys.executable`` is the QGIS program itself on Windows and macOS."""
    if settings.python:
        yield [settings.python]
        return
    names = [*(f"python3.{minor}" for minor in _MINORS), "python3", "python"]
    own = [str(Path(sys.prefix, part)) for part in ("python.exe", "bin/python3")]
    others = [f"{folder}{name}" for folder in ("", "/opt/homebrew/bin/", "/usr/local/bin/") for name in names]
    # The Python inside QGIS for macOS is reported to refuse other people's compiled modules.
    found = filter(None, map(shutil.which, others if sys.platform == "darwin" else own + others))
    yield from ([path] for path in dict.fromkeys(found))
    if launcher := shutil.which("py"):
        yield [launcher, "-3"]


def _make_environment(settings: Settings, python: Path, cancelled: Callable[[], bool]) -> list[str]:
    """Returns the pip command that installs into it."""

    def works(*command: str) -> bool:
        with suppress(QuakeCareError):
            return run_process(command, lambda _: None, cancelled)[0] == 0
        return False

    folder, usable = str(python.parent.parent), False
    for base in _interpreters(settings):
        if works(*base, "-I", "-c", _IS_NEW_ENOUGH):
            usable = True
            if works(*base, "-I", "-m", "venv", "--clear", folder):
                return [str(python), "-I", "-m", "pip"]
            pip = [*base, "-I", "-m", "pip", "--python", str(python)]  # Debian splits ensurepip off
            if works(*base, "-I", "-m", "venv", "--clear", "--without-pip", folder) and works(*pip, "--version"):
                return pip
    if usable:
        raise QuakeCareError(
            "no_venv",
            "Python could not make an environment in {folder}. Check that the disk has room; on Debian and Ubuntu, "
            "install the package python3-venv.",
            folder=home_folder(),
        )
    raise QuakeCareError(
        "no_python",
        "No 64-bit Python 3.11 or newer was found. Install one from python.org, or name one in QuakeCare's settings.",
    )


def _install_libraries(pip: list[str], settings: Settings, feedback: Any) -> None:
    seen = 0

    def on_line(line: str) -> None:
        nonlocal seen
        if line.startswith(("Collecting ", "Processing ")):
            seen += 1
            feedback.setProgress(5 + 55 * min(seen / _USUAL_PACKAGES, 1))
            feedback.setProgressText(tr("Getting the libraries"))
        elif line.startswith("Installing collected"):
            feedback.setProgress(65)
            feedback.setProgressText(tr("Installing the libraries"))

    source = (
        ["--no-index", "--find-links", str(Path(settings.wheels).absolute())] if settings.wheels else ["--retries", "2"]
    )
    options = [
        "--only-binary",
        ":all:",
        "--no-input",
        "--disable-pip-version-check",
        "--progress-bar",
        "off",
        "--no-user",
    ]
    command = [*pip, "install", *options, *source, "--requirement", str(REQUIREMENTS), *settings.extras]
    status, lines = run_process(command, on_line, feedback.isCanceled)
    if status:
        cause = next((line for line in reversed(lines) if line.startswith("ERROR")), "".join(lines[-1:]))
        raise QuakeCareError(
            "install_failed",
            "The engine's libraries could not be installed. {remedy} ({cause})",
            remedy=_remedy("\n".join(lines), settings),
            cause=cause[:300],
        )


def _remedy(output: str, settings: Settings) -> Message:
    if "No space left" in output or "not enough space" in output:
        return Message("install_no_room", "The disk is full: the engine needs about 1 GB. Make room and try again.")
    if settings.wheels:
        return Message(
            "install_wheels",
            "The folder of wheels lacks one that fits this computer and this Python. Add it, or clear that setting to "
            "download.",
        )
    if any(sign in output for sign in _NETWORK_SIGNS):
        return Message(
            "install_offline",
            "They could not be downloaded. Check the connection, and the proxy under Settings ▸ Options ▸ Network, or "
            "name a folder of wheels in QuakeCare's settings.",
        )
    return Message(
        "install_other", "They may not exist for this Python yet. Name another, such as 3.12, in QuakeCare's settings."
    )
