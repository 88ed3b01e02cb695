"""When an install compiles the kernel. The compiler is a stand-in here, and the real one in scripts/test-install."""

import shutil
from pathlib import Path

import pytest

from scripts import build_kernel

ROOT = Path(__file__).parents[2]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes an editable install of a small checkout. Tells whether it compiled, and what kernel is in place."""
    for name in ("planner", "scripts"):
        (tmp_path / name).mkdir()
    shutil.copy(ROOT / "scripts/build_kernel.py", tmp_path / "scripts")
    for name in ("planner/loop.py", "planner/loop.pxd", "planner/plain.py", "pyproject.toml"):
        (tmp_path / name).write_text("first")
    compiled = []

    def compile_kernel(work):
        compiled.append(source := (tmp_path / "planner/loop.py").read_text())
        (work / "lib/planner").mkdir(parents=True)
        (work / "lib/planner/loop.so").write_text(source)
        if source == "wrong":
            raise ValueError

    def run():
        compiled.clear()
        hook = build_kernel.KernelHook(str(tmp_path), {}, None, None, "", "wheel")
        hook.initialize("editable", {})
        hook.finalize("editable", {}, "")
        return bool(compiled), [path.read_text() for path in tmp_path.glob("planner/*.so")]

    monkeypatch.delenv("SHEETPATH_KERNEL_CACHE", raising=False)
    monkeypatch.setattr(build_kernel, "ROOT", tmp_path)
    monkeypatch.setattr(build_kernel, "compile_kernel", compile_kernel)
    assert run() == (True, ["first"])
    return run


@pytest.mark.parametrize(
    ("name", "compiles"),
    [
        ("pyproject.toml", False),
        ("planner/plain.py", False),
        ("planner/loop.py", True),
        ("planner/loop.pxd", True),
        ("scripts/build_kernel.py", True),
    ],
)
def test_only_a_change_to_the_kernel_compiles_it_again(install, tmp_path, name, compiles):
    (tmp_path / name).write_text("second")
    assert install() == (compiles, [(tmp_path / "planner/loop.py").read_text()])


def test_a_failure_leaves_no_stale_kernel_and_is_not_kept(install, tmp_path):
    (tmp_path / "planner/loop.py").write_text("wrong")
    assert [install(), install()] == [(True, [])] * 2
    (tmp_path / "planner/loop.py").write_text("first")
    assert install() == (False, ["first"])


def test_the_cache_keeps_only_a_few_kernels(install, tmp_path):
    for number in range(build_kernel.MOST_KEPT + 1):
        (tmp_path / "planner/loop.py").write_text(str(number))
        assert install() == (True, [str(number)])
    assert len(list((tmp_path / "build/kernel").iterdir())) == build_kernel.MOST_KEPT
