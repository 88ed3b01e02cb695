"""Documents that a release began, and that today's daemon finishes.

The release is killed with a stapled job in mid-set, and another that is held. It leaves a journal and a spool.
"""

from daemon.simulator import Scenario, faults
from tests.daemon.process import HOST
from tests.release.observations import sheetpath

PAGES = 6
COPIES = 3
STAPLED = "sheetpath-1"
HELD = "sheetpath-2"
SCENARIO = Scenario(fault=(faults.Reboot(clock=10**9),))


def submit_documents(daemon, pdf):
    ports = f"--connect={HOST}:{daemon.ports['submit']}", f"--http={HOST}:{daemon.ports['http']}"
    sheetpath("submit", pdf, f"--copies={COPIES}", "--finishing=staple", "--no-wait", *ports)
    sheetpath("submit", pdf, "--pages=2-5", "--number-up=2", "--hold", "--no-wait", *ports)
