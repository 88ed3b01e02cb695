"""`sheetpath demo`: a real daemon, the simulator and two mixed jobs, with one jam."""

from daemon.demo.show import run_demo

__all__ = ["run_demo"]
