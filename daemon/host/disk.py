"""Make what was written outlast a power cut."""

from __future__ import annotations

import os
from pathlib import Path


def sync_to_disk(*paths: Path) -> None:
    """For a file, its content. For a folder, the names in it."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
