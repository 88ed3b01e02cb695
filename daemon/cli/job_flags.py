"""The flags that `submit`, `change` and `reprint` share: one for each job option, and those for PDFs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import Parameter, Signature, signature
from typing import Annotated

import typer
from msgspec import inspect

from daemon.cli.document_order import DOCUMENT_FLAGS, DocumentFlag
from daemon.text.job_options import OPTIONS, DeclaredOption

for_pdfs = partial(typer.Option, rich_help_panel="For PDFs")
IppOptions = Annotated[
    list[str] | None, for_pdfs("--option", "-o", metavar="NAME=VALUE", help="An IPP option, as for lp.")
]


def with_job_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer is shown a parameter for each flag in place of `**options`, after the command's first two."""
    first, second, *others = signature(command).parameters.values()
    made = *map(_flag, OPTIONS), *map(_document_flag, DOCUMENT_FLAGS)
    command.__signature__ = Signature([first, second, *made, *others])  # type: ignore[attr-defined]
    return command


def _document_flag(flag: DocumentFlag) -> Parameter:
    info = for_pdfs(metavar=flag.metavar, help=flag.help)
    annotation = Annotated[list[str] | None, info] if flag.repeats else Annotated[str | None, info]
    return Parameter(flag.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _flag(option: DeclaredOption) -> Parameter:
    """The value stays text, for the protocol's codec to check. A yes-or-no option becomes --NAME and --no-NAME."""
    value_type = option.value_type
    metavar = "NUMBER" if isinstance(value_type, inspect.IntType | inspect.FloatType) else None
    info = typer.Option(metavar="TIME" if option.name == "hold_until" else metavar, help=option.help)
    annotation = (
        Annotated[bool | None, info] if isinstance(value_type, inspect.BoolType) else Annotated[str | None, info]
    )
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
