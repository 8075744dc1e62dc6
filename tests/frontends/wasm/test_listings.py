"""Bare listings become ordinary modules, so wasmtime can say what they mean."""

import pytest
from wasm_modules import loaded, refusal

from stackyard.frontends.wasm.validation.walk import walk

SUM_TO_TEN = """
(local $i i32)
(local $sum i64)
block $done
  loop $again
    local.get $i  i64.const 10  i64.ge_s  br_if {done}
    local.get $sum  local.get $i  i64.const 1  i64.add  local.tee $i  i64.add  local.set $sum
    i64.const 99
    br {again}
  end
end
local.get $sum
"""
SWITCH = "block block i32.const 7 i64.const {} br_table 0 1 2 end i64.const 10 i64.add end i64.const 100 i64.add"


def run(text):
    wasmtime = pytest.importorskip("wasmtime")
    module = loaded(text)
    assert module.is_listing
    store = wasmtime.Store()
    instance = wasmtime.Instance(store, wasmtime.Module(store.engine, module.description.binary), [])
    return instance.exports(store)["main"](store)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (";; nothing", 0),
        ("i64.const 1 drop", 0),
        ("i64.const 1 f32.const 2 f64.const 2.5", 2.5),
        ("(i32.sub (i32.const 1) (i32.const 3))", -2),
        ("i64.const 1 i64.const 2 i64.lt_s i64.const 5 i64.add", 6),
        ("i32.const -1 i64.const 0x1_0000_0000 i64.add", 2**32 - 1),
        ("i64.const 0x1_0000_0005 i32.const 1 i32.add", 6),
        ("i64.const 0x1_0000_0000 i32.eqz", 0),
        ("i32.const 1 i64.const 2 i64.const 0x1_0000_0000 select", 1),
        ("i64.const 1 if i64.const 10 else i64.const 20 end", 10),
        ("i64.const 0 if i64.const 10 else i32.const -20 end", -20),
        ("i64.const 0x1_0000_0000 if i64.const 10 end", 10),
        ("i64.const 0 if i64.const 10 end", 0),
        ("i64.const 5 i64.const 0 if i64.const 10 end", 5),
        ("i64.const 5 i64.const 1 if i64.const 2 i64.mul end i64.const 1 i64.add", 11),
        ("i32.const 1 if i64.const 1 i64.const 2 else i64.const 3 end i64.const 4 i64.add", 6),
        ("i64.const 1 if (result i32) i64.const 8 i64.const 9 else i32.const 2 end", 9),
        ("block i64.const 42 br 0 i64.const 99 end", 42),
        ("block i32.const 42 i64.const 1 br_if 0 drop i64.const 99 end i64.const 1 i64.add", 43),
        ("block i32.const 42 i64.const 0 br_if 0 drop i64.const 99 end", 99),
        ("block i64.const 1 br_if 0 i64.const 99 end", 0),
        ("block i64.const 1 if i64.const 10 br 1 end end", 10),
        ("i64.const 7 block i64.const 1 i32.const 1 br_if 0 drop end", 7),
        ("block block i64.const 3 br 1 end i64.add end", 3),
        (
            "i32.const 1 loop i64.const 65536 i64.mul (local i64) local.tee 0 local.get 0 i32.wrap_i64 br_if 0 end",
            2**32,
        ),
        (SUM_TO_TEN.format(done="$done", again="$again"), 55),
        (SUM_TO_TEN.format(done=1, again=0), 55),
        (SWITCH.format(0), 117),
        (SWITCH.format(1), 107),
        (SWITCH.format(2**32), 7),
        ("i64.const 1 i64.const 2 return i64.const 3", 2),
        ("return", 0),
        ("i32.const -4 i64.const 1 if return end i64.const 3", -4),
        ("i32.const 4 i64.const 0 br_if 0 i64.const 3", 3),
        ("(i64.store (i64.const 8) (i32.const 7)) (i64.load (i32.const 8))", 7),
    ],
)
def test_a_listing_gives_the_top_of_its_stack(text, value):
    assert run(text) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i64.const 1\ni64.add", "2:1: i64.add takes 2 values, but the stack holds 1"),
        ("if end", "1:1: if takes a value, but the stack holds none"),
        ("f64.const 1 i64.const 2\n  i64.add", "2:3: type mismatch: expected i64, found f64"),
        ("f32.const 1 if end", "1:13: type mismatch: expected i32, found f32"),
        ("i32.const 1 if i64.const 1 else f64.const 1 end", "1:45: type mismatch: this gives f64"),
        ("i32.const 1 if i64.const 1 end drop", "1:32: drop takes a value that only some paths"),
        ("i32.const 1 if (result i64) i64.const 2 end", "1:13: type mismatch: this if has no else"),
        ("i64.const 1 loop drop br 0 end", "1:23: this path takes values from beneath its block"),
        ("block br 2 end", "1:7: unknown label 2"),
        ("return local.get 0", "1:8: unknown local 0"),
        ("call 0", "1:1: call needs a module"),
        ("try_table end", "1:1: try_table needs a module"),
        ("i32.const 1 ref.i31", "1:13: ref.i31 needs a module"),
        ("nop\nblock", "2:1: this block has no end"),
        ("end", "1:1: end without a block"),
        ("nop )", "1:5: expected an instruction"),
    ],
)
def test_a_wrong_listing_gives_line_and_column(text, message):
    assert refusal(text).startswith(f"test.wat:{message}")


def test_a_listing_keeps_its_lines_and_gains_only_what_it_needs():
    module = loaded("i64.const 1\nif\n  i32.const 10\nelse\n  i64.const 20\nend")
    steps = [
        (module.source.locate(module.origin(step.offset))[0], step.operator.name)
        for step in walk(module.description, 0)
    ]
    assert steps == [
        (1, "i64.const"),
        (2, "i64.const"),
        (2, "i64.ne"),
        (2, "if"),
        (3, "i32.const"),
        (4, "i64.extend_i32_s"),
        (4, "else"),
        (5, "i64.const"),
        (6, "end"),
        (6, "end"),
    ]


def test_a_module_gets_no_conversions():
    assert not loaded("(func)").is_listing
    assert "type mismatch" in refusal("(func i64.const 1 if end)")
