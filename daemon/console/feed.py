"""What browsers ask for, a few times a second.

Nothing is kept for any one browser. It names the last entry that it has, and gets those after it, or a recap if it has
fallen too far behind. So a slow or vanished browser costs nothing.
"""

from __future__ import annotations

import secrets
from collections import deque
from itertools import islice

import msgspec

from daemon.core import Core, Observer
from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import Entry, Tick
from daemon.recording.from_core import CoreWitness
from planner.manager.effects import Effect, Snapshot
from planner.model import Machine

_KEPT = 2000
"""Entries kept for browsers that are behind: many seconds of a fast machine. Beyond that, a recap is shorter."""
_OUTLOOK_EVERY = 500_000
"""Local microseconds between two questions for the unsent plans, since each takes time from planning."""
_OUTLOOK_PATIENCE = 5_000_000
"""Local microseconds after which an unanswered question counts as lost with its worker."""
_OUTLOOK_SHEETS = 500
"""Unsent plans that a browser gets, which bounds the work of encoding them on the event loop."""


class Feed(Observer):
    def __init__(self, core: Core, chronicle: Chronicle, witness: CoreWitness) -> None:
        self._core = core
        self._chronicle = chronicle
        self._witness = witness
        self.run = secrets.token_hex(8)
        """Tells this start of the daemon, on this machine, from any other."""
        self._entries: deque[Entry] = deque(maxlen=_KEPT)
        self._count = 0
        self._outlook: tuple[int, msgspec.Raw] | None = None
        """The latest unsent plans, and the cursor that covers them."""
        self._ask_local = self._asked_local = 0
        chronicle.listeners.append(self._add)
        core.observers.append(self)

    def read(self, run: str | None, cursor: int, local: int) -> bytes:
        behind = self._count - cursor
        recap = run != self.run or not 0 <= behind <= len(self._entries)
        entries = self._chronicle.recap() if recap else reversed(list(islice(reversed(self._entries), behind)))
        return msgspec.json.encode(
            {
                "run": self.run,
                "cursor": self._count,
                "t": self._witness.time(local),
                "rate": self._core.clock.rate,
                "simulated": self._core.simulated,
                "earlier": self._chronicle.earlier if recap else None,
                "entries": list(entries),
                "outlook": self._outlook[1] if self._outlook and (recap or cursor < self._outlook[0]) else None,
            }
        )

    def look_ahead(self, local: int) -> bool:
        """Ask the worker for its unsent plans, unless it was just asked. True if the core now needs a turn."""
        if local < self._ask_local:
            return False
        if local - self._asked_local > _OUTLOOK_PATIENCE:
            self._outlook = None
        self._asked_local = local
        self._ask_local = local + _OUTLOOK_PATIENCE
        self._core.inspect()
        return True

    def effect(self, effect: Effect, now: int) -> None:
        if isinstance(effect, Snapshot):
            self._ask_local = self._asked_local + _OUTLOOK_EVERY
            offset = self._witness.offset
            sheets = [
                {"job": s.job, "seq": s.seq, "steps": s.itinerary.actions}
                | {"times": [time - offset for time in s.itinerary.times]}
                for s in effect.planned[:_OUTLOOK_SHEETS]
            ]
            # The tick moves the cursor, so that each browser gets this outlook once.
            self._add(Tick(now - offset))
            self._outlook = self._count, msgspec.Raw(msgspec.json.encode({"t": now - offset, "sheets": sheets}))

    def machine_changed(self, machine: Machine, now: int) -> None:
        """A browser that meets a new run fetches the scene again, and begins with a recap."""
        self.run = secrets.token_hex(8)
        self._outlook = None
        self._ask_local = 0

    def _add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._count += 1
