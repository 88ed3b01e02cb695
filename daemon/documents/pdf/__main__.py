"""Answer questions on the socket that is standard input, until it closes. The arguments are bytes and seconds.

The first question names the only document that the process can ever read. Before its answer comes a list of the gaps in
the confinement.
"""

from __future__ import annotations

import math
import os
import resource
import signal
import socket
import sys
from pathlib import Path

import msgspec

from daemon.documents.pdf.answers import answer
from daemon.documents.pdf.confinement import confine
from daemon.documents.pdf.questions import HEAD, Question
from daemon.documents.refusal import IppStatus, PrintError


def _attempt(question: Question) -> tuple[IppStatus, bytes]:
    try:
        return IppStatus.OK, answer(question)
    except PrintError as error:
        status = error.status
        cause = str(error)
    except ImportError as error:
        status = IppStatus.TEMPORARY_ERROR
        cause = f"the PDF reader cannot start: {error}; install Sheetpath again"
    except MemoryError:
        status = IppStatus.UNPRINTABLE
        cause = "the document needs more memory than documents.memory allows"
    except Exception as error:  # The libraries raise all kinds of errors on a file that breaks the format's rules.
        status = IppStatus.FORMAT_ERROR
        cause = f"the PDF is damaged: {error}"
    return status, cause.encode(errors="replace")[:1000]


def _send(link: socket.socket, status: IppStatus, body: bytes) -> None:
    link.sendall(HEAD.pack(status, len(body)))
    link.sendall(body)


def main(memory: int, seconds: float) -> None:
    # Ctrl-C reaches the whole process group, and must not look like a fault of the document.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for kind, most in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0)):
        ceiling = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (most if ceiling == resource.RLIM_INFINITY else min(most, ceiling),) * 2)
    link = socket.socket(fileno=0)
    link.setblocking(True)
    confined = False
    with link.makefile("rb") as questions:
        while head := questions.read(HEAD.size):
            question = msgspec.msgpack.decode(questions.read(HEAD.unpack(head)[1]), type=Question)
            if not confined:
                path = getattr(question, "path", None)
                gaps = confine(Path(os.fsdecode(path)) if path else None)
                _send(link, IppStatus.OK, msgspec.msgpack.encode(gaps))
                confined = True
            # The daemon keeps the time. This alarm ends a process that is stuck after the daemon has died.
            signal.alarm(math.ceil(seconds) + 1)
            status, body = _attempt(question)
            signal.alarm(0)
            _send(link, status, body)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
