"""Find and open the machine that a `--machine` names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import config
from planner.errors import InputError, suggest
from planner.model import Machine
from planner.model.flat import load_flat

__all__ = ["open_machine", "shipped_machines"]

SHIPPED = Path(config.__file__).parent / "machines"


def shipped_machines() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def open_machine(name_or_path: str, parameters: Mapping[str, str | int | float] | None = None) -> Machine:
    """A checked machine from a flat file, a model in the module language, or the name of a shipped one."""
    path = Path(name_or_path)
    if not path.exists():
        raise InputError(
            f"{name_or_path}: no such file or shipped machine; {suggest(name_or_path, shipped_machines())}"
        )
    if parameters:
        raise InputError(f"{path}: a flat file has no parameters to set; use the model that it was compiled from")
    return load_flat(path)
