"""Run the command line and the independent checker, and watch the processes that they start."""

import subprocess
import sys
import time
from concurrent import futures
from contextlib import chdir, suppress
from unittest import mock

import psutil
from shared_data import benchmark_folder
from typer.testing import CliRunner

from quakecare.core.analyses import batch
from quakecare.core.cli import app
from quakecare.core.common.i18n import language, speaking
from quakecare.core.common.protocol import engine_arguments, last_event

QUAKECARE = [sys.executable, "-c", "from quakecare.core.cli import main; main()"]


def quakecare(*arguments, cwd="."):
    """Run a command in this process, and return its exit status and output as ``subprocess.run`` would.

    The runs of a sweep or a comparison are done here too, one after another. A new Python would take two seconds to
    load the libraries, which is more than most commands take.
    """
    words = list(map(str, arguments))
    with (
        chdir(cwd),
        speaking(language()),  # which undoes the command's choice of language
        mock.patch.object(batch, "executor_of", lambda _: _ImmediateExecutor()),
        mock.patch.object(batch, "in_own_process", _last_event_of),
    ):
        result = CliRunner().invoke(app, words, prog_name="quakecare", catch_exceptions=False)
    return subprocess.CompletedProcess(words, result.exit_code, result.stdout, result.stderr)


class _ImmediateExecutor(futures.Executor):
    """Does each call as it is submitted. A command handles Ctrl+C, so it can run only on the main thread."""

    def submit(self, function, /, *arguments, **keywords):
        future = futures.Future()
        future.set_result(function(*arguments, **keywords))
        return future


def _last_event_of(arguments, language_code):
    done = quakecare(*engine_arguments(language_code, arguments))
    return last_event(done.stdout.splitlines(), done.returncode)


def quakecare_in_new_process(*arguments, **options):
    """Run a command as a user's shell does, for tests of what depends on the process. Options go to subprocess.run."""
    command = [*QUAKECARE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


def checked_cost(instance, solution):
    """The cost of a solution file according to the independent checker, which must find it feasible."""
    command = [sys.executable, benchmark_folder() / "check_solution.py", instance, solution]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stderr
    return float(checked.stdout)


def wait_until(condition, limit_s=120):
    """Return the first true value of ``condition``, or fail."""
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"it did not happen within {limit_s} s"
        time.sleep(0.02)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants_with(parent, text):
    """The processes below ``parent`` that have ``text`` in an argument."""
    found = []
    for process in psutil.Process(parent.pid).children(recursive=True):
        with suppress(psutil.Error):  # it may be just starting, or ending
            if any(text in argument for argument in process.cmdline()):
                found.append(process)
    return found
