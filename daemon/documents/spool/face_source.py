"""Have faces drawn on demand. A document that was asked for lately stays open in its child process."""

from __future__ import annotations

import asyncio
import os
import tempfile
import time
from typing import IO

from daemon.documents.layout.ticket import Ticket
from daemon.documents.pdf.questions import BannerText, DrawFace
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.child_process import ChildLostError, ChildProcess
from daemon.documents.spool.folder import Spool, SpooledJob

_DRAWERS = 4
"""About as many jobs print at once on a large machine."""
_IDLE_SECONDS = 30


def banner_text(ticket: Ticket, title: str, user: str, name: str, created: float) -> BannerText:
    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(created))
    copies = "1 copy" if ticket.copies == 1 else f"{ticket.copies} copies"
    return BannerText(title, user, f"{name}, {when}, {copies}", ticket.message)


def banner_of(job: SpooledJob) -> BannerText:
    return banner_text(job.ticket, job.title, job.user, job.name, job.created)


class _Drawer:
    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.wanted_for: bytes | None = None
        self.opened: tuple[bytes, ChildProcess] | None = None
        self.timer: asyncio.TimerHandle | None = None


class FaceSource:
    def __init__(self, spool: Spool, background: Background, drawers: int = _DRAWERS) -> None:
        self._spool = spool
        self._background = background
        self._drawers = [_Drawer() for _ in range(drawers)]
        """The one that was used last comes last."""

    async def draw(
        self, job: SpooledJob, document: int, sheet: int, back: bool, pixels: int | None = None
    ) -> IO[bytes]:
        """A file with no name, which the caller closes. A face can be as large as its document."""
        path = os.fsencode(self._spool.documents(job)[document - 1])
        banner = banner_of(job)
        return await self.answer(DrawFace(path, job.ticket, job.page_counts, document, sheet, back, pixels, banner))

    async def answer(self, question: DrawFace) -> IO[bytes]:
        path = question.path
        drawer = next((drawer for drawer in self._drawers if drawer.wanted_for == path), self._drawers[0])
        drawer.wanted_for = path
        self._drawers.sort(key=lambda other: other is drawer)
        async with drawer.lock:
            try:
                return await self._ask(drawer, question)
            except ChildLostError:
                return await self._ask(drawer, question)

    async def _ask(self, drawer: _Drawer, question: DrawFace) -> IO[bytes]:
        if drawer.timer:
            drawer.timer.cancel()
        if drawer.opened is None or drawer.opened[0] != question.path:
            self._close(drawer)
            drawer.opened = question.path, await self._background.start_child()
        try:
            return await self._background.run(self._fetch, drawer.opened[1], question)
        except BaseException as error:
            if not (isinstance(error, PrintError) and error.status == IppStatus.NOT_FOUND):
                self._close(drawer)
            raise
        finally:
            drawer.timer = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._close, drawer)

    def _fetch(self, child: ChildProcess, question: DrawFace) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=self._spool.folder)  # noqa: SIM115  (the caller closes it)
        try:
            child.ask_into(question, file, self._background.limits.memory)
            file.seek(0)
        except BaseException:
            file.close()
            raise
        return file

    def _close(self, drawer: _Drawer) -> None:
        if drawer.opened:
            self._background.end_child(drawer.opened[1])
            drawer.opened = None
