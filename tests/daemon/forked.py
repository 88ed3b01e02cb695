"""Run a command of Sheetpath in a fork of a process that has loaded its modules, which is most of a daemon's start.

The fork has its own environment, output and signals. The tests in tests/cli start the command as a user does.
"""

import atexit
import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "daemon.cli.main",
        "daemon.cli.commands.serve",
        "daemon.cli.commands.simulate",
        "daemon.cli.simulation",
        "daemon.service.service",
        "daemon.service.start",
        # multiprocessing has each fork import the main program, which is pytest.
        "pytest",
    ]
)


def _run(words, environment, log):
    from daemon.cli.main import main

    with log.open("wb") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["sheetpath", *words]
    try:
        main()
    finally:
        # multiprocessing ends a fork without these.
        atexit._run_exitfuncs()


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, words, environment, log):
        log.write_bytes(b"")
        self._words = words
        self._process = _CONTEXT.Process(target=_run, args=([*map(str, words)], environment, log))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._words, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
