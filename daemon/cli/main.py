"""The entry point. It imports only the subcommand that is called, which keeps start-up short."""

from __future__ import annotations

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from daemon.cli import commands
from planner.errors import InputError, SheetpathError


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sheetpath {version('sheetpath')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan and schedule sheets through a modular printer."""


def application(called: str = "") -> typer.Typer:
    """The command line, with the subcommand `called` alone if there is one of that name."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    modules = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(commands.__path__)}
    for name in [called] if called in modules else modules:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{modules[name]}").command)
    return app


def main() -> None:
    try:
        application(*sys.argv[1:2])(prog_name="sheetpath")
    except SheetpathError as error:
        print(f"sheetpath: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
