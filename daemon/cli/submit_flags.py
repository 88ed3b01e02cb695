"""Read the jobs of `sheetpath submit`, and apply its flags to them."""

from __future__ import annotations

import getpass
import secrets
import time
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from daemon.jobs import Submission, read_submissions
from daemon.text.dates import read_future_time
from daemon.text.job_options import job_line
from planner.errors import InputError
from protocol import ProtocolError, decode_request, encode
from protocol import messages as m
from protocol.values import quote, spell


def prepare(
    arguments: list[str], name: str | None, options: Mapping[str, str | bool | None], attributes: Sequence[str] = ()
) -> list[Submission]:
    """`options` are keys of the JOB line, and `attributes` are NAME=VALUE for each sheet. Both override a file."""
    given = [key for key, value in options.items() if value is not None]
    values = _attribute_values(attributes)
    flags = flag_header(options)
    # A name that the daemon knows would be refused, or taken for a repeat and print nothing.
    jobs = read_submissions(arguments, prefix=f"job-{secrets.token_hex(4)}-")
    try:
        for number, job in enumerate(jobs, 1):
            changes = {"user": job.header.user or flags.user} | {key: getattr(flags, key) for key in given}
            if name is not None:
                changes["job"] = name if len(jobs) == 1 else f"{name}-{number}"
            job.header = replace(job.header, **changes)
            if decode_request(encode(job.header)) != job.header:
                raise InputError("--name: use printable ASCII only; --title takes any script")
    except ProtocolError as error:
        raise _bad_flag(error) from None
    if values:
        for job in jobs:
            changed = {sheet: tuple(sorted((dict(sheet) | values).items())) for sheet in job.origins}
            job.sheets = [changed[sheet] for sheet in job.sheets]
    return jobs


def flag_header(options: Mapping[str, str | bool | None]) -> m.Job:
    """A JOB line with these options. Its user is the one who is logged in, unless they name another."""
    given = {key: spell(value) for key, value in options.items() if value is not None}
    if "hold_until" in given:
        given["hold_until"] = str(read_future_time("--hold-until", given["hold_until"], time.time()))
    try:
        header = job_line(given)
    except ProtocolError as error:
        raise _bad_flag(error) from None
    return header if "user" in given else replace(header, user=_login_name())


def _bad_flag(error: ProtocolError) -> InputError:
    key, _, cause = error.message.partition(":")
    return InputError(f"--{'name' if key == 'job' else key.replace('_', '-')}:{cause}")


def _attribute_values(words: Sequence[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, _, value = word.partition("=")
        try:
            line = encode(m.Sheet("any", 1, ((name.lower(), value),)))
            # Read back, a key of the line's own, such as seq or image.front, is an error or no attribute.
            sound = value and getattr(decode_request(line), "attributes", None) == ((name.lower(), value),)
        except ProtocolError:
            sound = False
        if not sound:
            raise InputError(f"--attribute {quote(word)}: write an attribute and its value, such as media=card")
        if values.setdefault(name.lower(), value) != value:
            raise InputError(f"--attribute: {name} has two values; keep one")
    return values


def _login_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        # A container may run under a number that has no name.
        return None
