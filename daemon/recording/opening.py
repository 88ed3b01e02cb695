"""Open a run, whichever form it has."""

from __future__ import annotations

import sys
from pathlib import Path

from daemon.recording.from_plans import read_plans
from daemon.recording.reader import Recording, is_recording, read_recording
from planner.errors import InputError
from planner.model import Machine
from planner.model.textfile import MAX_BYTES, decode_text


def open_run(argument: str, machine: Machine | None) -> Recording:
    """`argument` is a file, or `-` for standard input. Plans need their `machine`."""
    data, name = _read(argument)
    if not is_recording(data):
        text = decode_text(data, name)
        if not is_recording(data := text.encode()):
            return _open_plans(text, name, machine)
    recording = read_recording(data, name)
    if machine is not None and machine.name != (recorded := recording.header.machine.name):
        raise InputError(f"{name}: is a recording of {recorded}, not {machine.name}; leave out --machine")
    return recording


def _open_plans(text: str, name: str, machine: Machine | None) -> Recording:
    if not text.strip():
        raise InputError(f"{name}: is empty; give a recording, or the output of `plan`")
    if not any(line.lstrip().upper().startswith(("PLAN ", "SUMMARY ")) for line in text.split("\n")):
        raise InputError(f"{name}: has neither a recording's header nor PLAN lines; record a run with --record")
    if machine is None:
        raise InputError(f"{name}: plans do not say which machine they are for; name it with --machine")
    return read_plans(machine, text, name)


def _read(argument: str) -> tuple[bytes, str]:
    """Bytes, since what a crash leaves at the end of a recording need not be text."""
    if argument == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
        name = "standard input"
    else:
        try:
            with Path(argument).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
                name = argument
        except OSError as error:
            raise InputError(f"{argument}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: is larger than {MAX_BYTES >> 20} MiB; `head` cuts out a part that still opens")
    return data, name
