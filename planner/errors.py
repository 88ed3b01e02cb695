"""Errors whose text is for the user: it names the file or line, the cause and the mend."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable


class SheetpathError(Exception):
    """The work could not be done, or a check failed. A command ends with status 1."""


class InputError(SheetpathError):
    """A bad call or file. A command ends with status 2."""


class UnknownNameError(InputError):
    """A request names something that the machine does not have."""


class ImpossibleError(SheetpathError):
    """No route makes the sheet, even with every module on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or else the first few."""
    names = sorted(known)
    spellings = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(word[:200].lower(), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]}?"
    if not names:
        return "there is none"
    return "choose from " + ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")


def warn_superseded(name: str, successor: str) -> None:
    """Call this from the code behind a released name. The warning points at whoever used that name."""
    warnings.warn(f"{name} is superseded by {successor}", DeprecationWarning, stacklevel=3)
