"""Each limit, at its boundary."""

import pytest
from wasm_modules import HEADER, loaded, refusal, section, with_body

from stackyard.frontends.wasm import limits

MODULE_WITH = {
    "MODULE_SIZE": lambda count: HEADER + section(0, bytes(count - 10)),
    "TYPES": lambda count: "(type (func))" * count,
    "IMPORTS": lambda count: '(import "" "" (func))' * count,
    "EXPORTS": lambda count: "(func)" + "".join(f'(export "{index}" (func 0))' for index in range(count)),
    "FUNCTIONS": lambda count: "(func)" * count,
    "GLOBALS": lambda count: "(global i32 i32.const 0)" * count,
    "TABLES": lambda count: "(table 0 funcref)" * count,
    "MEMORIES": lambda count: '(import "" "" (memory 0))' + "(memory 0)" * (count - 1),
    "TAGS": lambda count: "(tag)" * count,
    "FIELDS": lambda count: f"(type (struct (field {'i8 ' * count})))",
    "SUPERTYPES": lambda count: "(type (sub (struct)))" + "".join(f"(type (sub {n} (struct)))" for n in range(count)),
    "FIXED_ELEMENTS": lambda count: f"(type (array i8)) (func unreachable array.new_fixed 0 {count} drop)",
    "DATA_SEGMENTS": lambda count: "(data)" * count,
    "ELEMENT_SEGMENTS": lambda count: "(elem func)" * count,
    "ELEMENTS": lambda count: f"(func) (elem func {'0 ' * count})",
    "PARAMETERS": lambda count: f"(func (param {'i32 ' * count}))",
    "RESULTS": lambda count: f"(func (result {'i32 ' * count}) unreachable)",
    "LOCALS": lambda count: f"(func (param i64) (local {'i32 ' * (count - 1)}))",
    "FUNCTION_SIZE": lambda count: with_body(b"\1" * (count - 2) + b"\x0b"),
    "OPERANDS": lambda count: with_body(b"\x41\0" * count + b"\0\x0b"),
    "NESTING": lambda count: with_body(b"\2\x40" * count + b"\x0b" * (count + 1)),
    "TEXT_SIZE": lambda count: " " * count,
    "NUMBER_LENGTH": lambda count: f"f32.const 16777217.{'1':0>{count - 9}}",
    "LISTING_STACK": lambda count: "i32.const 0 " * count + "block end",
    "CARRIED_VALUES": lambda count: "i32.const 0 " + "(br_if 0 (i32.const 0))" * count,
}
LARGEST_QUICK_CASE = 100_000


@pytest.mark.parametrize("name", MODULE_WITH)
def test_a_module_at_the_limit_loads_and_one_past_it_does_not(name, monkeypatch):
    limit = getattr(limits, name)
    if limit.most > LARGEST_QUICK_CASE or name in ("TABLES", "DATA_SEGMENTS"):
        monkeypatch.setattr(limits, name, limit := limit._replace(most=50))
    assert loaded(MODULE_WITH[name](limit.most))
    assert f"too many {limit.what}" in refusal(MODULE_WITH[name](limit.most + 1))


def test_a_constant_expression_is_read_only_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "CONSTANT_LENGTH", limits.CONSTANT_LENGTH._replace(most=50))
    assert "constant expression required" in refusal(f"(global i32 {'nop ' * limits.CONSTANT_LENGTH.most})")
    assert "too many instructions" in refusal(f"(global i32 nop {'nop ' * limits.CONSTANT_LENGTH.most})")


def test_calls_cannot_pile_up_values():
    assert "too many values on the stack" in refusal(f"(func (result {'i32 ' * 1000}) {'call 0 ' * 1000})")
