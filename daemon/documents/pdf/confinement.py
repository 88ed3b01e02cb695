"""Have the kernel confine this process for good, so that a PDF which takes it over gains nothing.

Landlock limits the files that it can open, and a seccomp filter the system calls that it can make.
"""

from __future__ import annotations

import importlib
import importlib.util
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from daemon.documents.pdf.system_calls import filter_system_calls, forgo_privileges, system_call

FONT_FOLDERS = ("/usr/share/fonts", "/usr/share/X11/fonts/Type1", "/usr/share/X11/fonts/TTF", "/usr/local/share/fonts")
"""Where PDFium looks on Linux."""
_SYSTEM_LIBRARIES = ("/etc/ld.so.cache", "/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib")
_RANDOM = Path("/dev/urandom")
"""qpdf reads it for an encrypted document."""
_OWN_PACKAGES = ("daemon", "planner", "protocol")

# From linux/landlock.h. The calls have the same numbers on x86_64 and aarch64.
_CREATE_RULESET = 444
_ADD_RULE = 445
_RESTRICT_SELF = 446
_ASK_VERSION = 1
_PATH_BENEATH = 1
_READ_FILE = 1 << 2
_READ_DIR = 1 << 3
_FILE_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15, 4: 15, 5: 16}
"""How many rights each version of Landlock knows. They are the lowest bits."""
_BIND_AND_CONNECT = 0b11
_SIGNALS_AND_ABSTRACT_SOCKETS = 0b11


def confine(document: Path | None) -> list[str]:
    """Returns a sentence for each means that failed. Call it before any thread starts: it binds only later ones."""
    if sys.platform != "linux":
        return ["Landlock and seccomp need Linux, so a reader can do all that the daemon can"]
    readable = [*_code(), *_fonts(), _RANDOM]
    with suppress(OSError):
        if document and not document.is_dir():
            readable.append(document)
    gaps = []
    try:
        _read_only(readable)
    except OSError as error:
        gaps.append(f"Landlock is missing ({error.strerror}), so a reader can read every file that the daemon can")
    try:
        filter_system_calls()
    except OSError as error:
        gaps.append(f"seccomp is missing ({error.strerror}), so a reader can open sockets and start processes")
    return gaps


def _code() -> Iterator[Path]:
    """What an import may need. Libraries are loaded only when a question needs them."""
    yield from map(Path, _SYSTEM_LIBRARIES)
    yield Path(sys.base_prefix, "lib")
    yield Path(os.__file__).parent
    for folder in filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(":")):
        yield from Path(folder).glob("*.so*")
    for name in _OWN_PACKAGES:
        yield from map(Path, importlib.import_module(name).__path__)
    for entry in map(Path, sys.path):
        if entry.name in ("site-packages", "dist-packages", "lib-dynload"):
            yield entry
        else:
            yield from _packages_in(entry)
    # A search in vain makes Python list each folder on its path, and remember the names.
    importlib.util.find_spec("no_such_module")


def _packages_in(folder: Path) -> Iterator[Path]:
    """In a checkout, the state folder and the tokens may lie beside the packages, or beside the settings in config."""
    with suppress(OSError):
        for path in folder.iterdir():
            is_package = path.name != "config" and os.access(path / "__init__.py", os.R_OK)
            if is_package or path.suffix in (".py", ".so", ".libs", ".dist-info"):
                yield path


def _fonts() -> set[Path]:
    """PDFium follows links, and Landlock judges a link by where it leads."""
    found = {Path(os.path.realpath(folder)) for folder in FONT_FOLDERS}
    waiting = list(found)
    while waiting:
        with suppress(OSError), os.scandir(waiting.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    waiting.append(Path(entry))
                elif entry.is_symlink() and (target := Path(os.path.realpath(entry))) not in found:
                    found.add(target)
                    waiting.append(target)
    return found


def _read_only(paths: list[Path]) -> None:
    """Deny all that this kernel's Landlock can deny, except reading these files and what lies in these folders."""
    version = system_call(_CREATE_RULESET, 0, 0, _ASK_VERSION)
    denied = struct.pack(
        "=QQQ",
        (1 << _FILE_RIGHTS_BY_VERSION[min(version, 5)]) - 1,
        _BIND_AND_CONNECT if version >= 4 else 0,
        _SIGNALS_AND_ABSTRACT_SOCKETS if version >= 6 else 0,
    )
    ruleset = system_call(_CREATE_RULESET, denied, len(denied), 0)
    try:
        for path in paths:
            _allow_reading(ruleset, path)
        forgo_privileges()
        system_call(_RESTRICT_SELF, ruleset, 0)
    finally:
        os.close(ruleset)


def _allow_reading(ruleset: int, path: Path) -> None:
    # A path that is absent, or can have no rule, stays closed. Whoever needs it reports that.
    with suppress(OSError):
        descriptor = os.open(path, os.O_PATH)
        try:
            rights = _READ_FILE | _READ_DIR if path.is_dir() else _READ_FILE
            system_call(_ADD_RULE, ruleset, _PATH_BENEATH, struct.pack("=Qi", rights, descriptor), 0)
        finally:
            os.close(descriptor)
