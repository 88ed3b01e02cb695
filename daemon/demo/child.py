"""A `sheetpath serve` of our own, on free loopback ports and with a state folder that goes when it does."""

from __future__ import annotations

import asyncio
import json
import os
import sys
import tempfile
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NoReturn

from planner.errors import SheetpathError

HOST = "127.0.0.1"

_PORTS = ("submit", "controller", "http")
_START_SECONDS = 30
_STOP_SECONDS = 8


class Child:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        self._process, self._output = process, process.stdout
        self._last_lines: deque[str] = deque(maxlen=20)
        self.ports: dict[str, int] = {}

    async def await_ready(self) -> None:
        """The daemon's log tells which ports it got."""
        while not self.ports:
            with suppress(ValueError, AttributeError):
                entry = json.loads(await self._next_line())
                if entry.get("event") == "ready":
                    self.ports = {name: int(entry[name].rpartition(":")[2]) for name in _PORTS}

    async def watch(self) -> NoReturn:
        """Keep the log's pipe empty, and raise if the daemon ends."""
        while True:
            await self._next_line()

    async def stop(self) -> None:
        with suppress(ProcessLookupError):
            self._process.terminate()
        try:
            # The planner worker holds the pipe too, so its end shows that both are gone.
            with suppress(TimeoutError):
                await asyncio.wait_for(self._process.communicate(), _STOP_SECONDS)
        finally:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.wait()

    async def _next_line(self) -> str:
        if not (line := (await self._output.readline()).decode(errors="replace")):
            raise SheetpathError("the daemon stopped. Its log ends:\n" + "".join(self._last_lines).rstrip())
        self._last_lines.append(line)
        return line


@asynccontextmanager
async def serving(machine: str, record: Path | None) -> AsyncIterator[Child]:
    """The user's own settings, such as tokens and addresses, are kept from it."""
    foreign = ("SHEETPATH_", "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    with tempfile.TemporaryDirectory(prefix="sheetpath-demo-") as state:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "daemon.demo.tethered", state, f"--machine={machine}"),
            *(f"--{name}={HOST}:0" for name in _PORTS),
            *([f"--record={record}"] if record else []),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            env=environment,
            limit=1 << 20,
        )
        child = Child(process)
        try:
            try:
                await asyncio.wait_for(child.await_ready(), _START_SECONDS)
            except TimeoutError:
                raise SheetpathError(f"the daemon was not ready within {_START_SECONDS} s") from None
            yield child
        finally:
            await child.stop()
