"""Find and open the machine that a `--machine` names."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

import config
from daemon import machine_cache
from planner.errors import InputError, suggest
from planner.model import Machine, limits
from planner.model.flat import check_machine, parse_flat
from planner.model.textfile import read_text

if TYPE_CHECKING:
    from daemon.calibration.overlay import Overlay
    from planner.model.language import Compiled

__all__ = ["inspect_machine", "model_parameters", "open_machine", "parse_settings", "shipped_machines"]

SHIPPED = Path(config.__file__).parent / "machines"

_CALIBRATION = re.compile(r"""(?:[ \t]*+(?!\[).*+\n)*?[ \t]*+["']?calibrates["']?[ \t]*+=""")
"""That key stands before any table."""

Parameters = Mapping[str, str | int | float]


def shipped_machines() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def open_machine(name_or_path: str, parameters: Parameters | None = None) -> Machine:
    """A checked machine from a flat file, a model in the module language, a calibration, or the name of a shipped one.

    `parameters` replace the defaults in a model's [parameters] table. Any machine takes `tolerance`.
    """
    path = _locate(name_or_path)
    if not parameters and (cached := machine_cache.fetch(path)):
        return cached
    return inspect_machine(name_or_path, parameters)[0]


def inspect_machine(name_or_path: str, parameters: Parameters | None = None) -> tuple[Machine, Compiled | None]:
    """The machine and, unless it came from a flat file, what the compiler knows of its source."""
    path = _locate(name_or_path)
    text = read_text(path, limits.FLAT_BYTES)
    if _is_flat(path, text):
        return _open_flat(path, text, parameters or {}), None
    if overlay := _overlay(path, text):
        if parameters and "tolerance" in parameters:
            overlay = overlay.model_copy(update={"tolerance": None})
        return overlay.over(open_machine(_model_under(overlay, path), parameters), str(path)), None

    from planner.model.language import compile_model, read_library

    library = read_library(path, SHIPPED, text)
    compiled = compile_model(library, parameters)
    if not parameters:
        machine_cache.store(path, library.texts, compiled.machine)
    return compiled.machine, compiled


def model_parameters(name_or_path: str) -> dict[str, str]:
    """The parameters that this machine's model declares, with their defaults as written."""
    path = _locate(name_or_path)
    text = read_text(path, limits.FLAT_BYTES)
    if _is_flat(path, text):
        return {}
    if overlay := _overlay(path, text):
        return model_parameters(_model_under(overlay, path))

    from planner.model.language import read_library

    defaults = read_library(path, SHIPPED, text).parameters
    return {name: written if isinstance(written, str) else ",".join(written) for name, (written, _) in defaults.items()}


def uncalibrated(name_or_path: str) -> str:
    """The model that a calibration lies over. Any other machine is its own."""
    path = _locate(name_or_path)
    overlay = _overlay(path, read_text(path, limits.FLAT_BYTES)) if path.is_file() else None
    return _model_under(overlay, path) if overlay else name_or_path


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    """The parameters from a command's `--set NAME=VALUE` options."""
    parameters = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write NAME=VALUE")
        parameters[name.strip()] = value
    return parameters


def _open_flat(path: Path, text: str, parameters: Parameters) -> Machine:
    if parameters.keys() - {"tolerance"}:
        cause = "a flat file has no parameters to set but tolerance"
        raise InputError(f"{path}: {cause}; use the model that it was compiled from")
    machine = parse_flat(text, str(path))
    if parameters:
        from planner.model.language.compiler import given_tolerance

        machine = replace(machine, tolerance=given_tolerance(parameters["tolerance"], str(path)))
        check_machine(machine, str(path))
    return machine


def _locate(name_or_path: str) -> Path:
    """A file wins over a shipped machine of the same name, but a folder does not."""
    if os.path.exists(name_or_path) and not os.path.isdir(name_or_path):  # noqa: PTH110, PTH112  (Path's can raise)
        return Path(name_or_path)
    if name_or_path in shipped_machines():
        return SHIPPED / f"{name_or_path}.toml"
    raise InputError(f"{name_or_path}: no such file or shipped machine; {suggest(name_or_path, shipped_machines())}")


def _overlay(path: Path, text: str) -> Overlay | None:
    if not _CALIBRATION.match(text):
        return None

    from daemon.calibration.overlay import parse_overlay

    return parse_overlay(text, str(path))


def _model_under(overlay: Overlay, path: Path) -> str:
    """A bare word is the name of a shipped machine, whatever the working folder holds."""
    name = overlay.calibrates
    model = SHIPPED / f"{name}.toml" if name in shipped_machines() else path.parent / name
    if not os.path.isfile(model):  # noqa: PTH113  (Path's can raise)
        beside = (file.name for file in path.parent.glob("*") if file.stem == name and file != path)
        choices = [*beside] or shipped_machines()
        raise InputError(f"{path}: calibrates: no file or shipped machine {name}; {suggest(name, choices)}")
    if _CALIBRATION.match(read_text(model, limits.FLAT_BYTES)):
        raise InputError(f"{path}: calibrates: {name} is a calibration too; name the model itself")
    return str(model)


def _is_flat(path: Path, text: str) -> bool:
    """No TOML file begins with a brace."""
    return text.lstrip().startswith("{") or path.suffix.lower() == ".json"
