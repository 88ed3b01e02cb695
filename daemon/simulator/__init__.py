"""A machine controller with no machine behind it. docs/integrator/simulator.md describes it.

`Controller` has no I/O and no clock, so tests run it in virtual time; `tcp.run` connects it to a daemon. Its `Hardware`
executes and checks itineraries, with its `Levels` and `Finishers`. A `Scenario` says which `faults` happen, and when.
Its `timing` makes the machine keep imperfect time, and `collisions` finds what comes of that.

The protocol itself is in `protocol.kit`: the link, the handshake, what is kept for it, and the judging of proposals.
"""

from daemon.simulator import faults
from daemon.simulator.controller import Controller
from daemon.simulator.scenario import RandomFaults, Scenario, load_scenario

__all__ = ["Controller", "RandomFaults", "Scenario", "faults", "load_scenario"]
