"""Set the engine up in an environment of its own. QGIS's Python is never written to.

Each attempt builds a new folder, which counts only once a test solve has passed and ``ready.json`` points to it. So an
interrupted or failed attempt leaves the earlier engine working.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from ...core.common.files import staged, write_errors
from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ...core.common.platforms import likely_pythons
from ...core.common.scratch import new_folder
from .process import run_process
from .resident import RESIDENT, run_engine
from .settings import READY_FILE, REQUIREMENTS, Settings, foundation, home_folder, requirements_digest

_SITECUSTOMIZE = Path(__file__).with_name("sitecustomize.py")
_NAME_IF_NEW_ENOUGH = (
    "import os, sys, ssl, venv; print(ascii(os.path.realpath(sys.executable))); "
    "sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
)
_HAS_PREFIX = "import os, sys; sys.exit(not os.path.samefile(sys.prefix, sys.argv[1]))"
_PIP = ("-I", "-X", "utf8", "-m", "pip")
_PIP_OPTIONS = ("--only-binary=:all:", "--no-input", "--disable-pip-version-check", "--progress-bar=off", "--no-user")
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
    """Set the engine up on the first Python on which it passes its test.

    Returns what :func:`test_engine` found, and which extras are lacking: MOSEK has no wheel for Intel Macs.
    """
    RESIDENT.close()  # on Windows, a running engine could not be replaced
    settings = Settings.load()
    failures = []
    for base in _usable_pythons(settings, feedback):
        try:
            return _install_on(base, settings, feedback)
        except QuakeCareError as failure:
            if _is_same_for_any_python(failure):
                raise
            failures.append(failure)
    if failures:
        raise failures[0]  # that of the likeliest Python
    raise QuakeCareError(
        "no_python",
        "No 64-bit Python 3.11 or newer was found. Install one from python.org, or name one in QuakeCare's settings.",
    )


def _is_same_for_any_python(error: QuakeCareError) -> bool:
    """Whether the disk or the network is at fault, so that another attempt would only make the user wait."""
    if error.code != "install_failed":
        return False
    remedy = error.message.args["failure"].args["remedy"]
    return remedy.code in ("install_long_path", "install_no_room", "install_offline", "install_socks")


def _install_on(base: Sequence[str], settings: Settings, feedback: Any) -> list[Message]:
    """One attempt, on the Python that the command ``base`` starts."""
    home = home_folder()
    with write_errors(home):
        home.mkdir(parents=True, exist_ok=True)
        folder = new_folder(home, "engine-")
    try:
        python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        pip = _make_environment(base, python, feedback.isCanceled)
        install = [*pip, "install", *_PIP_OPTIONS, "--prefix", str(folder)]  # whatever pip's own configuration says
        install += ["--requirement", str(REQUIREMENTS)]
        if failure := _install(install, settings, feedback):
            raise QuakeCareError(
                "install_failed", "The engine's libraries could not be installed. {failure}", failure=failure
            )
        lacking = [
            Message(
                "extra_failed", "The engine works, but {name} could not be added. {failure}", name=name, failure=failure
            )
            for name, requirement in settings.extras.items()
            if (failure := _install([*install, requirement], settings, feedback))
        ]
        notes = test_engine(feedback, str(python)) + lacking
        ready = {
            "version": 1,
            "python": python.relative_to(home).as_posix(),
            "requirements": requirements_digest(),
            "base": foundation(python),
        }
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


def _usable_pythons(settings: Settings, feedback: Any) -> Iterator[list[str]]:
    """Commands that start a Python that is new enough, best first. One that has several names comes once."""
    likely = [[settings.python]] if settings.python else likely_pythons(sys.platform, os.environ, sys.prefix)
    tried = set()
    for name, *flags in likely:
        feedback.setProgressText(tr("Looking for Python"))
        path = name if settings.python else shutil.which(name)
        if path is None:
            continue
        command = [path, *flags]
        try:
            status, lines = run_process(
                [*command, "-I", "-c", _NAME_IF_NEW_ENOUGH], lambda _: None, feedback.isCanceled
            )
        except QuakeCareError:
            continue
        executable = "".join(lines[-1:])
        if status == 0 and executable not in tried:
            tried.add(executable)
            yield command


def _make_environment(base: Sequence[str], python: Path, cancelled: Callable[[], bool]) -> list[str]:
    """Make the environment that ``python`` is to belong to, and return the pip command that installs into it."""

    def works(*command: str) -> bool:
        with suppress(QuakeCareError):
            return run_process(command, lambda _: None, cancelled)[0] == 0
        return False

    folder = python.parent.parent
    # pip is put in only afterwards, because that is already an installation.
    if works(*base, "-I", "-m", "venv", "--without-pip", str(folder)):
        if sys.platform == "win32":
            with write_errors(folder):
                shutil.copyfile(_SITECUSTOMIZE, folder / "Lib/site-packages" / _SITECUSTOMIZE.name)
        if not works(str(python), "-I", "-c", _HAS_PREFIX, str(folder)):
            raise QuakeCareError(
                "not_isolated",
                "{python} does not keep to the engine's own folder, so nothing was installed. Name another Python "
                "in QuakeCare's settings.",
                python=base[0],
            )
        if works(str(python), "-I", "-m", "ensurepip"):
            return [str(python), *_PIP]
        if works(*base, *_PIP, "--python", str(python), "--version"):  # Debian splits ensurepip off
            return [*base, *_PIP, "--python", str(python)]
    raise QuakeCareError(
        "no_venv",
        "Python could not make an environment in {folder}. Check that the disk has room; on Debian and Ubuntu, "
        "install the package python3-venv.",
        folder=home_folder(),
    )


def _install(command: list[str], settings: Settings, feedback: Any) -> Message | None:
    """Why it failed, if it did."""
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
    status, lines = run_process([*command, *source], on_line, feedback.isCanceled)
    if not status:
        return None
    cause = next((line for line in reversed(lines) if line.startswith("ERROR")), "".join(lines[-1:]))
    return Message("pip_failed", "{remedy} ({cause})", remedy=_remedy("\n".join(lines), settings), cause=cause[:300])


def _remedy(output: str, settings: Settings) -> Message:
    if "Long Path" in output or "WinError 206" in output:
        return Message(
            "install_long_path",
            "The path of your QGIS profile is too long for Windows. Have long paths switched on, or start QGIS with "
            "--profiles-path and a short folder.",
        )
    if "Errno 28" in output or "WinError 112" in output:  # the words are in the system's language
        return Message("install_no_room", "The disk is full: the engine needs about 1 GB. Make room and try again.")
    if settings.wheels:
        return Message(
            "install_wheels",
            "The folder of wheels lacks one that fits this computer and this Python. Add it, or clear that setting to "
            "download.",
        )
    if "Missing dependencies for SOCKS support" in output:  # PySocks is among the libraries that pip was to fetch
        return Message(
            "install_socks",
            "They cannot be downloaded through a SOCKS proxy. For the set-up, choose an HTTP proxy under Settings ▸ "
            "Options ▸ Network, or name a folder of wheels in QuakeCare's settings. Afterwards the engine can use the "
            "SOCKS proxy.",
        )
    if any(sign in output for sign in _NETWORK_SIGNS):
        return Message(
            "install_offline",
            "They could not be downloaded. Check the connection, and the proxy under Settings ▸ Options ▸ Network, or "
            "name a folder of wheels in QuakeCare's settings.",
        )
    return Message(
        "install_other",
        "There may be none for this computer, or for this Python yet. Try another Python, such as 3.12, in "
        "QuakeCare's settings.",
    )
