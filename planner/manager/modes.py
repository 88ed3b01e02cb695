"""The manager's modes, every transition between them, and what can stop the feeding of new sheets.

Theory of operation
-------------------

Whatever upsets the plans (a rejection, a jam, a module, a reconnect) is handled in one way. The unsent plans are
rolled back at once, and the manager is RECOVERING. As soon as no proposal is open, it works out from the sheets in the
machine what must be done for them, proposes that, and looks again after the answer. When nothing more can be done, it
goes back to FEEDING. A fault during all this needs no handling of its own.

A stop is no mode, since it outlasts the link, and the sheets in the machine are still looked after.
"""

from __future__ import annotations

from enum import Enum, auto


class Mode(Enum):
    OFFLINE = auto()
    """There is no controller, and so no clock."""
    GREETING = auto()
    """From HELLO to READY. Reports wait, since only READY tells whether the open proposal was accepted."""
    RECOVERING = auto()
    FEEDING = auto()
    """The only mode in which there are unsent plans."""
    HALTED = auto()
    """The whole machine stands. Reports count, but nothing is proposed."""

    @property
    def linked(self) -> bool:
        return self in (Mode.RECOVERING, Mode.FEEDING, Mode.HALTED)


class Trigger(Enum):
    HELLO = auto()
    READY = auto()
    LINK_LOST = auto()
    UPSET = auto()
    RECOVERED = auto()
    HALT = auto()
    RUN = auto()


_LINK = {Trigger.HELLO: Mode.GREETING, Trigger.READY: Mode.RECOVERING, Trigger.LINK_LOST: Mode.OFFLINE}

# In a handshake, a halt takes effect after READY.
_UNLINKED = (Trigger.UPSET, Trigger.HALT, Trigger.RUN)
_LINKED = _LINK | {Trigger.UPSET: Mode.RECOVERING, Trigger.HALT: Mode.HALTED, Trigger.RUN: Mode.RECOVERING}

TRANSITIONS = {
    Mode.OFFLINE: _LINK | dict.fromkeys(_UNLINKED, Mode.OFFLINE),
    Mode.GREETING: _LINK | dict.fromkeys(_UNLINKED, Mode.GREETING),
    Mode.RECOVERING: _LINKED | {Trigger.RECOVERED: Mode.FEEDING},
    Mode.FEEDING: _LINKED | {Trigger.RUN: Mode.FEEDING},
    Mode.HALTED: _LINKED | {Trigger.UPSET: Mode.HALTED},
}


class Stop(Enum):
    PAUSE = auto()
    """An operator's. It is stored, and sent plans are revoked unless their sheets are fed."""
    RUN_OUT = auto()
    """The daemon's own, before it ends or changes its machine. The sent plans run to their ends."""
