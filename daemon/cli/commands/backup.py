"""`sheetpath backup`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.state_options import ConfigOption, StateOption, state_folder


def command(
    backup: Annotated[Path, typer.Argument(help="The folder to make.")],
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Copy the journal and the spool of documents to a new folder. This is safe while the daemon runs."""
    from daemon.service.backup import back_up

    open_jobs = back_up(state_folder(state, config), backup)
    print(f"Backed up to {backup}. Open jobs: {open_jobs}.")
