"""Follow the pile on each tray of a simulated machine, and keep its PDF up to date."""

from __future__ import annotations

import asyncio
import os
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from pathlib import Path
from urllib.parse import quote

import msgspec
from msgspec.structs import replace

from daemon.ports.http_port import HttpPort
from daemon.simulator.hardware import Hardware
from daemon.simulator.sheets import Sheet
from daemon.text.counts import count_of
from daemon.tray_output.fetcher import Fetcher, Image
from daemon.tray_output.leaves import Leaf, Side, landed
from planner.errors import InputError
from planner.model import Machine
from protocol import messages as m

_LOOK_SECONDS = 0.5
_BUSY_SECONDS = 30
"""A tray's file is written when no more sheets are on their way to it, and this often while they keep coming."""
_LAST_FETCH_SECONDS = 5
"""How long a simulator that is stopping waits for faces."""


class Piles:
    """Pass `log` the lines of the controller's log, and call `look` after each proposal."""

    def __init__(self, machine: Machine, folder: Path, port: HttpPort, tell: Callable[[str], None]) -> None:
        self._folder = folder
        self._port = port
        self._tell = tell
        self._piles: dict[str, list[Leaf]] = defaultdict(list)
        self._changed_at: dict[str, float] = {}
        """When each pile first differed from its file."""
        self._taken: list[tuple[str, list[Leaf]]] = []
        """Piles that were unloaded and are not yet written, with the names of their files."""
        self._unloads = Counter[str]()
        self._causes = set[str]()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for tray in machine.all_trays:
                for old in (folder / _file_name(tray), *folder.glob(_file_name(tray, ".unloaded-[0-9]*"))):
                    old.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"--output {folder}: cannot be written: {error.strerror}") from None

    @asynccontextmanager
    async def watching(self, hardware: Hardware) -> AsyncIterator[None]:
        """However the run ends, the files then show the trays as they were left."""
        self._hardware = hardware
        hardware.levels.on_unload = self._unload
        hardware.finishers.on_clear = self._clear
        with tempfile.TemporaryDirectory(prefix="sheetpath-faces-") as faces:
            async with aclosing(Fetcher(self._port, Path(faces))) as self._fetcher:
                writer = asyncio.create_task(self._keep_writing(stop := asyncio.Event()))
                try:
                    yield
                finally:
                    stop.set()
                    await writer

    def look(self) -> None:
        """The daemon deletes a document after its job, so faces are fetched as soon as their sheet is planned."""
        for sheet in self._hardware.sheets.values():
            for image in sheet.images:
                self._fetcher.want(sheet.job, image)

    def log(self, line: m.Recorded) -> None:
        match line:
            case m.Plan():
                self._ran = line
            case m.Delivered(tray=tray):
                leaf = landed(self._hardware.machine, self._hardware.routes, self._ran, tray)
                self._piles[tray].append(leaf)
                for side in leaf.sides:
                    self._fetcher.want(leaf.job, side.image)
                self._change(tray)
            case m.Spoiled(plan=plan, tray=tray):
                if spoiled := next((leaf for leaf in reversed(self._piles[tray]) if leaf.plan == plan), None):
                    spoiled.stamp = "SPOILED"
                    self._change(tray)

    def _unload(self, tray: str, left: int) -> None:
        """The newest sheets stay, as those in a finisher do."""
        pile = self._piles[tray]
        self._take_off(tray, pile[: max(0, len(pile) - left)])

    def _clear(self, loose: list[Sheet]) -> None:
        plans = {sheet.plan for sheet in loose}
        for tray, pile in self._piles.items():
            waste = [leaf for leaf in pile if leaf.plan in plans]
            for leaf in waste:
                leaf.stamp = "SPOILED"
            self._take_off(tray, waste)

    def _take_off(self, tray: str, leaves: list[Leaf]) -> None:
        if plans := {leaf.plan for leaf in leaves}:
            self._unloads[tray] += 1
            self._taken.append((_file_name(tray, f".unloaded-{self._unloads[tray]}"), leaves))
            self._piles[tray][:] = [leaf for leaf in self._piles[tray] if leaf.plan not in plans]
            self._change(tray)

    def _change(self, tray: str) -> None:
        self._changed_at.setdefault(tray, asyncio.get_running_loop().time())

    async def _keep_writing(self, stop: asyncio.Event) -> None:
        clock = asyncio.get_running_loop().time
        while not stop.is_set():
            await asyncio.sleep(_LOOK_SECONDS)
            hardware = self._hardware
            busy = {sheet.tray(hardware.machine) for sheet in hardware.sheets.values()}
            due = [tray for tray, at in self._changed_at.items() if tray not in busy or clock() > at + _BUSY_SECONDS]
            await self._write_all([tray for tray in due if not self._awaited(self._piles[tray])], last=False)
        if fetches := self._fetcher.fetches.values():
            await asyncio.wait(fetches, timeout=_LAST_FETCH_SECONDS)
        await self._write_all(list(self._changed_at), last=True)

    async def _write_all(self, trays: list[str], last: bool) -> None:
        unloaded = False
        while self._taken and (last or not self._awaited(self._taken[0][1])):
            await self._write(*self._taken.pop(0))
            unloaded = True
        for tray in trays:
            del self._changed_at[tray]
            await self._write(_file_name(tray), self._piles[tray])
        if unloaded:
            piles = [*self._piles.values(), *(pile for _, pile in self._taken)]
            moving = {(sheet.job, name) for sheet in self._hardware.sheets.values() for name in sheet.images if name}
            self._fetcher.keep_only(moving.union(*map(_images, piles)))

    def _awaited(self, pile: list[Leaf]) -> bool:
        return any(not fetch.done() for fetch in map(self._fetcher.fetches.get, _images(pile)) if fetch)

    async def _write(self, name: str, pile: list[Leaf]) -> None:
        """In a process of its own, since the machine must not miss a moment meanwhile."""
        path = self._folder / name
        leaves = [replace(x, sides=[self._shown(x, s) for s in x.sides]) for x in pile]
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "daemon.tray_output.tray_pdf", os.fspath(path)),
            stdin=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,  # Ctrl-C must not cut it short.
        )
        _, errors = await process.communicate(msgspec.msgpack.encode(leaves))
        if process.returncode:
            self._tell(f"{path} cannot be written: {errors.decode(errors='replace').strip().rpartition(os.linesep)[2]}")
        elif leaves:
            self._tell(f"{path} shows {count_of(len(leaves), 'sheet')}")

    def _shown(self, leaf: Leaf, side: Side) -> Side:
        if (fetch := self._fetcher.fetches.get((leaf.job, side.image or ""))) is None:
            return side
        if isinstance(result := fetch.result() if fetch.done() else "no answer in time", bytes):
            return replace(side, file=result)
        if result not in self._causes:
            self._causes.add(result)
            self._tell(f"a face of {leaf.job} cannot be fetched from {self._port.url}: {result}")
        return replace(side, lines=[*side.lines, "It could not be fetched:", result])


def _images(pile: list[Leaf]) -> set[Image]:
    return {(leaf.job, side.image) for leaf in pile for side in leaf.sides if side.image}


def _file_name(tray: str, suffix: str = "") -> str:
    return f"{quote(tray, safe='')}{suffix}.pdf"
