"""Choose between MOSEK and the open back ends, and tell the user why MOSEK cannot be used."""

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
    """Import our MOSEK module, or raise an error if the optional package is missing. This needs no licence."""
    try:
        from . import mosek
    except ImportError as error:
        raise QuakeCareError(
            "no_mosek", "MOSEK is not installed. Add it in QuakeCare's settings, or with: pip install mosek"
        ) from error
    return mosek


def why_mosek_fails() -> Message | None:
    """Why MOSEK cannot solve on this machine, or None if it can."""
    try:
        cause = mosek_backend().licence_problem()
    except QuakeCareError as error:
        return error.message
    if cause is None:
        return None
    return Message(
        "no_mosek_licence",
        "MOSEK has no working licence: {cause} Name a licence file in QuakeCare's settings, or change "
        '"solver.backend" to the free solvers, HiGHS and Clarabel.',
        cause=cause,
    )


class _MosekWithFallback:
    """Solves cone programs with MOSEK, and with Clarabel once MOSEK has failed.

    A floating licence can be lost halfway through a run. If MOSEK is ``required``, its failure is an error instead.
    """

    def __init__(self, mosek: ConicSolver, monitor: Monitor, *, required: bool) -> None:
        self._mosek = mosek
        self._monitor = monitor
        self._required = required
        self._mosek_has_solved = False
        self._mosek_has_failed = False

    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        """Solve with MOSEK while it works. At its first failure, warn and change to Clarabel for good."""
        if not self._mosek_has_failed:
            try:
                result = self._mosek.solve(program, interrupt)
                self._mosek_has_solved |= result is not None
                return result
            except QuakeCareError as error:
                if self._required:
                    raise
                self._mosek_has_failed = True
                self._monitor.warn(
                    "mosek_replaced",
                    "MOSEK failed: {cause} Clarabel took over, and the proof holds all the same.",
                    cause=error.message.args["cause"],
                )
        return ClarabelConic().solve(program, interrupt)

    def name(self) -> str:
        """The solvers that have done the work so far. HiGHS always solves the master problem."""
        if self._mosek_has_failed:
            return "HiGHS, MOSEK and Clarabel" if self._mosek_has_solved else OPEN_NAME
        return "HiGHS and MOSEK" if self._mosek_has_solved else "HiGHS"


def choose_backends(options: SolverOptions, monitor: Monitor) -> Backends:
    """The back ends that the options ask for. It is an error if they need MOSEK and it does not work.

    The back end "auto" takes MOSEK if it works, and otherwise the open ones, with a notice.
    """
    mosek_for_everything = options.master == "mosek" or options.method == "monolithic"
    if options.backend == "open":
        if mosek_for_everything:
            raise QuakeCareError(
                "needs_mosek",
                'The chosen method or master solver needs MOSEK. Change "solver.backend" to MOSEK, or to the '
                "automatic choice.",
            )
        return _open_backends()

    mosek_is_required = options.backend == "mosek" or mosek_for_everything
    problem = why_mosek_fails()
    if problem is not None:
        if mosek_is_required:
            raise QuakeCareError.saying(problem)
        message = Message(
            "open_backend",
            "No working MOSEK licence was found, so QuakeCare uses the free solvers, HiGHS and Clarabel.",
        )
        monitor.emit(Notice(message, warning=False))
        return _open_backends()

    mosek = mosek_backend()
    if mosek_for_everything:
        return Backends(
            master=mosek.MosekLinear(), subproblem=mosek.MosekConic(), mixed=mosek.MosekMixed(), name=lambda: "MOSEK"
        )
    conic = _MosekWithFallback(mosek.MosekConic(), monitor, required=mosek_is_required)
    return Backends(master=HighsLinear(), subproblem=conic, mixed=HighsMixed(), name=conic.name)


def _open_backends() -> Backends:
    return Backends(master=HighsLinear(), subproblem=ClarabelConic(), mixed=HighsMixed(), name=lambda: OPEN_NAME)
