"""A certifier and a controller, joined by a link in virtual time."""

from collections import deque
from functools import cache
from random import Random

from daemon.certify import Certifier, Options
from daemon.machines import open_machine

SECOND = 1_000_000


@cache
def machine(name):
    return open_machine(name, {})


class Bench:
    """The controller is driven as the simulator is. Bytes take `latency`, and up to `jitter` more."""

    def __init__(self, controller, model, now=0, latency=200, jitter=0, seed=0, **options):
        self.controller = controller
        self.now = now
        self.told = []
        self.on_tell = lambda text: None
        self.certifier = Certifier(model, now, Options(**{"first_number": 1000, "strict": True} | options), self._tell)
        self._latency = latency
        self._jitter = jitter
        self._random = Random(seed)
        self._connection = None
        self._up = deque()
        self._down = deque()

    def _tell(self, text):
        self.told.append(text)
        self.on_tell(text)

    def _send(self, queue, data):
        """None stands for the end of the connection."""
        due = self.now + self._latency + round(self._jitter * self._random.random() ** 8)
        queue.append((max(due, queue[-1][0]) if queue else due, self._connection, data))

    def run(self, to_first_failure=False):
        certifier = self.certifier
        controller = self.controller
        ending = None
        while (not certifier.done or self._down) and not (to_first_failure and certifier.findings.failures):
            due = [queue[0][0] for queue in (self._up, self._down) if queue]
            self.now = max(
                self.now + 1, min(controller.wake_at, *due, *([] if certifier.done else [certifier.wake_at]))
            )
            assert self.now < 10**13, "the run does not end"
            while self._down and self._down[0][0] <= self.now:
                _, connection, data = self._down.popleft()
                if connection is self._connection and data is None:
                    self._connection = None
                    controller.disconnected(self.now)
                elif connection is self._connection:
                    controller.receive(data, self.now)
            controller.advance(self.now)
            if self._connection is None and controller.wants_connection(self.now):
                if certifier.listening and not certifier.done:
                    self._connection = certifier.connect(self.now)
                    controller.connect(self.now)
                else:
                    controller.disconnected(self.now)
            if self._connection:
                if data := controller.take_output():
                    self._send(self._up, data)
                if not controller.connected:
                    self._send(self._up, None)
                    self._connection = None
                    controller.disconnected(self.now)
            while self._up and self._up[0][0] <= self.now:
                _, connection, data = self._up.popleft()
                if data is None:
                    certifier.disconnected(connection, self.now)
                else:
                    certifier.receive(connection, data, self.now)
            if certifier.wake_at <= self.now:
                certifier.advance(self.now)
            if (connection := self._connection) and connection is not ending:
                if connection.output:
                    self._send(self._down, bytes(connection.output))
                    connection.output.clear()
                if connection.closed:
                    ending = connection
                    self._send(self._down, None)
        return certifier.findings
