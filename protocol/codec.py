"""Messages to lines and back. The classes in `messages` are the only description of each line.

Each `decode_` function gives None for a line to skip, and raises `ProtocolError` for a bad one. Only requests are
read strictly: elsewhere unknown verbs and keys are skipped, so that a newer peer can add them.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, Literal, NamedTuple, Union, cast, get_args, get_origin

from msgspec import NODEFAULT, structs

from . import messages
from .errors import ProtocolError, excerpt, nearest
from .lines import split_pairs, split_verb
from .messages import Message
from .values import (
    MAX_NAME,
    Pairs,
    choice,
    percent_decode,
    percent_encode,
    quote,
    read_labels,
    read_notes,
    read_ranges,
    spell,
    spell_ranges,
)


class _Field(NamedTuple):
    name: str
    key: str
    default: object
    read: Callable[[str], object] | None
    """None for the field that takes all other keys."""


def _reader(annotation: Any) -> Callable[[str], object] | None:
    if annotation == Pairs:
        return None
    if get_origin(annotation) is Union:
        return _reader(get_args(annotation)[0])
    if get_origin(annotation) is Literal:
        return partial(choice, get_args(annotation))
    inner, note, *_ = get_args(annotation)
    return _reader(inner) if isinstance(note, messages.Option) else cast(Callable[[str], object], note)


@cache
def _form(kind: type[Message]) -> tuple[str, tuple[_Field, ...]]:
    fields = (_Field(f.name, f.encode_name, f.default, _reader(f.type)) for f in structs.fields(kind))
    return str(kind.__struct_config__.tag), tuple(fields)


def _verbs(union: object) -> dict[str, list[type[Message]]]:
    verbs: dict[str, list[type[Message]]] = {}
    for kind in get_args(union):
        verbs.setdefault(kind.__struct_config__.tag, []).append(kind)
    return verbs


_REQUESTS = _verbs(messages.Request)
_TO_SUBMITTER = _verbs(messages.Reply | messages.Event | messages.Row)
_FROM_CONTROLLER = _verbs(messages.FromController)
_TO_CONTROLLER = _verbs(messages.ToController)
_RECORDED = _verbs(messages.Recorded)


def encode(message: Message) -> bytes:
    """One line, with its LF."""
    verb, fields = _form(type(message))
    words = [verb]
    for name, key, default, read in fields:
        value = getattr(message, name)
        if read is None:
            words += [f"{quote(other)}={quote(spell(text))}" for other, text in value]
        elif read in (read_notes, read_labels) and value:
            words.append(f"{key}={','.join(map(percent_encode, value))}")
        elif read is read_ranges and value:
            words.append(f"{key}={spell_ranges(value)}")
        elif value != default:
            write = percent_encode if read is percent_decode else quote
            words.append(f"{key}={value if type(value) is int else write(spell(value))}")
    return (" ".join(words) + "\n").encode("ascii")


def decode_request(line: bytes, max_name: int = MAX_NAME) -> messages.Request | None:
    request = _decode(line, _REQUESTS, strict=True)
    if len(getattr(request, "job", None) or "") > max_name:
        raise ProtocolError("limit", f"job: the name is longer than {max_name} characters; shorten it")
    return cast("messages.Request | None", request)


def decode_to_submitter(line: bytes) -> messages.Reply | messages.Event | messages.Row | None:
    return cast("messages.Reply | messages.Event | messages.Row | None", _decode(line, _TO_SUBMITTER))


def decode_from_controller(line: bytes) -> messages.FromController | None:
    return cast("messages.FromController | None", _decode(line, _FROM_CONTROLLER))


def decode_to_controller(line: bytes) -> messages.ToController | None:
    return cast("messages.ToController | None", _decode(line, _TO_CONTROLLER))


def decode_recorded(line: bytes) -> messages.Recorded | None:
    return cast("messages.Recorded | None", _decode(line, _RECORDED))


def _decode(line: bytes, verbs: dict[str, list[type[Message]]], strict: bool = False) -> Message | None:
    if (parts := split_verb(line)) is None:
        return None
    verb, rest = parts
    if (kinds := verbs.get(verb)) is None:
        if strict:
            raise ProtocolError("unknown", f"unknown verb {excerpt(verb)}; {nearest(verb, verbs)}")
        return None
    pairs = split_pairs(rest, secret=verb == "HELLO")
    kind = kinds[0]
    if len(kinds) > 1:
        # Where messages share a verb, their first keys tell them apart.
        kind = next((other for other in kinds if _form(other)[1][0].key in pairs), kinds[1])
    return _build(kind, pairs, strict)


def _build(kind: type[Message], pairs: dict[str, str], strict: bool) -> Message:
    verb, fields = _form(kind)
    values: dict[str, object] = {}
    others = missing = None
    for name, key, default, read in fields:
        if read is None:
            others = name
        elif (text := pairs.pop(key, None)) is not None:
            try:
                values[name] = read(text)
            except ProtocolError as error:
                # A missing space makes the token a part of another value, and errors are logged.
                cause = error.message.replace(repr(excerpt(text)), "the value") if verb == "HELLO" else error.message
                raise ProtocolError(error.code, f"{key}: {cause}") from None
        elif default is NODEFAULT:
            missing = missing or key
    if others:
        values[others] = tuple(pairs.items())
    elif strict and pairs:
        key = next(iter(pairs))
        shown = "" if verb == "HELLO" else f" {excerpt(key)}"
        raise ProtocolError("unknown", f"unknown key{shown} for {verb}; {nearest(key, (f.key for f in fields))}")
    if missing:
        raise ProtocolError("syntax", f"{verb} needs {missing}=")
    return kind(**values)
