"""Compile the search kernel: every module under planner/ that has a .pxd file beside it.

Hatchling calls the hook at install. Run this file by hand to rebuild in place after a change to the kernel.
Where compiling fails, the install goes on and the same source runs as plain Python.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent.parent

# The .pxd files give the C types and Cython infers those of locals, so the annotations are for mypy alone.
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
}


def compile_kernel(work: Path) -> dict[Path, Path]:
    """Build under `work`. Return each extension's file, and its place relative to the project."""
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    os.chdir(ROOT)
    sources = sorted(header.with_suffix(".py") for header in Path("planner").rglob("*.pxd"))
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
        try:
            built = compile_kernel(self.work)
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
