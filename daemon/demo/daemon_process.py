"""A `sheetpath serve` of our own, on loopback and with a state folder that goes when it does."""

from __future__ import annotations

import asyncio
import json
import os
import sys
import tempfile
from collections import deque
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NoReturn

from daemon.settings.values import Address, Endpoint, flag_value
from planner.errors import InputError, SheetpathError

_ANY_FREE_PORT = "127.0.0.1:0"
_PORTS = ("submit", "controller", "http")
_START_SECONDS = 30
_STOP_SECONDS = 8


def loopback_address(port: str, given: str | None) -> Address:
    """The demo has no tokens, so no other host may reach it."""
    address: Address = flag_value(Endpoint, f"--{port}", _ANY_FREE_PORT if given is None else given)
    if not address.loopback:
        raise InputError(f"--{port} {given}: the demo listens on loopback only; write 127.0.0.1:{address.port}")
    return address


class DaemonProcess:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        self._process = process
        self._output = process.stdout
        self._last_lines: deque[str] = deque(maxlen=20)
        self.addresses: dict[str, Address] = {}

    async def await_ready(self) -> None:
        """The daemon's log tells which ports it got."""
        while not self.addresses:
            with suppress(ValueError, AttributeError):
                entry = json.loads(await self._next_line())
                if entry.get("event") == "ready":
                    self.addresses = {port: loopback_address(port, entry[port]) for port in _PORTS}
                elif entry.get("event") == "failed":
                    raise (InputError if entry["bad_input"] else SheetpathError)(entry["cause"])

    async def watch(self) -> NoReturn:
        """Keep the log's pipe empty, and raise if the daemon ends."""
        while True:
            await self._next_line()

    async def stop(self) -> None:
        with suppress(ProcessLookupError):
            self._process.terminate()
        try:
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
async def serving(machine: str, listen: Mapping[str, Address], record: Path | None) -> AsyncIterator[DaemonProcess]:
    """The user's own settings, such as tokens and addresses, are kept from it."""
    foreign = ("SHEETPATH_", "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    with tempfile.TemporaryDirectory(prefix="sheetpath-demo-") as state:
        flags = {"machine": machine, "state": state, "recording.file": record}
        flags |= {f"listen.{port}": str(address) for port, address in listen.items()}
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "daemon.demo.serve_until_eof", json.dumps(flags, default=str)),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            env=environment,
            limit=1 << 20,
        )
        child = DaemonProcess(process)
        try:
            try:
                await asyncio.wait_for(child.await_ready(), _START_SECONDS)
            except TimeoutError:
                raise SheetpathError(f"the daemon was not ready within {_START_SECONDS} s") from None
            yield child
        finally:
            await child.stop()
