"""Which machine a journal belongs to. Stored itineraries name actions by their index in that machine."""

from __future__ import annotations

from msgspec.json import decode
from msgspec.structs import replace

from daemon.journal.errors import JournalError
from daemon.journal.reader import JournalReader
from daemon.journal.rows import Restored, to_json
from planner.model import Machine


def machine_text(machine: Machine) -> str:
    """The flat machine, less what is only for drawing."""
    actions = tuple(replace(action, via=()) for action in machine.actions)
    return to_json(replace(machine, actions=actions, geometry=None))


def machine_changed(reader: JournalReader, restored: Restored, text: str) -> bool:
    """Whether the journal has yet to adopt the machine `text`. With work pending, that raises JournalError."""
    stored = reader.meta("machine", "")
    if not stored:
        return True
    # Another version may write the same machine in other words.
    if stored == text or machine_text(old := decode(stored, type=Machine)) == text:
        return False
    moving = sum(flight.stopped is None for flight in restored.flights)
    if restored.jobs or moving or restored.ledger.proposal:
        raise JournalError(
            f"{reader.path}: the machine differs from the one ({old.name}) for which work is pending "
            f"(open jobs: {len(restored.jobs)}, sheets in flight: {moving}); "
            "run with the old machine until those jobs are completed or canceled, or use another state folder"
        )
    return True
