"""The arguments and options that several commands take.

Typer builds a command's options from the types of its parameters, so each option is declared here as a type.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..common.messages import QuakeCareError
from ..study.file import load_study, with_solver_options
from ..study.schema import Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, TOML or JSON.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Data = Annotated[Path | None, typer.Option(help="Where relative paths are looked for before the study's folder.")]
ExportInstance = Annotated[
    bool, typer.Option("--export-instance", help="Also write instance.json.gz and solution.json.")
]
Gap = Annotated[str | None, typer.Option(help="The gap to prove, as a share such as 0.001, or like 0.1%.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds after which the best plan is returned; 300 by default.")]
Backend = Annotated[str | None, typer.Option(help="auto (MOSEK if licensed), mosek, or open (HiGHS and Clarabel).")]
Method = Annotated[str | None, typer.Option(help="default, or the paper's classic, two-phase or monolithic.")]
InstanceFile = Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance: JSON, gzipped or not.")]
Events = Annotated[bool, typer.Option("--events", help="Print one JSON event per line in place of text.")]
StopFile = Annotated[Path | None, typer.Option(help="Stop, keeping the best plan, once this file exists.")]


def gap_share(text: str | None) -> float | None:
    """Read the ``--gap`` option, such as "0.001" or "0.1%", as a share. It is None if the option was not given."""
    if text is None:
        return None
    try:
        if text.endswith("%"):
            return float(text.removesuffix("%")) / 100
        return float(text)
    except ValueError:
        raise QuakeCareError("bad_gap", 'The gap "{text}" is not a number. Write 0.001 or 0.1%.', text=text) from None


def study_with(study_file: Path, gap: str | None, **solver_options: object) -> Study:
    """Load a study, and override its solver's options by those from the command line that are not None."""
    study = load_study(study_file)
    return replace(study, solver=with_solver_options(study.solver, gap=gap_share(gap), **solver_options))
