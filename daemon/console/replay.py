"""One HTML page that holds a recording and the console's own files."""

from __future__ import annotations

import base64
import hashlib
import posixpath
import re
from collections.abc import Iterator, Mapping

import msgspec

from daemon.console.page import read_files, scene
from daemon.recording.reader import Recording

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([\w./]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:class|const|function\*?) (\w+))", re.MULTILINE)
_LINKS = re.compile(r"<!-- files -->.*<!-- /files -->", re.DOTALL)


def replay_page(recording: Recording) -> str:
    files = read_files()
    header = recording.header
    data = {
        "scene": scene(header.machine),
        "source": header.source,
        "t": header.t,
        "earlier": header.earlier,
        "entries": recording.entries,
        "incomplete": bool(recording.warnings),
    }
    # With no "<" in it, no name can close the element.
    text = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    style = "".join(source for name, source in files.items() if name.endswith(".css"))
    script = "const $linked = {};\n" + "".join(_link("replay.js", files, set()))
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    inlined = (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="data:image/svg+xml;base64,{base64.b64encode(files["icon.svg"].encode()).decode()}">\n'
        f"<style>{style}</style>\n"
        f'<script type="application/json" id="recording">{text}</script>\n'
        f'<script type="module">{script}</script>'
    )
    return _LINKS.sub(lambda _: inlined, files["index.html"])


def _link(name: str, files: Mapping[str, str], done: set[str]) -> Iterator[str]:
    """A module after all that it imports, each in a scope of its own. A page on disk cannot import by name."""
    if name not in done:
        done.add(name)
        body = files[name]
        for found in _IMPORT.finditer(files[name]):
            other = posixpath.normpath(posixpath.join(posixpath.dirname(name), found[2]))
            yield from _link(other, files, done)
            body = body.replace(found[0], f'const {found[1]} = $linked["{other}"];')
        exported = ", ".join(found[2] for found in _EXPORT.finditer(files[name]))
        body = _EXPORT.sub(r"\1", body)
        yield f'$linked["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
