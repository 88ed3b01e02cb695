"""Read a model's file and those that it includes into one set of definitions."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from planner.errors import InputError, suggest
from planner.model import limits
from planner.model.language.schema import (
    FORMAT,
    Argument,
    AttributeSpec,
    Group,
    MachineSpec,
    ModelFile,
    ModuleType,
    Rule,
    StockSpec,
)
from planner.model.language.sites import MistakeError, Mistakes, Site, read_document
from planner.model.textfile import MAX_TOML_BYTES, read_text

_CAUSES = {
    "missing": "is missing",
    "string_pattern_mismatch": "a name has only ASCII letters, digits and _, and does not begin with a digit",
    "string_type": "expected text in quotes",
    "dict_type": "expected a table",
    "model_type": "expected a table",
    "list_type": "expected a list in [ ]",
    "tuple_type": "expected a pair in [ ]",
}


@dataclass
class Library:
    """Each definition comes with its site. Read once, it can be compiled with many sets of parameters."""

    machine: MachineSpec
    site: Site
    parameters: dict[str, tuple[Argument, Site]] = field(default_factory=dict)
    attributes: dict[str, tuple[AttributeSpec, Site]] = field(default_factory=dict)
    effects: dict[str, tuple[list[Rule], Site]] = field(default_factory=dict)
    kinds: dict[str, tuple[ModuleType | Group, Site]] = field(default_factory=dict)
    texts: dict[Path, str | None] = field(default_factory=dict)
    """Every file that decided the result. None is one that an include looked for in vain."""
    stocks: dict[str, tuple[StockSpec, Site]] = field(default_factory=dict)
    finishings: dict[str, tuple[dict[str, str], Site]] = field(default_factory=dict)


def read_library(path: Path, shared: Path | None = None, text: str | None = None) -> Library:
    """An include is looked for beside the file that names it, and then in the folder `shared`.

    Pass `text` if the file has been read already: a pipe can be read only once.
    """
    file, site = _read_file(path, text)
    if file.machine is None:
        raise MistakeError(site, "has no [machine] table, so it can only be included by a model that has one")
    library = Library(file.machine, site.at("machine"), texts={path: site.source.text})
    seen = {path.resolve()}
    mistakes = Mistakes()

    def add(file: ModelFile, site: Site, folder: Path) -> None:
        for index, name in enumerate(file.include):
            where = site.at("include", index)
            found = _find(name, [folder, *([shared] if shared else [])], where, library)
            if found.resolve() in seen:
                continue
            seen.add(found.resolve())
            if len(seen) > limits.FILES:
                raise MistakeError(where, f"the model has more files than the limit of {limits.FILES}")
            included, its_site = _read_file(found)
            library.texts[found] = its_site.source.text
            add(included, its_site, found.parent)
        _define(library, file, site, mistakes)

    add(file, site, path.parent)
    mistakes.stop_if_any()
    return library


def _find(name: str, folders: list[Path], site: Site, library: Library) -> Path:
    candidates = [folder / name.replace("\\", "/") for folder in folders]
    for path in candidates:
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
            return path
        library.texts[path] = None
    nearby = {
        str(Path(name).parent / other.name)
        for path in candidates
        if os.path.isdir(path.parent)  # noqa: PTH112
        for other in path.parent.glob("*.toml")
    }
    raise MistakeError(site, f"there is no file {name}; {suggest(name, nearby)}")


def _define(library: Library, file: ModelFile, site: Site, mistakes: Mistakes) -> None:
    tables: dict[str, dict[str, Any]] = {
        "parameters": library.parameters,
        "attributes": library.attributes,
        "stocks": library.stocks,
        "finishings": library.finishings,
        "effects": library.effects,
        "types": library.kinds,
        "groups": library.kinds,
    }
    for section, table in tables.items():
        for name, definition in getattr(file, section).items():
            if name in table:
                mistakes.add(site.at(section, name), f"is already defined at {table[name][1].line}; rename one")
            table[name] = definition, site.at(section, name)


def _read_file(path: Path, text: str | None = None) -> tuple[ModelFile, Site]:
    text = read_text(path, MAX_TOML_BYTES) if text is None else text
    document, site = read_document(path, text, "model", FORMAT)
    try:
        return ModelFile.model_validate(document), site
    except ValidationError as error:
        messages = []
        for fault in error.errors()[: limits.MISTAKES]:
            key = [part for part in fault["loc"] if part != "[key]"]
            if fault["type"] == "key":
                key.append(fault["ctx"]["key"])
            cause = _CAUSES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
            messages.append(site.at(*key).say(cause[0].lower() + cause[1:]))
        raise InputError("\n".join(dict.fromkeys(messages))) from None
