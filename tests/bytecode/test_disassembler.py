import pytest
from compiling import compiled

from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import disassemble, format_constant, format_row
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcode import TARGETS, Opcode, Operand, members

LISTING = """\
== <script> ==
0000    1 CLOSURE           0 0   ; <fn f>
0003    | DEFINE_GLOBAL     1     ; "f"
0005    4 CONSTANT          2     ; 1.5
0007    | RETURN

== f ==
0000    2 GET_LOCAL         1
0002    | JUMP_IF_FALSE     4     ; -> 0009
0005    | POP
0006    | LOOP              9     ; -> 0000
0009    | POP
000a    3 NIL
000b    | RETURN"""


def test_a_listing():
    assert disassemble(compiled("fn f(a) {\n  while (a) {}\n}\n1.5")) == LISTING


def test_a_wide_form_is_named():
    listing = disassemble(compiled(str(list(range(257)))))
    assert "0200    | CONSTANT_WIDE     256   ; 256\n" in listing


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (14.0, "14"),
        (-0.0, "-0"),
        (1e20, "100000000000000000000"),
        (1e21, "1e+21"),
        (float("inf"), "inf"),
        ('"\\${\n\x1b[2J', r'"\"\\\${\n\u{1B}[2J"'),
    ],
)
def test_constants(value, text):
    assert format_constant(value) == text


class Wasm:
    TABLE = Opcode("index --", "", TARGETS)
    BITS = Opcode("-- value", "", Operand("bits", 8))


members(Wasm)


@pytest.mark.parametrize(
    ("op", "operands", "row"),
    [
        (Wasm.TABLE, (0x0C, 0x20), "0000 0x2a TABLE             0 20  ; -> 000c 0020"),
        (Wasm.BITS, (2**40,), "0000 0x2a BITS              1099511627776"),
    ],
)
def test_rows_of_a_binary_module(op, operands, row):
    chunk = Chunk("f", Source("test.wasm", None), b"", (), Origins.empty())
    chunk.origins.mark(0, 42)
    assert format_row(chunk, Instruction(0, op, operands, wide=False)) == row
