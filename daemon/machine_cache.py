"""Compiled models, kept in the user's cache folder. Importing the compiler takes longer than planning a small job.

An entry counts only while the model's files and the compiler's own are unchanged. Any trouble with the cache is a miss.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

import planner.model
from planner.errors import InputError
from planner.model import Machine
from planner.model.textfile import MAX_TOML_BYTES, read_text

__all__ = ["fetch", "store"]

_MOST_ENTRIES = 64


class _Entry(msgspec.Struct):
    model: str
    compiler: list[tuple[int, int]]
    texts: dict[str, str | None]
    machine: Machine


def fetch(model: Path) -> Machine | None:
    with suppress(OSError, RuntimeError, UnicodeError, InputError, msgspec.DecodeError):
        entry = msgspec.msgpack.decode(_entry_file(model).read_bytes(), type=_Entry)
        same = entry.model == str(model.absolute()) and entry.compiler == _compiler_stamp()
        if same and all(_text(Path(name)) == text for name, text in entry.texts.items()):
            return entry.machine
    return None


def store(model: Path, texts: Mapping[Path, str | None], machine: Machine) -> None:
    """`texts` are the files that the machine was compiled from, with None for those that must stay absent."""
    with suppress(OSError, RuntimeError, UnicodeError):
        if not model.is_file():
            return
        files = {str(path.absolute()): text for path, text in texts.items()}
        file = _entry_file(model)
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.getpid()}")
        draft.write_bytes(msgspec.msgpack.encode(_Entry(str(model.absolute()), _compiler_stamp(), files, machine)))
        draft.replace(file)
        for stale in sorted(file.parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_ENTRIES]:
            stale.unlink()


def _entry_file(model: Path) -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sheetpath" / "machines"
    return folder / f"{zlib.crc32(bytes(model.absolute())):08x}.msgpack"


def _compiler_stamp() -> list[tuple[int, int]]:
    stats = (path.stat() for path in sorted(Path(planner.model.__file__).parent.rglob("*.py")))
    return [(stat.st_mtime_ns, stat.st_size) for stat in stats]


def _text(path: Path) -> str | None:
    return read_text(path, MAX_TOML_BYTES) if path.is_file() else None
