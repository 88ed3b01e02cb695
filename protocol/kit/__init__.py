"""The controller's side of the protocol. docs/integrator/connect.md shows how to use it.

A machine's controller is a subclass of `Controller`, which `run` connects to a daemon. In reading order:

    model       the flat machine file, and the steps that a line of a proposal stands for
    switches    what is off, and when
    proposals   whether a proposal can be taken
    memory      what must be said again after a reconnect, and its file
    link_end    the lines of one connection after another
    controller  hands out the steps in time, and takes the machine's news
    tcp         the socket and the timer

Only `tcp` and the memory's file do any I/O. Sheetpath's simulator is built of the same parts, with its own machine in
the place of `controller`.
"""

from .controller import Controller
from .memory import MemoryFile
from .model import Action, Model, Sheet, Step
from .proposals import Refusal
from .tcp import run

__all__ = ["Action", "Controller", "MemoryFile", "Model", "Refusal", "Sheet", "Step", "run"]
