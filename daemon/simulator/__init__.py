"""A machine controller with no machine behind it. docs/simulator.md describes it.

`Controller` has no I/O and no clock, so tests run it in virtual time; `tcp.run` connects it to a daemon. It speaks for
a `Floor`, which executes and checks itineraries, and it suffers the `faults` of a `Scenario`.
"""

from daemon.simulator import faults
from daemon.simulator.controller import Controller
from daemon.simulator.scenario import RandomFaults, Scenario, load_scenario

__all__ = ["Controller", "RandomFaults", "Scenario", "faults", "load_scenario"]
