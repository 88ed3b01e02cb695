"""The page's own files, which ship inside the package."""

from __future__ import annotations

from pathlib import Path

TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def read_files() -> dict[str, str]:
    """By their paths in `static`. They are read once, so no request touches the disk or names a path on it."""
    folder = Path(__file__).with_name("static")
    paths = (path for path in sorted(folder.rglob("*")) if path.suffix in TYPES)
    return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in paths}
