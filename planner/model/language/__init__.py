"""The module language and its compiler. docs/integrator/module-language.md is the reference.

A model goes through `library` (files, includes and `schema`), `assembly` (groups and connections, with `templates`
for the module types) and `compiler` (the flat machine). A `scope` gives expressions and words their values. Every piece
keeps its `Site`, so that a mistake found at any stage, or later through `origins`, is reported at its line.
"""

from planner.model.language.compiler import Compiled, compile_model
from planner.model.language.library import Library, read_library
from planner.model.language.schema import json_schema

__all__ = ["Compiled", "Library", "compile_model", "json_schema", "read_library"]
