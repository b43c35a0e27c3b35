"""Choose the back ends, and say why."""

from __future__ import annotations

from types import ModuleType

from ...common.events import Monitor, Notice
from ...common.messages import Message, QuakeCareError
from ...study.schema import SolverOptions
from .clarabel import ClarabelConic
from .highs import HighsLinear, HighsMixed
from .programs import Backends, ConicProgram, ConicResult, ConicSolver, Interrupt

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


class _MosekWhileItWorks:
    """A floating licence can be lost halfway. Unless MOSEK was asked for by name, Clarabel then takes over."""

    def __init__(self, mosek: ConicSolver, required: bool, monitor: Monitor) -> None:
        self._mosek, self._required, self._monitor = mosek, required, monitor
        self._has_solved = self._has_failed = False

    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        if not self._has_failed:
            try:
                result = self._mosek.solve(program, interrupt)
                self._has_solved |= result is not None
                return result
            except QuakeCareError as error:
                if self._required:
                    raise
                self._has_failed = True
                self._monitor.warn(
                    "mosek_replaced",
                    "MOSEK failed: {cause} Clarabel took over, and the proof holds all the same.",
                    cause=error.message.args["cause"],
                )
        return ClarabelConic().solve(program, interrupt)

    def name(self) -> str:
        if self._has_failed:
            return "HiGHS, MOSEK and Clarabel" if self._has_solved else OPEN_NAME
        return "HiGHS and MOSEK" if self._has_solved else "HiGHS"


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
                return Backends(mosek.MosekLinear(), mosek.MosekConic(), mosek.MosekMixed(), lambda: "MOSEK")
            conic = _MosekWhileItWorks(mosek.MosekConic(), required, monitor)
            return Backends(HighsLinear(), conic, HighsMixed(), conic.name)
        if required:
            raise QuakeCareError.saying(problem)
        monitor.emit(
            Notice(
                Message("open_backend", "No working MOSEK licence was found, so HiGHS and Clarabel solve this."),
                warning=False,
            )
        )
    return Backends(HighsLinear(), ClarabelConic(), HighsMixed(), lambda: OPEN_NAME)
