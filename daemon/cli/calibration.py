"""The work of `sheetpath calibrate`."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from daemon.calibration import report
from daemon.calibration.fit import LEAST_SHEETS, Passage, calibrate, passages
from daemon.calibration.overlay import parse_overlay, write_overlay
from daemon.cli.listings import aligned
from daemon.cli.options import write_output
from daemon.machines import SHIPPED, Parameters, open_machine, shipped_machines, uncalibrated
from daemon.recording.opening import open_recording
from daemon.text.counts import count_of
from daemon.text.job_wording import escape_controls
from planner.errors import InputError, SheetpathError
from planner.model import Machine
from planner.model.digest import model_digest


def run_calibration(
    recordings: Sequence[str], machine: str | None, parameters: Parameters, output: Path | None, plot: Path | None
) -> None:
    recorded, sheets = _read(recordings)
    if machine is None and recorded.name not in shipped_machines():
        raise InputError(f"{recordings[0]}: is a recording of {recorded.name}; name that model's file with --machine")
    source = uncalibrated(machine or str(SHIPPED / f"{recorded.name}.toml"))
    model = open_machine(source, parameters)
    if _paths(model) != _paths(recorded):
        raise InputError(
            f"{recordings[0]}: its machine has other steps than {machine or recorded.name}; "
            "give the --machine and --set that the daemon had"
        )
    _check_targets(output, plot, [source, *recordings])
    if len(sheets) < LEAST_SHEETS:
        raise SheetpathError(
            f"{', '.join(recordings)}: has measured times of {count_of(len(sheets), 'sheet')}, and {LEAST_SHEETS} are "
            "the least; record some 200, with a controller that says SEEN"
        )
    calibration = calibrate(model, recorded, sheets)
    print("\n".join([*aligned(report.table(calibration)), "", *map(escape_controls, report.remarks(calibration))]))
    if plot:
        write_output(report.plot(calibration), plot)
    if output is None:
        print("To write these corrections to a file, add --output.")
        return
    text = write_overlay(_reference(source, output), model, calibration.machine)
    parse_overlay(text, str(output)).over(model, str(output))
    _replace_file(output, text)
    print(f"Wrote {output}. Give it as the machine, to the daemon and to the controller.")


def _read(names: Sequence[str]) -> tuple[Machine, list[Passage]]:
    machines = []
    sheets = []
    for name in dict.fromkeys(names):
        recording = open_recording(name)
        for warning in recording.warnings:
            print(warning, file=sys.stderr)
        machines.append(recording.header.machine)
        if model_digest(machines[-1]) != model_digest(machines[0]):
            raise InputError(f"{name}: was recorded with another model than {names[0]}; leave one of them out")
        sheets += passages(recording.entries)
    return machines[0], sheets


def _paths(machine: Machine) -> list[object]:
    """What a calibration leaves as it is."""
    return [
        (replace(action, duration=(0, 0), uses=(), via=(), cost=0), action.duration[0] == action.duration[1])
        for action in machine.actions
    ]


def _check_targets(output: Path | None, plot: Path | None, inputs: Sequence[str]) -> None:
    taken = {os.path.realpath(name) for name in inputs}
    for target in filter(None, (output, plot)):
        if str(target) == "-":
            raise InputError("the table goes to standard output; name files for --output and --plot")
        if (path := os.path.realpath(target)) in taken:
            raise InputError(f"{target}: is the model, a recording or the other output; write to another file")
        taken.add(path)
    if output and output.suffix.lower() == ".json":
        raise InputError(f"{output}: would be read as a flat machine; let its name end in .toml")


def _reference(model: str, output: Path) -> str:
    """How the file names its model. A path is relative, so that the two can be moved together."""
    if not os.path.isfile(model):  # noqa: PTH113  (Path's can raise)
        return model
    if (path := Path(model).resolve()).parent == SHIPPED.resolve():
        return path.stem
    relative = os.path.relpath(path, output.parent.resolve())
    return relative if "/" in relative else f"./{relative}"


def _replace_file(path: Path, text: str) -> None:
    """In one move, since a daemon may read the file at any moment, and a full disk must not cost the old one."""
    if path.exists() and not path.is_file():
        write_output(text, path)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
