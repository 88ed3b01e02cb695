"""The page's own files, which ship inside the package."""

from __future__ import annotations

from pathlib import Path

TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def read_files() -> dict[str, str]:
    """By name. They are read once, so no request touches the disk or names a path on it."""
    folder = Path(__file__).with_name("static")
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(folder.iterdir()) if path.suffix in TYPES}
