"""The negotiation on one controller connection, with no I/O.

Theory of operation: each end keeps a `Link` and shows it every message that it sends or receives, in the order in which
it does so. A message's class tells who sent it, so one table serves both ends. Reports are allowed in every state
after the greeting, which is why it does not matter that they cross the daemon's lines on the way.

    NEW --HELLO--> GREETED --WELCOME--> SETTLING --READY--> IDLE --PROPOSE--> LISTING --last line--> OPEN
                                                             ^------------------ACCEPT, REJECT--------'

A message out of turn raises `ProtocolError` and changes nothing. A new connection gets a new `Link`.
"""

from enum import Enum

from . import messages as m
from .errors import ProtocolError


class LinkState(Enum):
    """Each value is what the link waits for."""

    NEW = "HELLO"
    GREETED = "WELCOME"
    SETTLING = "READY"
    IDLE = "a proposal"
    LISTING = "the rest of the proposal"
    OPEN = "ACCEPT or REJECT"


_REPORTS = (
    m.Module,
    m.Delivered,
    m.Broken,
    m.Suspect,
    m.Seen,
    m.Halt,
    m.Run,
    m.DeltaE,
    m.Feeder,
    m.Tray,
    m.Finisher,
    m.Ping,
    m.Reload,
)
_ASIDES = (m.Ack, m.Pong, m.MachineState, m.InjectJam, m.InjectModule, m.InjectFeeder, m.InjectTray)

_TRANSITIONS: dict[LinkState, dict[type[m.Message], LinkState]] = {
    LinkState.NEW: {m.ControllerHello: LinkState.GREETED},
    LinkState.GREETED: {m.Welcome: LinkState.SETTLING},
    LinkState.SETTLING: {m.Ready: LinkState.IDLE, **dict.fromkeys(_REPORTS + _ASIDES, LinkState.SETTLING)},
    LinkState.IDLE: {m.Propose: LinkState.LISTING, **dict.fromkeys(_REPORTS + _ASIDES, LinkState.IDLE)},
    LinkState.LISTING: dict.fromkeys((m.Plan, m.Route, m.Revoke, *_REPORTS), LinkState.LISTING),
    LinkState.OPEN: {
        m.Accept: LinkState.IDLE,
        m.Reject: LinkState.IDLE,
        **dict.fromkeys(_REPORTS + _ASIDES, LinkState.OPEN),
    },
}


class Link:
    def __init__(self, last_proposal: int = 0) -> None:
        """`last_proposal` is the highest id of earlier connections, if this end knows it."""
        self.state = LinkState.NEW
        self.proposal = last_proposal
        """The id of the latest proposal."""
        self.changes: list[m.Change] = []
        """Its lines so far."""
        self.simulator = False
        self._announced = 0

    def advance(self, message: m.Message) -> LinkState:
        """Take the next message of either end, and give the new state. ERROR may come at any time."""
        if isinstance(message, m.Error):
            return self.state
        following = _TRANSITIONS[self.state].get(type(message))
        if following is None:
            verb = message.__struct_config__.tag
            raise ProtocolError("sequence", f"{verb} is out of turn: the link waits for {self.state.value}")
        match message:
            case m.ControllerHello() | m.Welcome() if message.version != m.VERSION:
                raise ProtocolError("unknown", f"unknown version {message.version}; this end speaks {m.VERSION}")
            case m.ControllerHello():
                self.simulator = message.simulator
            case m.InjectJam() | m.InjectModule() | m.InjectFeeder() | m.InjectTray() if not self.simulator:
                raise ProtocolError("sequence", "INJECT is only for a controller that said simulator=yes")
            case m.Propose():
                if message.id <= self.proposal:
                    raise ProtocolError("sequence", f"proposal {message.id} came after {self.proposal}; ids only rise")
                self.proposal = message.id
                self._announced = message.lines
                self.changes = []
            case m.Plan() | m.Route() | m.Revoke():
                self.changes.append(message)
            case m.Accept() | m.Reject() if message.id != self.proposal:
                raise ProtocolError("sequence", f"the open proposal is {self.proposal}, not {message.id}")
        if following is LinkState.LISTING and len(self.changes) == self._announced:
            following = LinkState.OPEN
        self.state = following
        return following
