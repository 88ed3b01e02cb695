"""The daemon's logic, with no sockets, no asyncio and no clock of its own. `Core` describes how to drive it."""

from daemon.core.core import TICK, Core
from daemon.core.ports import Conversation, Observer, Peer

__all__ = ["TICK", "Conversation", "Core", "Observer", "Peer"]
