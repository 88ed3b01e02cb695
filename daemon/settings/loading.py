"""Lay flags over the environment over the file. Each layer is checked alone, so an error can name its origin."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from daemon.settings.sections import Settings
from daemon.settings.values import mend_for
from planner.errors import InputError, suggest
from planner.manager.policy import Policy
from planner.model.textfile import MAX_TOML_BYTES, parse_toml, read_text

_Model = TypeVar("_Model", bound=BaseModel)
_Key = tuple[str, ...]

_SECTIONS = {
    name: field.default for name, field in Settings.model_fields.items() if isinstance(field.default, BaseModel)
}


class _Environment(BaseSettings, Settings):
    model_config = SettingsConfigDict(env_prefix="SHEETPATH_", env_nested_delimiter="__", env_ignore_empty=True)


def load_settings(file: Path | None = None, flags: Mapping[str, object] | None = None) -> Settings:
    """`flags` maps keys such as "planner.effort" to values. None stands for a flag that was not given."""
    settings = Settings()
    if file is not None:
        text = read_text(file, MAX_TOML_BYTES)
        settings = _check(parse_toml(text, str(file)), partial(_in_file, file, text), {"folder": file.parent})
    for name in os.environ:
        # The library passes over such a variable, and a misspelt token setting would leave a port open.
        if (found := re.fullmatch(r"sheetpath_(.*?)__.*", name.lower())) and found[1] not in _SECTIONS:
            raise InputError(f"{name}: unknown table; {suggest(found[1], _SECTIONS)}")
    try:
        variables = EnvSettingsSource(_Environment)()
    except SettingsError as error:
        raise InputError(f"the environment: {error}; write SHEETPATH_SECTION__KEY=value") from None
    settings = _overlay(settings, _check(variables, lambda key: "SHEETPATH_" + "__".join(key).upper()))
    given: dict[str, Any] = {}
    for name, value in (flags or {}).items():
        if value is not None:
            section, _, leaf = name.rpartition(".")
            (given.setdefault(section, {}) if section else given)[leaf] = value
    return _overlay(settings, _check(given, _flag))


def load_policy(file: Path | None = None, **flags: object) -> Policy:
    """The planner's settings alone. `flags` are keys of the `[planner]` table."""
    return load_settings(file, {f"planner.{key}": value for key, value in flags.items()}).planner.policy()


def _check(layer: Mapping[str, Any], origin: Callable[[_Key], str], context: object = None) -> Settings:
    try:
        return Settings.model_validate(layer, context=context)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            key = tuple(part for part in fault["loc"] if isinstance(part, str) and part != "[key]")
            lines.append(f"{origin(key)}: {_cause(key, fault)}")
        raise InputError("\n".join(lines)) from None


def _cause(key: _Key, fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        homes = [name for name, section in _SECTIONS.items() if key[-1] in type(section).model_fields]
        if key[-1] in Settings.model_fields:
            return "this setting belongs at the top, before the first table"
        if homes:
            return f"this setting belongs under [{homes[0]}]"
        known = type(_SECTIONS[key[0]]).model_fields if len(key) > 1 else Settings.model_fields
        return f"unknown setting; {suggest(key[-1], known)}"
    if fault["type"] in ("model_type", "dict_type"):
        return f"this is a table; write [{key[0]}] on a line, and its settings below"
    mend = mend_for(fault)
    # Someone may have put a token itself where its file's name belongs.
    return mend if key[0] == "tokens" else f"cannot be {fault['input']!r:.80}: {mend}"


def _flag(key: _Key) -> str:
    if key == ("recording", "file"):
        return "--record"
    return "--" + "-".join(key if key[0] == "log" else key[-1:]).replace("_", "-")


def _in_file(file: Path, text: str, key: _Key) -> str:
    """TOML parsers keep no positions, so look for the key's parts in turn."""
    position = 0
    for part in key:
        found = re.compile(rf"""(?m)^[^#\n]*?(?<![\w-]){re.escape(part)}["']?[ \t]*(?=[=.\]])""").search(text, position)
        position = found.start() if found else position
    return f"{file}:{text.count(chr(10), 0, position) + 1}: {'.'.join(key)}"


def _overlay(under: _Model, over: _Model) -> _Model:
    changes = {name: getattr(over, name) for name in over.model_fields_set}
    for name, value in changes.items():
        if isinstance(value, BaseModel):
            changes[name] = _overlay(getattr(under, name), value)
    return under.model_copy(update=changes)
