"""Start a child process under limits, and put questions to it.

A PDF is untrusted and PDFium is not thread-safe, so no other process opens one. All calls block.
A process confines itself to the document of its first question, so another document gets a new process.
"""

from __future__ import annotations

import io
import logging
import os
import socket
import subprocess
import sys
import threading
from typing import IO, TypeVar

import msgspec

from daemon.documents.pdf.questions import HEAD, Question
from daemon.documents.refusal import IppStatus, PrintError
from daemon.host.priority import lower_priority
from daemon.settings.sections import Documents

_Answer = TypeVar("_Answer")

_PIECE = 256 << 10
_SHORT = 1 << 20
"""The most bytes of an answer that is held in memory."""
_INHERITED = (
    *("HOME", "LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONNOUSERSITE", "PYTHONPATH", "PYTHONUSERBASE"),
    *("LANG", "LC_ALL", "LC_CTYPE", "PYTHONDONTWRITEBYTECODE", "PYTHONUTF8"),
)
"""What Python needs to find its code and to decode a file's name. The rest of the environment may hold tokens."""

# A dry run sets up no log. Its warnings then go to standard error, where structlog would use standard output.
_log = logging.getLogger("sheetpath")
_logged_gaps: set[str] = set()
_logging_gaps = threading.Lock()


class ChildLostError(PrintError):
    """The process ended with no answer. The document may be at fault, or whatever killed the process."""


class ChildProcess:
    def __init__(self, limits: Documents) -> None:
        self._limits = limits
        self._seconds = limits.time / 1e6
        self._replacing = threading.Lock()
        self._interrupted = False
        self._confined = False
        self._document: bytes | None = None
        self._start()

    def ask(self, question: Question, kind: type[_Answer], more_bytes: int = 0) -> _Answer:
        answer = io.BytesIO()
        self.ask_into(question, answer, _SHORT + more_bytes)
        return msgspec.msgpack.decode(answer.getvalue(), type=kind)

    def ask_into(self, question: Question, answer: IO[bytes], most: int) -> None:
        """After a `PrintError`, the process is of no more use."""
        document = getattr(question, "path", None)
        body = msgspec.msgpack.encode(question)
        try:
            if self._confined and document not in (None, self._document):
                self._replace()
            self._socket.sendall(HEAD.pack(IppStatus.OK, len(body)) + body)
            if not self._confined:
                self._confined = True
                self._document = document
                self._receive_answer(gaps := io.BytesIO(), _SHORT)
                _log_once(msgspec.msgpack.decode(gaps.getvalue(), type=list[str]))
            self._receive_answer(answer, most)
        except TimeoutError:
            cause_text = f"reading the document takes longer than the {self._seconds:g} s of documents.time"
            raise PrintError(IppStatus.UNPRINTABLE, cause_text) from None
        except ConnectionError:
            cause_text = "the PDF reader broke down; the document is damaged, or needs more than documents.memory"
            raise ChildLostError(IppStatus.UNPRINTABLE, cause_text) from None

    def interrupt(self) -> None:
        """For another thread. It makes a call that is under way fail at once."""
        with self._replacing:
            self._interrupted = True
            self._process.kill()

    def close(self) -> None:
        self.interrupt()
        _end(self._process, self._socket)

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        # The packages have common names, so -P keeps the working folder off the path.
        command = [sys.executable, "-P", "-m", "daemon.documents.pdf", str(self._limits.memory), str(self._seconds)]
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        with theirs:
            quiet = subprocess.DEVNULL
            self._process = subprocess.Popen(
                command, stdin=theirs.fileno(), stdout=quiet, stderr=quiet, env=environment
            )
        lower_priority(self._process.pid)
        ours.settimeout(self._seconds)
        self._socket = ours

    def _replace(self) -> None:
        _end(self._process, self._socket)
        with self._replacing:
            if self._interrupted:
                raise ConnectionError
            self._start()
        self._confined = False

    def _receive_answer(self, answer: IO[bytes], most: int) -> None:
        self._receive(HEAD.size, head := io.BytesIO())
        status, length = HEAD.unpack(head.getvalue())
        if length > (most if status == IppStatus.OK else _SHORT):
            raise PrintError(IppStatus.TOO_LARGE, "the answer of the PDF reader is too large")
        if status != IppStatus.OK:
            self._receive(length, cause := io.BytesIO())
            raise PrintError(IppStatus(status), cause.getvalue().decode(errors="replace"))
        self._receive(length, answer)

    def _receive(self, length: int, target: IO[bytes]) -> None:
        while length:
            if not (piece := self._socket.recv(min(length, _PIECE))):
                raise ConnectionError
            target.write(piece)
            length -= len(piece)


def _end(process: subprocess.Popen[bytes], link: socket.socket) -> None:
    process.kill()
    process.wait()
    link.close()


def _log_once(gaps: list[str]) -> None:
    with _logging_gaps:
        for gap in gaps:
            if gap not in _logged_gaps:
                _logged_gaps.add(gap)
                _log.warning("the PDF readers are not fully confined: %s", gap)
