"""A real daemon with the cut-sheet press, IPP clients for it, and a controller that keeps each PLAN."""

import http.client
import os
import select
import socket
import subprocess
import threading
import time

from daemon.documents.layout.options import parse_options
from daemon.machines import open_machine
from protocol import decode_to_controller
from protocol import messages as m
from protocol.ipp import Group, IppDecoder, IppMessage, Tag, Value, encode_ipp
from tests.daemon.process import HOST, PATIENCE, Daemon, wait_for
from tests.documents.pdfs import words

PRINT, VALIDATE, CREATE, SEND, CANCEL, JOB, JOBS, PRINTER, HOLD, RELEASE = 2, 4, 5, 6, 8, 9, 10, 11, 12, 13
CANCEL_JOBS, CANCEL_MY_JOBS, CLOSE = 0x38, 0x39, 0x3B
RATE = 20


class Controller(threading.Thread):
    """Accepts every proposal, and delivers each sheet when it is due."""

    def __init__(self, port, machine_trays, first_lines):
        super().__init__(daemon=True)
        self.link, self.began = socket.create_connection((HOST, port)), time.monotonic()
        self.landed, self._trays = [], machine_trays
        self.say(f"HELLO version=1 now=0 delay=0 rate={RATE}", *first_lines, "READY accepted=0 active=")
        self.start()

    def say(self, *lines):
        self.link.sendall("".join(f"{line}\n" for line in lines).encode())

    def run(self):
        moving, unread = [], b""
        ping_due = 0
        try:
            while True:
                if select.select([self.link], [], [], 0.02)[0]:
                    if not (data := self.link.recv(1 << 16)):
                        return
                    *lines, unread = (unread + data).split(b"\n")
                    for line in map(decode_to_controller, lines):
                        if isinstance(line, m.Propose):
                            self.say(f"ACCEPT id={line.id}")
                        elif isinstance(line, m.Plan):
                            moving = sorted([*moving, line], key=lambda plan: plan.end)
                now = int((time.monotonic() - self.began) * RATE * 1e6)
                # A PING for each PONG would keep both sides busy.
                if now >= ping_due:
                    self.say(f"PING now={now}")
                    ping_due = now + RATE * 20_000
                while moving and moving[0].end <= now:
                    self.landed.append(plan := moving.pop(0))
                    self.say(f"DELIVERED plan={plan.plan} tray={self._trays[plan.steps[-1][0]]} at={plan.end}")
        except (OSError, ValueError):
            return


class Shop(Daemon):
    def configure(self, toml):
        self.config.write_text(f'machine = "cut-sheet"\nstate = "state"\n{toml}')

    def run_machine(self, *first_lines):
        trays = {action.name: action.target for action in open_machine("cut-sheet").actions}
        self.controller = Controller(self.ports["controller"], trays, first_lines)
        self.cleanup.callback(self.controller.link.close)
        return self

    def http(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection(HOST, self.ports["http"], timeout=PATIENCE)
        try:
            connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def request(self, code, operation="", job=""):
        first = {
            "attributes-charset": (Value(Tag.CHARSET, "utf-8"),),
            "attributes-natural-language": (Value(Tag.LANGUAGE, "en"),),
            "printer-uri": (Value(Tag.URI, "ipp://localhost/ipp/print"),),
        }
        groups = Group(1, first | parse_options(operation)), Group(2, parse_options(job))
        return encode_ipp(IppMessage((2, 0), code, 1, groups))

    def ipp(self, code, operation="", job="", data=b""):
        """The status, and the data of all attributes, with lists for those that have several values."""
        body = iter([self.request(code, operation, job), data])
        status, answer = self.http("POST", "/ipp/print", body, Content_Type="application/ipp")
        assert status == 200, answer
        response, _ = IppDecoder().feed(answer)
        found = {}
        for group in response.groups:
            for name, values in group.attributes.items():
                found.setdefault(name, []).extend(value.data for value in values)
        return response.code, {name: data[0] if len(data) == 1 else data for name, data in found.items()}

    def job(self, job_id):
        return self.ipp(JOB, f"job-id={job_id}")[1]

    def wait_until_over(self, job_id):
        return wait_for(lambda: (job := self.job(job_id))["job-state"] >= 7 and job)

    def cups(self, *command, server=None):
        environment = {"PATH": os.environ["PATH"], "HOME": str(self.folder), "LC_ALL": "C"}
        environment["CUPS_SERVER"] = f"{HOST}:{server or self.ports['http']}"
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run(
            command, cwd=self.folder, env=environment, timeout=4 * PATIENCE, start_new_session=True, **options
        )

    def plans(self, job_id):
        assert self.wait_until_over(job_id)["job-state"] == 9
        return [plan for plan in self.controller.landed if plan.job == f"sheetpath-{job_id}"]

    def pile(self, job_id):
        """Such as `P1/P2 P3/`: the words on the front and back of each sheet."""

        def face(path):
            return "+".join(sorted(words(self.http("GET", path)[1]))) if path else ""

        return " ".join(f"{face(plan.image_front)}/{face(plan.image_back)}" for plan in self.plans(job_id))

    def spooled(self):
        return sorted(path.name for path in (self.state / "spool").iterdir())
