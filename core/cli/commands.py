"""The commands by name, and the options that stand before them."""

from __future__ import annotations

from typing import Annotated

import typer

from ..common.i18n import set_language
from ..common.versions import VERSION
from . import analyses, data, lifeline, plans, plugin_support, resident
from .console import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_LISTED_COMMANDS = (  # in the order of the help
    plans.demo,
    data.start,
    plans.run,
    plans.why,
    data.check,
    data.impact,
    data.damage,
    data.fetch,
    analyses.compare,
    analyses.sweep,
    analyses.stress,
    analyses.simulate,
    analyses.evidence,
    plans.solve,
    plans.export,
    plugin_support.doctor,
)
for _command in _LISTED_COMMANDS:
    app.command()(_command)

# Only the plugin and the engine itself use the hidden commands.
app.command(hidden=True)(plugin_support.unpack)
app.command(hidden=True)(plugin_support.what_if)
app.command(hidden=True)(data.download)
app.command(hidden=True)(analyses.days)


@app.command(hidden=True)
def serve(*, idle_limit_s: float = resident.IDLE_LIMIT_S) -> None:
    """Run the commands that come on the standard input."""
    resident.serve(lambda arguments: app(arguments, prog_name="quakecare"), idle_limit_s)


def _show_version(*, wanted: bool) -> None:
    """If ``--version`` was given, print the version and end without running any command."""
    if wanted:
        say(f"quakecare {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    *,
    language: Annotated[str, typer.Option(help="The language of messages and maps.")] = "en",
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    end_with_input: Annotated[bool, typer.Option("--end-with-input", hidden=True)] = False,
) -> None:
    """Choose field hospitals and ambulance routes after an earthquake."""
    set_language(language)
    if end_with_input:
        lifeline.end_with_input()
