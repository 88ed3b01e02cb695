"""The header that `compile` writes, and the kit on a Cortex-M."""

import re

import pytest
from msgspec.structs import replace

from daemon.cli.commands.models import compile_command
from daemon.machines import open_machine
from planner.errors import InputError
from planner.model import Action, Attribute, Machine, limits
from planner.model.c_header import write_header
from planner.model.digest import model_digest
from tests.firmware.tools import KIT, STRICT, run_tool

PAGE = KIT.parents[1] / "docs" / "integrator" / "firmware.md"
BARE = Machine(
    format=1,
    name="bare",
    attributes={},
    source="source",
    trays=("tray",),
    resources={},
    actions=(Action(module="in", capability="feed", origin="source", target="tray", duration=(1, 1), setup=2**50),),
)


def evaluate(folder, *statements):
    """What a program prints that includes the folder's machine.h."""
    body = "".join(f"{statement};\n" for statement in statements)
    (folder / "main.c").write_text(f'#include <stdio.h>\n#include "machine.h"\nint main(void) {{\n{body}}}\n')
    run_tool("cc", *STRICT, f"-I{KIT}", folder / "main.c", "-o", folder / "main")
    return run_tool(folder / "main").splitlines()


def test_odd_names_stay_text(tmp_path, odd_machine):
    header = write_header(odd_machine, "odd")
    (tmp_path / "machine.h").write_text(header)
    assert evaluate(
        tmp_path,
        "puts(sp_tables.name)",
        "for (int i = 0; i < sp_tables.trays.count; i++) puts(sp_tables.trays.names[i])",
        "for (int i = 0; i < 3; i++) puts(sp_tables.attributes[SP_ATTRIBUTE_media].values.names[i])",
        "puts(sp_tables.actions[0].name)",
        "puts(sp_tables.trays.names[SP_TRAY_bin])",
        "puts(sp_tables.attributes[SP_ATTRIBUTE_media_x].values.names[SP_VALUE_media_x_z])",
    ) == [
        odd_machine.name,
        *odd_machine.all_trays,
        *odd_machine.attributes["media"].values,
        "2-way.*/.go??/",
        "bin",
        "z",
    ]
    assert "SP_VALUE_media_x_y" not in header, "two values would have this constant"


def test_compile_writes_the_header(tmp_path):
    compile_command("cut-sheet", output=tmp_path / "machine.h", header=True)
    assert evaluate(
        tmp_path,
        "puts(sp_tables.digest)",
        "puts(sp_tables.modules.names[SP_MODULE_fuser])",
        "puts(sp_tables.capabilities.names[SP_CAPABILITY_return])",
    ) == [model_digest(open_machine("cut-sheet")), "fuser", "return"]
    with pytest.raises(InputError, match="not both"):
        compile_command("cut-sheet", digest=True, header=True)


def test_the_least_machine(tmp_path):
    (tmp_path / "machine.h").write_text(write_header(BARE, "bare"))
    assert evaluate(tmp_path, 'printf("%lld", (long long)sp_tables.actions[0].setup)') == [str(2**50)]


def test_the_most_attributes_and_values(tmp_path):
    values = tuple(f"v{i}" for i in range(limits.VALUES))
    attributes = {f"a{i}": Attribute(values, "v0") for i in range(limits.ATTRIBUTES)}
    action = replace(BARE.actions[0], when={f"a{limits.ATTRIBUTES - 1}": values[-1:]})
    (tmp_path / "machine.h").write_text(write_header(replace(BARE, attributes=attributes, actions=(action,)), "wide"))
    statement = 'printf("%d %llu", SP_ATTRIBUTES, (unsigned long long)sp_tables.actions[0].rules[0].allowed)'
    assert evaluate(tmp_path, statement) == [f"{limits.ATTRIBUTES} {1 << limits.VALUES - 1}"]


def test_a_machine_beyond_16_bits_is_refused():
    with pytest.raises(InputError, match="huge: has 65,535 actions, and the firmware kit takes at most 65,534"):
        write_header(replace(BARE, actions=BARE.actions * 65_535), "huge")


@pytest.mark.slow
@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4"])
def test_on_a_cortex_m_it_needs_only_what_the_manual_names(tmp_path, core):
    flags = ["-Os", "-mthumb", f"-mcpu={core}", "-ffreestanding", "-nostdinc"]
    own_headers = run_tool("arm-none-eabi-gcc", "-print-file-name=include").strip()
    run_tool(
        "arm-none-eabi-gcc", *STRICT, *flags, f"-I{own_headers}", "-c", KIT / "sheetpath.c", "-o", tmp_path / "kit.o"
    )
    symbols = [line.split()[-2:] for line in run_tool("arm-none-eabi-nm", tmp_path / "kit.o").splitlines()]
    [row] = re.findall(rf"(?m)^\| `{core}` \|(.*)", PAGE.read_text())
    named = [re.escape(name).replace(r"\*", r"\w+") for name in re.findall(r"`(.*?)`", row)]
    assert [name for kind, name in symbols if kind == "U" and not re.fullmatch("|".join(named), name)] == []
    assert [name for kind, name in symbols if kind in "bBdDC"] == [], "all its state must lie in the sp_kit"
    assert [name for kind, name in symbols if kind in "TR" and not name.startswith("sp_")] == []
    assert ["T", "sp_receive"] in symbols
