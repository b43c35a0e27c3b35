"""Choose the back ends, and say why."""

from __future__ import annotations

from types import ModuleType

from ...common.events import Monitor, Notice
from ...common.messages import Message, QuakeCareError
from ...study.schema import SolverOptions
from .clarabel import ClarabelConic
from .highs import HighsLinear, HighsMixed
from .programs import Backends

OPEN_NAME = "HiGHS and Clarabel"


def mosek_backend() -> ModuleType:
    """The module, which needs the package but no licence."""
    try:
        from . import mosek
    except ImportError as error:
        raise QuakeCareError(
            "no_mosek", "MOSEK is not installed. Add it in QuakeCare's settings, or with: pip install mosek"
        ) from error
    return mosek


def mosek_problem() -> Message | None:
    """Why MOSEK cannot solve here; None if it can."""
    try:
        cause = mosek_backend().licence_problem()
    except QuakeCareError as error:
        return error.message
    if cause is None:
        return None
    return Message(
        "no_mosek_licence",
        "MOSEK has no working licence: {cause} Name a licence file in QuakeCare's settings or in MOSEKLM_LICENSE_FILE, "
        'or choose the back end "open".',
        cause=cause,
    )


def choose_backends(options: SolverOptions, monitor: Monitor) -> Backends:
    required = options.backend == "mosek" or options.master == "mosek" or options.method == "monolithic"
    if options.backend == "open" and required:
        raise QuakeCareError(
            "needs_mosek", 'The monolithic method and a MOSEK master need MOSEK. Choose the back end "mosek" or "auto".'
        )
    if options.backend != "open":
        problem = mosek_problem()
        if problem is None:
            mosek = mosek_backend()
            if options.master == "mosek" or options.method == "monolithic":
                return Backends(mosek.MosekLinear(), mosek.MosekConic(), mosek.MosekMixed(), "MOSEK")
            return Backends(HighsLinear(), mosek.MosekConic(), HighsMixed(), "HiGHS and MOSEK")
        if required:
            raise QuakeCareError.saying(problem)
        monitor.emit(
            Notice(
                Message("open_backend", "No working MOSEK licence was found, so HiGHS and Clarabel solve this."),
                warning=False,
            )
        )
    return Backends(HighsLinear(), ClarabelConic(), HighsMixed(), OPEN_NAME)
