"""Keep the disk and the child processes off the event loop, which the controller's link needs."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import TypeVar, TypeVarTuple

from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.child_process import ChildProcess
from daemon.settings.sections import Documents

_Result = TypeVar("_Result")
_Arguments = TypeVarTuple("_Arguments")

_THREADS = 24
"""More than all child processes together, so that a wait for one of them never holds up the disk."""


class Background:
    def __init__(self, limits: Documents) -> None:
        self.limits = limits
        self._threads = ThreadPoolExecutor(_THREADS, "documents")
        self._children: set[ChildProcess] = set()

    async def run(self, call: Callable[[*_Arguments], _Result], *arguments: *_Arguments) -> _Result:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, call, *arguments)
        except OSError as error:
            cause = f"the printer cannot store or read documents: {error.strerror}; try again later"
            raise PrintError(IppStatus.TEMPORARY_ERROR, cause) from None

    async def start_child(self) -> ChildProcess:
        self._children.add(child := await self.run(ChildProcess, self.limits))
        return child

    def end_child(self, child: ChildProcess) -> None:
        if child in self._children:
            self._children.remove(child)
            child.interrupt()
            self._threads.submit(child.close)

    @asynccontextmanager
    async def child(self) -> AsyncIterator[ChildProcess]:
        child = await self.start_child()
        try:
            yield child
        finally:
            self.end_child(child)

    def close(self) -> None:
        for child in list(self._children):
            self.end_child(child)
        self._threads.shutdown(wait=False)
