"""Compile the search kernel: every module under planner/ that has a .pxd file beside it.

Hatchling calls the hook at install. Run this file by hand to rebuild in place after a change to the kernel.
Where compiling fails, the install goes on and the same source runs as plain Python.

An editable install keeps what it compiled in build/kernel, under a digest of the source, and a later one takes it from
there. Any other install does so only if SHEETPATH_KERNEL_CACHE names such a folder.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent.parent
MOST_KEPT = 4
"""Compiled kernels in the cache. With a few, a switch between branches compiles nothing."""

# The .pxd files give the C types and Cython infers those of locals, so the annotations are for mypy alone.
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
}


def headers() -> list[Path]:
    return sorted(path.relative_to(ROOT) for path in (ROOT / "planner").rglob("*.pxd"))


def source_digest() -> str:
    """Of the kernel's source, this recipe, the kind of Python, and the user's choice of compiler."""
    files = [Path("scripts/build_kernel.py"), *headers(), *(header.with_suffix(".py") for header in headers())]
    tools = [sysconfig.get_config_var("EXT_SUFFIX"), *map(os.environ.get, ("CC", "CFLAGS", "LDFLAGS"))]
    texts = [(str(file), (ROOT / file).read_bytes()) for file in files]
    return hashlib.sha256(repr((tools, texts)).encode()).hexdigest()[:16]


def cached_kernel(cache: Path, work: Path) -> dict[Path, Path]:
    """Like `compile_kernel`, but it compiles only if the cache lacks this source's kernel."""
    entry = cache / source_digest()
    if not entry.is_dir():
        compile_kernel(work)
        # The entry appears whole or not at all, even if the install is interrupted.
        shutil.copytree(work / "lib", draft := entry.with_suffix(f".{os.getpid()}"))
        draft.rename(entry)
    os.utime(entry)
    for stale in sorted(cache.glob("[0-9a-f]" * 16), key=lambda path: path.stat().st_mtime_ns)[:-MOST_KEPT]:
        shutil.rmtree(stale)
    return {built: built.relative_to(entry) for built in entry.rglob("*.so")}


def compile_kernel(work: Path) -> dict[Path, Path]:
    """Build under `work`. Return each extension's file, and its place relative to the project."""
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    os.chdir(ROOT)
    sources = [header.with_suffix(".py") for header in headers()]
    extensions = [
        Extension(".".join(source.with_suffix("").parts), [str(source)], extra_compile_args=["-O2", "-g0"])
        for source in sources
    ]
    modules = cythonize(extensions, build_dir=str(work / "c"), compiler_directives=DIRECTIVES, quiet=True)
    command = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    command.build_lib = str(work / "lib")
    command.build_temp = str(work / "objects")
    command.parallel = os.cpu_count()
    command.ensure_finalized()
    command.run()
    return {Path(built): Path(built).relative_to(work / "lib") for built in command.get_outputs()}


def remove_in_place() -> None:
    for stale in (ROOT / "planner").rglob("*.so"):
        stale.unlink()


def copy_in_place(built: dict[Path, Path]) -> None:
    # Unlinking first leaves running processes their mapped copy.
    remove_in_place()
    for source, place in built.items():
        shutil.copy(source, ROOT / place)


class KernelHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.work = Path(tempfile.mkdtemp(prefix="sheetpath-kernel-"))
        cache = os.environ.get("SHEETPATH_KERNEL_CACHE") or (ROOT / "build/kernel" if version == "editable" else None)
        try:
            built = cached_kernel(Path(cache), self.work) if cache else compile_kernel(self.work)
        except Exception as error:
            print(f"sheetpath: the kernel did not compile ({error}); it will run as plain Python", file=sys.stderr)
            built = {}
        if version == "editable":
            copy_in_place(built)
        elif built:
            build_data.update(pure_python=False, infer_tag=True)
            build_data["force_include"].update({str(source): str(place) for source, place in built.items()})

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.work)


if __name__ == "__main__":
    copy_in_place(compile_kernel(ROOT / "build"))
