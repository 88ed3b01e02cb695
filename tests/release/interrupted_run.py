"""A run that a release began, and that today's daemon finishes.

The release is killed with sheets in flight, and leaves a journal. The machine outlives it. So all that the simulated
controller heard is stored too, and a new one that hears the same at the same times has the same sheets in the same
places.
"""

import asyncio
import time

from daemon.simulator import Controller, Scenario, faults, tcp
from protocol import encode, messages
from tests.daemon.process import HOST, PATIENCE

RATE = 5
# The reboot sets the clock, which would otherwise start at random.
SCENARIO = Scenario(
    fault=(faults.Reboot(clock=10**9), faults.Jam(job="finished", seq=2, module="station2_engine", lasts=10**6))
)


def local_now():
    return time.monotonic_ns() // 1000


class LoggingController(Controller):
    def __init__(self, machine, started, scenario=SCENARIO):
        self.started, self.heard, self.logged = started, [], []
        super().__init__(machine, started, scenario, rate=RATE, log=self.logged.append)

    def connect(self, now):
        self.heard.append([now - self.started, None])
        super().connect(now)

    def receive(self, data, now):
        self.heard.append([now - self.started, data.decode()])
        super().receive(data, now)

    @classmethod
    def resumed(cls, machine, heard, scenario=SCENARIO):
        """One that has just lost its daemon. `heard` has microseconds since the start, and None for a connection."""
        controller = cls(machine, local_now() - heard[-1][0], scenario)
        for at, text in heard:
            if text is None:
                controller.connect(controller.started + at)
            else:
                controller.receive(text.encode(), controller.started + at)
            controller.take_output()
        controller.disconnected(controller.started + heard[-1][0])
        return controller

    @property
    def log_text(self):
        """For `sheetpath validate`."""
        return b"".join(map(encode, self.logged)).decode()

    @property
    def landed(self):
        """The job and seq of each sheet on a job's tray."""
        plans = {line.plan: (line.job, line.seq) for line in self.logged if isinstance(line, messages.Plan)}
        reports = (line for line in self.logged if isinstance(line, messages.Delivered))
        return [plans[report.plan] for report in reports if report.tray != "stacker_bin"]

    def run_until(self, daemon, condition):
        class ReachedError(Exception):
            pass

        def look():
            if condition():
                raise ReachedError

        try:
            asyncio.run(asyncio.wait_for(tcp.run(self, HOST, daemon.ports["controller"], look=look), PATIENCE))
        except ReachedError:
            return
