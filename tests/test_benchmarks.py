"""The mid-size benchmarks, and those of short-lived objects, do the same work in both of their languages."""

from pathlib import Path

import pytest

from stackyard import VM

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"
PROGRAMS = sorted([*BENCHMARKS.glob("midsize/*.ml"), *BENCHMARKS.glob("vectors/*.ml")])


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_a_round_gives_the_checksum_that_each_lua_gives(program: Path) -> None:
    vm = VM()
    vm.run(program.read_text("utf-8"))
    checksum = vm["main"](1)
    for version in ["lua54", "luajit21"]:
        lua = pytest.importorskip(f"lupa.{version}").LuaRuntime()
        lua.execute(program.with_suffix(".lua").read_text("utf-8"))
        assert lua.globals().main(1) == checksum
