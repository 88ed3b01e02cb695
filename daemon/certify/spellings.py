"""The trials of reading: each way in which the protocol lets a line be written."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from daemon.certify.examiner import Examiner, Script, plan, revoke
from daemon.certify.port import Spelling, plainly
from daemon.certify.witness import Sheet
from protocol import encode
from protocol import messages as m

_WORD = re.compile(r'(?:[^ "]|"(?:[^"\\]|\\.)*")+')
_PIECES = 4
_REPLIES = ("WELCOME", "ACK", "PONG")

_Rewrite = Callable[[str], str]
"""From a line to what stands in its place, both without the last LF."""


def _other_case(line: str) -> str:
    verb, *pairs = _WORD.findall(line)
    return " ".join(
        [verb.lower(), *(key.upper() + sign + value for key, sign, value in (p.partition("=") for p in pairs))]
    )


def _other_order(line: str) -> str:
    verb, *pairs = _WORD.findall(line)
    return " ".join([verb, *reversed(pairs)])


def _with_unknowns(line: str) -> str:
    """No event stands inside a proposal, whose lines are counted."""
    verb = line.partition(" ")[0]
    event = "BULLETIN topic=certify id=1\n" if verb in ("PROPOSE", "ACK") else ""
    return event + line + (" later_key=1" if verb in _REPLIES else "")


_REWRITES: dict[str, _Rewrite] = {
    "read-pieces": str,
    "read-quotes": str,
    "read-unknown": _with_unknowns,
    "read-order": _other_order,
    "read-case": _other_case,
    "read-comments": lambda line: f"\n# skip this line\n{line}",
    "read-crlf": lambda line: f"{line}\r",
}
STRICT = ("read-case", "read-comments")
"""The daemon writes neither, so a controller that cannot read them works all the same. It may crash on them, too."""


def reading_checks(strict: bool) -> list[str]:
    return [check for check in _REWRITES if strict or check not in STRICT]


def _spell(checks: list[str], messages: list[m.Message]) -> bytes:
    lines = [encode(message).decode().removesuffix("\n") for message in messages]
    for check in checks:
        lines = [part for line in lines for part in _REWRITES[check](line).split("\n")]
    return "".join(f"{line}\n" for line in lines).encode()


def reading(check: str, examiner: Examiner) -> Script[None]:
    """One sheet, whose proposal and ACK are written in this way."""
    spelling: Spelling = partial(_spell, [check])
    in_pieces = check == "read-pieces"

    def make() -> list[Sheet]:
        sheet = examiner.draft(lead=examiner.notice * in_pieces, blame=check)
        sheet.spelling = spelling
        if check == "read-quotes":
            sheet.job = f'{sheet.plan} "a\\ end=0'
        return [sheet]

    yield from examiner.feed(make, check, spelling, _PIECES if in_pieces else 1)


def all_spellings(checks: list[str], examiner: Examiner) -> Script[None]:
    """The next handshake shows whether those ACKs were read. Its WELCOME is written in all the ways at once."""
    yield from examiner.emptied()
    yield from examiner.sync()
    examiner.port.spelling = partial(_spell, [check for check in checks if check not in examiner.findings.failures])
    yield from examiner.reconnect()
    examiner.port.spelling = plainly


def images(examiner: Examiner) -> Script[None]:
    """The sheet is revoked, since no such image can be fetched."""

    def with_image(messages: list[m.Message]) -> bytes:
        return plainly([replace(line, image_front="none") if isinstance(line, m.Plan) else line for line in messages])

    yield from examiner.running()
    if "revoke" in examiner.findings.failures:
        return
    sheet = examiner.draft(lead=8 * examiner.notice)
    if (yield from examiner.propose([plan(sheet)], with_image)).accepted:
        if sheet.state == "held":
            yield from examiner.insist("revoke", lambda: [revoke(sheet)])
    else:
        examiner.findings.advise("images", "A PLAN with image.front= was not taken. Each sheet of a PDF job has that.")
