"""A real `sheetpath serve`, and plain sockets to it."""

import atexit
import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.daemon.forked import Forked
from tests.daemon.samples import machine_json

HOST = "127.0.0.1"
PATIENCE = 60
SHEETPATH = [sys.executable, "-m", "daemon"]

_UNTIL_EXIT = ExitStack()
atexit.register(_UNTIL_EXIT.close)


def wait_for(condition):
    """It asks less often as the wait goes on, since asking takes time from what it waits for."""
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < PATIENCE, "the condition never came true"
        time.sleep(min(0.01 + waited / 10, 0.2))
    return result


def free_port(cleanup=_UNTIL_EXIT):
    """It stays bound, so that the system gives it to nobody else. A server that names it can still listen there."""
    keeper = cleanup.enter_context(socket.socket())
    keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    keeper.bind((HOST, 0))
    return keeper.getsockname()[1]


def patient_environment():
    """None of the user's settings, and a daemon that does not take a busy host for a dead peer."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SHEETPATH_")}
    waits = {"SILENCE": PATIENCE, "ANSWER": PATIENCE, "WORKER": PATIENCE, "STOP": PATIENCE // 2}
    return kept | {f"SHEETPATH_TIMEOUTS__{name}": f"{seconds}s" for name, seconds in waits.items()}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def fetch(url, tls=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
    try:
        response = opener.open(url, timeout=PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def new_certificate(folder):
    """A client's context that trusts this certificate alone."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = ["-subj", "/CN=localhost", "-addext", f"subjectAltName=DNS:localhost,IP:{HOST}"]
    subprocess.run([*command.split(), *names], cwd=folder, check=True, capture_output=True)
    return ssl.create_default_context(cafile=folder / "cert.pem")


class Socket:
    def __init__(self, port, tls=None):
        self.raw = socket.create_connection((HOST, port), timeout=PATIENCE)
        if tls:
            self.raw = tls.wrap_socket(self.raw, server_hostname="localhost")
        self._file = self.raw.makefile("rb")

    def write(self, *lines):
        self.raw.sendall("".join(f"{line}\n" for line in lines).encode())

    def read(self):
        """The next line, or an empty one when the daemon has hung up."""
        return self._file.readline().decode("ascii").rstrip("\n")

    def ask(self, *lines):
        self.write(*lines)
        return [self.read() for _ in lines]

    def read_until(self, verb):
        lines = [self.read()]
        while not lines[-1].startswith(verb):
            assert lines[-1], f"the daemon hung up before {verb}"
            lines.append(self.read())
        return lines

    def close(self):
        self._file.close()
        self.raw.close()


class Daemon:
    """Its ports are chosen by the system at the first start, and stay the same afterwards."""

    def __init__(self, folder):
        self.folder, self.state = folder, folder / "state"
        self.machine, self.config = folder / "desk.json", folder / "sheetpath.toml"
        self.machine.write_text(machine_json())
        self.configure("")
        self.ports = {"submit": 0, "controller": 0, "http": 0}
        self.environment = patient_environment()
        self.forks = True
        """Turn it off where Python's own start or exit matters, or a variable that only a new Python reads."""
        self.cleanup = ExitStack()
        self._runs = 0

    def configure(self, toml):
        self.config.write_text(f'machine = "desk.json"\nstate = "state"\n{toml}')

    def command(self, *flags):
        addresses = [f"--{name}={HOST}:{port}" for name, port in self.ports.items()]
        return [*SHEETPATH, "serve", f"--config={self.config}", *addresses, *flags]

    def launch(self, command, log):
        if self.forks and command[: len(SHEETPATH)] == SHEETPATH:
            process = Forked(command[len(SHEETPATH) :], self.environment, log)
        else:
            with log.open("wb") as output:
                process = subprocess.Popen(command, stdout=output, stderr=output, env=self.environment)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def start(self, *flags):
        self._runs += 1
        self.ports = {name: port or free_port(self.cleanup) for name, port in self.ports.items()}
        self.log = self.folder / f"log{self._runs}"
        self.process = self.launch(self.command(*flags), self.log)
        wait_for(lambda: self.logged("ready") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        return self

    def refusal(self, *flags):
        """The exit status and message of a start that fails."""
        result = subprocess.run(
            self.command(*flags), capture_output=True, text=True, timeout=PATIENCE, env=self.environment
        )
        assert "Traceback" not in result.stderr
        return result.returncode, result.stderr

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def reload(self):
        """The log's entry on the outcome."""
        earlier = len(self.logged("reload"))
        self.process.send_signal(signal.SIGHUP)
        return wait_for(lambda: self.logged("reload")[earlier:])[0]

    def logged(self, event=""):
        lines = self.log.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"].startswith(event)]

    @property
    def worker(self):
        return [entry["worker"] for entry in self.logged() if "worker" in entry][-1]

    def connect(self, port="submit", tls=None):
        connection = Socket(self.ports[port], tls)
        self.cleanup.callback(connection.close)
        return connection

    def simulate(self, *flags):
        address = f"--connect={HOST}:{self.ports['controller']}"
        command = [*SHEETPATH, "simulate", f"--machine={self.machine}", address, *flags]
        return self.launch(command, self.folder / "simulator.log")

    def get(self, path, tls=None):
        return fetch(f"{'https' if tls else 'http'}://{HOST}:{self.ports['http']}{path}", tls)

    def metric(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return sum(
            sample.value for family in families for sample in family.samples if sample.name == f"sheetpath_{name}"
        )
