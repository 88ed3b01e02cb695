"""The verbs of the submitter port: who may send each, and what handles it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar, get_args

from daemon.core import handlers, reprints, steering
from daemon.core.context import PUT_OFF, Answer, Context
from planner.errors import ImpossibleError, InputError, UnknownNameError
from protocol import Code, ProtocolError
from protocol import messages as m

_Request = TypeVar("_Request", bound=m.Message)

_MESSAGE_LENGTH = 600
"""Characters of an error's text. It may quote the request, and a reply must not grow with that."""


@dataclass(frozen=True)
class Verb(Generic[_Request]):
    message: type[_Request]
    role: Literal["anyone", "submitter", "operator"]
    """An operator may also do all that a submitter may."""
    handler: Callable[[Context, _Request], Answer]
    console: bool = False
    """Whether the console takes it too, at `POST /api/` and the verb in lower case, with its keys as JSON."""
    lists: bool = False
    """Its handler reads only what is on disk, so it runs once the requests before it are stored."""


def _by_message(*rows: Verb[Any]) -> dict[type[m.Message], Verb[Any]]:
    """The daemon does not start unless every request has exactly one row."""
    listed = [row.message for row in rows]
    for message in get_args(m.Request):
        if listed.count(message) != 1:
            raise TypeError(f"{message.__name__} needs exactly one row in VERBS, and has {listed.count(message)}")
    for message in set(listed).difference(get_args(m.Request)):
        raise TypeError(f"{message.__name__} has a row in VERBS; add it to protocol.messages.Request too")
    return dict(zip(listed, rows, strict=True))


VERBS = _by_message(
    Verb(m.Hello, "anyone", handlers.hello),
    Verb(m.Job, "submitter", handlers.job),
    Verb(m.Sheet, "submitter", handlers.sheet),
    Verb(m.End, "submitter", handlers.end, console=True),
    Verb(m.Cancel, "submitter", steering.cancel, console=True),
    Verb(m.ChangeJob, "submitter", steering.change, console=True),
    Verb(m.Reprint, "submitter", reprints.reprint, console=True),
    Verb(m.Watch, "submitter", handlers.watch),
    Verb(m.Status, "submitter", handlers.status),
    Verb(m.ListJobs, "submitter", handlers.list_jobs, lists=True),
    Verb(m.ListLevels, "submitter", handlers.list_levels, lists=True),
    Verb(m.ListChores, "submitter", handlers.list_chores, lists=True),
    Verb(m.ListHistory, "submitter", handlers.list_history, lists=True),
    Verb(m.ListAccounts, "operator", handlers.list_accounts, lists=True),
    Verb(m.Trace, "operator", handlers.trace),
    Verb(m.ListTrace, "operator", handlers.list_trace, lists=True),
    Verb(m.Feeder, "operator", handlers.feeder, console=True),
    Verb(m.Tray, "operator", handlers.tray, console=True),
    Verb(m.Finisher, "operator", handlers.finisher, console=True),
    Verb(m.Unblock, "operator", steering.unblock, console=True),
    Verb(m.Remake, "operator", reprints.remake, console=True),
    Verb(m.Move, "operator", steering.move, console=True),
    Verb(m.Pause, "operator", handlers.pause, console=True),
    Verb(m.Resume, "operator", handlers.resume, console=True),
)


def answer(context: Context, request: m.Request) -> Answer:
    """Run the request's handler, and turn a refusal into an ERROR."""
    code: Code
    try:
        return VERBS[type(request)].handler(context, request)
    except ProtocolError as error:
        code = error.code
        text = error.message
    except ImpossibleError as error:
        code = "impossible"
        text = str(error)
    except InputError as error:
        code = "unknown" if isinstance(error, UnknownNameError) else "syntax"
        text = str(error)
    if code in PUT_OFF and isinstance(request, m.Job | m.Sheet):
        gap = (getattr(request, "seq", 0), code)
        context.gaps[request.job] = min(gap, context.gaps.get(request.job, gap))
    if len(text) > _MESSAGE_LENGTH:
        text = f"{text[: _MESSAGE_LENGTH // 2]}...{text[-_MESSAGE_LENGTH // 2 :]}"
    return [m.Error(code, text)]
