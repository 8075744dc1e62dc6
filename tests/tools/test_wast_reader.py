"""Reading `.wast` scripts."""

import pytest

from stackyard.base.source import Source
from stackyard.bytecode.wasm_types import F32, FUNCREF, I32, V128
from stackyard.frontends.wasm.errors import InvalidModule, MalformedModule
from stackyard.tools.wast import commands
from stackyard.tools.wast.commands import AnyReference, Get, HostReference, Invoke, Nan, Null, Number
from stackyard.tools.wast.reader import read_script


def read(text):
    return read_script(Source("test.wast", text))


def test_each_command_is_read_with_its_place():
    lines = {
        commands.TextModule: "(module $m (func))",
        commands.BinaryModule: '(module binary "\\00asm" "\\01\\00\\00\\00")',
        commands.QuotedModule: '(module quote "(func)")',
        commands.Register: '(register "m" $m)',
        commands.Invoke: '(invoke "f")',
        commands.Get: '(get $m "g")',
        commands.AssertReturn: '(assert_return (invoke "f"))',
        commands.AssertTrap: '(assert_trap (module (start 0)) "unreachable")',
        commands.AssertExhaustion: '(assert_exhaustion (invoke "f") "call stack exhausted")',
        commands.AssertMalformed: '(assert_malformed (module quote "(") "unclosed")',
        commands.AssertInvalid: '(assert_invalid (module (func drop)) "type mismatch")',
        commands.AssertUnlinkable: '(assert_unlinkable (module) "unknown import")',
    }
    text = "\n".join(lines.values())
    script = read(text)
    assert {type(command): text[command.offset :].partition("\n")[0] for command in script} == lines
    assert [len(module.load().description.functions) for module in script[:3]] == [1, 0, 1]
    assert script[5] == Get(script[5].offset, "$m", "g")
    with pytest.raises(InvalidModule, match=r"test\.wast:11:31: "):
        script[10].module.load()


def test_arguments_and_results():
    [command] = read(
        """(assert_return (invoke $m "f" (i32.const -1) (ref.null func) (ref.extern 7))
             (v128.const f32x4 nan:canonical 1 0 nan:arithmetic) (ref.func))"""
    )
    assert command.action == Invoke(15, "$m", "f", (Number(I32, 32, (2**32 - 1,)), Null(FUNCREF), HostReference(7)))
    assert command.results == (Number(V128, 32, (Nan.CANONICAL, 0x3F80_0000, 0, Nan.ARITHMETIC)), AnyReference(FUNCREF))


@pytest.mark.parametrize(
    ("lane", "matching"),
    [
        (Nan.CANONICAL, [0x7FC0_0000, 0xFFC0_0000]),
        (Nan.ARITHMETIC, [0x7FC0_0000, 0xFFC0_0000, 0x7FC0_0001]),
        (0x7FC0_0000, [0x7FC0_0000]),
    ],
)
def test_nan_patterns(lane, matching):
    candidates = [0x7FC0_0000, 0xFFC0_0000, 0x7FC0_0001, 0x7F80_0001, 0x7F80_0000, 0]
    assert [bits for bits in candidates if Number(F32, 32, (lane,)).matches(bits)] == matching
    assert [bits for bits in candidates if Number(V128, 32, (1, lane, 0, 0)).matches(bits << 32 | 1)] == matching


def test_bare_fields_are_one_module():
    [module] = read("(func) (memory 0) (func)")
    assert len(module.load().description.functions) == 2


@pytest.mark.parametrize("text", ["(assert_nothing)", '(invoke "f" (f32.const nan:canonical))', "(module", '(get "g"'])
def test_a_broken_script_is_refused(text):
    with pytest.raises(MalformedModule, match=r"test\.wast:1:"):
        read(text)
