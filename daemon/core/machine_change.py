"""Move a running daemon to another machine. A reload and a start with another file both come this way.

Theory of operation
-------------------

The journal holds the machine in force, since stored itineraries name its actions by index. Another machine is only
*wanted* until the manager's records can be carried over to it. While some sheet still needs the old one, no more are
fed. The wish itself is not stored: after a crash, the machine file says it again.

The change takes place between two commits, when nothing that names an old action is under way. The new machine and the
carried records then enter the outbox together, so one commit stores them, and the new manager's effects wait for that
commit as any effect does. A crash thus finds either the old machine with its records, or the new one with its own.

The link stays up. The new manager is greeted from `LinkMemory`, so sheets in flight are never unattended.
"""

from __future__ import annotations

from collections.abc import Callable

import structlog

from daemon.core.committer import Committer
from daemon.core.controller_port import ControllerPort
from daemon.core.planning import Planning
from planner.manager import carry_over
from planner.model import Machine
from planner.model.digest import model_digest
from protocol import LinkState

_log = structlog.get_logger()

_RETRY = 250_000
"""Local microseconds between two tries while sheets need the old machine. Each try compares all actions."""
_PATIENCE = 100_000
"""Local microseconds to wait for a moment of rest. With a slow controller, one proposal may follow another for ever."""


class MachineChange:
    """`adopt` gives the machine to all else that holds one. It is told whether more than the drawing is new."""

    def __init__(
        self,
        planning: Planning,
        committer: Committer,
        controller: ControllerPort,
        adopt: Callable[[Machine, bool], None],
    ) -> None:
        self._planning = planning
        self._committer = committer
        self._controller = controller
        self._adopt = adopt
        self.digest = model_digest(planning.machine)
        self.wanted: Machine | None = None
        self._wanted_digest = self.digest
        self._retry_local = 0

    def want(self, machine: Machine) -> None:
        """This replaces any earlier wish."""
        self._wanted_digest = model_digest(machine)
        self._retry_local = self._planning.local
        self._controller.expect_machine(self._wanted_digest)
        if self._wanted_digest != self.digest:
            self.wanted = machine
            return
        if self.wanted:
            _log.info("the machine stays as it is", machine=machine.name, digest=self.digest)
        self.wanted = None
        self._planning.set_stop("changing", False)
        if machine != self._planning.machine:
            self._planning.machine = machine
            self._adopt(machine, False)

    def advance(self) -> None:
        planning = self._planning
        new = self.wanted
        if new is None or planning.local < self._retry_local:
            return
        if not self._at_rest:
            if planning.local - self._retry_local > _PATIENCE:
                self._drain()
            return
        now = planning.now if planning.link.clock_known else None
        if (carried := carry_over(planning.saved, planning.machine, new, now)) is None:
            self._drain()
            self._retry_local = planning.local + _RETRY
            return
        self.wanted = None
        self.digest = self._wanted_digest
        self._committer.outbox.change_machine(new, planning.change_machine(new, carried))
        self._adopt(new, True)
        _log.info("machine changed", machine=new.name, digest=self.digest, in_flight=planning.queues.sent)

    def _drain(self) -> None:
        if "changing" not in self._planning.stops:
            _log.info("feeding stops until the machine has changed", next=self._wanted_digest)
            self._planning.set_stop("changing", True)

    @property
    def _at_rest(self) -> bool:
        """The records show all that the controller has said. Without a link, its next READY settles a proposal."""
        planning = self._planning
        state = self._controller.state
        link_settled = state is LinkState.NEW or (state is LinkState.IDLE and planning.ledger.proposal is None)
        return link_settled and planning.knows_link and self._committer.at_rest
