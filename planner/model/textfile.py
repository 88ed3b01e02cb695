"""The one place that reads files which people write, however their editor saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

from planner.errors import InputError

__all__ = ["MAX_BYTES", "MAX_TOML_BYTES", "decode_text", "parse_toml", "read_text", "read_toml", "syntax_error"]

MAX_BYTES = 256 << 20
MAX_TOML_BYTES = 2 << 20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Every format here begins with an ASCII character, so without a mark the zero bytes give the encoding away.
_ZERO_BYTES = {
    rb"[^\0]\0\0\0": "utf-32-le",
    rb"\0\0\0[^\0]": "utf-32-be",
    rb"[^\0]\0": "utf-16-le",
    rb"\0[^\0]": "utf-16-be",
}
_LOOKALIKES = {
    "[\u2018\u2019\u201c\u201d\u201e]": "The line has a curly quote: type a straight one",
    "[\u00a0\u2007\u200b\u202f\u3000\ufeff]": "The line has an invisible or no-break space: type a plain one",
}
# tomllib takes quadratic time in the parts of a key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{32}}"


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, as `decode_text` gives it."""
    try:
        with path.open("rb") as file:
            # The size refuses a plain file at once. A pipe has none, so the read is bounded too.
            data = None if path.stat().st_size > limit else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / (1 << 20):g} MiB")
    return decode_text(data, str(path))


def decode_text(data: bytes, name: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with no byte-order mark and with LF line ends. Errors cite `name`."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_BYTES >> 20} MiB")
    encoding = _encoding(data)
    try:
        text = _plain_lines(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _plain_lines(data[: error.start].decode(encoding)).count("\n") + 1
        cause = (
            f"byte 0x{data[error.start]:02X} is not UTF-8, and the file does not say which code page it is in"
            if encoding == "utf-8"
            else f"the file begins as {encoding.upper()} but does not go on so"
        )
        raise InputError(f"{name}:{line}: {cause}; save it as UTF-8") from None
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{name}:{line}: has a zero byte, so it is not text or mixes encodings; save it as UTF-8")
    # Files that were joined keep a mark at each seam, and DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_TOML_BYTES), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    import tomllib

    if len(text) > MAX_TOML_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_TOML_BYTES >> 20} MiB")
    if long_key := re.search(_LONG_KEY, text):
        line = text.count("\n", 0, long_key.end()) + 1
        raise InputError(f"{name}:{line}: a key has more than 32 dotted parts")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, where = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", where)
        line = int(found[1]) if found else text.rstrip("\n").count("\n") + 1
        raise syntax_error(name, text, line, f"not valid TOML: {cause}") from None
    except RecursionError:
        raise InputError(f"{name}: lists or tables are nested too deeply") from None
    except ValueError:
        raise InputError(f"{name}: a number has too many digits") from None


def parse_versioned_toml(text: str, name: str, wanted: int) -> dict[str, Any]:
    """All but the key `format`, which must be the `wanted` one."""
    document = parse_toml(text, name)
    version = document.pop("format", None)
    if version == str(wanted):
        raise InputError(f"{name}: the format is a number; write format = {wanted}, with no quotes")
    if type(version) is not int or version != wanted:
        cause = "the format is not given" if version is None else f"this version cannot read format {version!r:.40}"
        raise InputError(f"{name}: {cause}; begin the file with format = {wanted}")
    return document


def syntax_error(name: str, text: str, line: int, cause: str) -> InputError:
    """An error that quotes the line, and points out characters that only look right."""
    content = text.split("\n", line)[line - 1].strip(" \t")
    hints = [hint for pattern, hint in _LOOKALIKES.items() if re.search(pattern, content)]
    quote = f", in {content!r}" if 0 < len(content) <= 120 else ""
    return InputError(". ".join([f"{name}:{line}: {cause}{quote}", *hints]))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        for pattern, encoding in _ZERO_BYTES.items():
            if re.match(pattern, data):
                return encoding
    return "utf-8"


def _plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
