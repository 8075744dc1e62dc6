"""The machine's contract, down to the bytes."""

import pytest
from compiling import compiled

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import WIDE, Op


def code(*parts: Opcode | int) -> bytes:
    return b"".join(part.encoding if isinstance(part, Opcode) else bytes([part]) for part in parts)


END = code(Op.NIL, Op.RETURN)
A, B, C = (code(Op.GET_GLOBAL, index) for index in range(3))
POP, PRINT, RETURN = code(Op.POP), code(Op.PRINT), code(Op.RETURN)


def test_a_binary_operator_finds_its_right_operand_on_top():
    chunk = compiled("print 2 + 3 * 4;")
    assert chunk.name == "<script>"
    assert chunk.constants == (2, 3, 4)
    assert chunk.code == code(Op.CONSTANT, 0, Op.CONSTANT, 1, Op.CONSTANT, 2, Op.MULTIPLY, Op.ADD, Op.PRINT) + END


def test_a_call_takes_the_callee_and_then_its_arguments():
    assert compiled("a(b, c)").code == A + B + C + code(Op.CALL, 2) + RETURN


def test_if_else():
    then = code(Op.JUMP_IF_FALSE, 0, 7) + POP + B + PRINT + code(Op.JUMP, 0, 4)
    assert compiled("if (a) print b; else print c;").code == A + then + POP + C + PRINT + END


def test_if_without_else_keeps_the_second_pop():
    then = code(Op.JUMP_IF_FALSE, 0, 7) + POP + B + PRINT + code(Op.JUMP, 0, 1)
    assert compiled("if (a) print b;").code == A + then + POP + END


def test_while():
    body = POP + B + PRINT + code(Op.LOOP, 0, 12)
    assert compiled("while (a) print b;").code == A + code(Op.JUMP_IF_FALSE, 0, 7) + body + POP + END


@pytest.mark.parametrize(("keyword", "jump"), [("break", code(Op.JUMP, 0, 5)), ("continue", code(Op.LOOP, 0, 11))])
def test_break_and_continue_drop_the_locals_of_the_body(keyword, jump):
    body = POP + code(Op.NIL) + POP + jump + POP + code(Op.LOOP, 0, 15)
    assert compiled(f"while (a) {{ var x; {keyword}; }}").code == A + code(Op.JUMP_IF_FALSE, 0, 10) + body + POP + END


@pytest.mark.parametrize(
    ("operator", "form", "jumps"),
    [
        ("&&", "peek", code(Op.JUMP_IF_FALSE, 0, 3)),
        ("||", "peek", code(Op.JUMP_IF_FALSE, 0, 3, Op.JUMP, 0, 3)),
        ("&&", "dup", code(Op.DUP, Op.POP_JUMP_IF_FALSE, 0, 3)),
        ("||", "dup", code(Op.DUP, Op.POP_JUMP_IF_TRUE, 0, 3)),
    ],
)
def test_short_circuits(operator, form, jumps):
    assert compiled(f"a {operator} b", short_circuit=form).code == A + jumps + POP + B + RETURN


def test_a_returned_call_replaces_the_frame():
    function = compiled("fn f(x) { return a(x); }").constants[0]
    assert function.code == A + code(Op.GET_LOCAL, 1, Op.TAIL_CALL, 1) + END


def filler(size: int) -> str:
    """Statements that compile to exactly `size` bytes."""
    return "!nil;" * (size % 2) + "nil;" * (size // 2 - size % 2)


@pytest.mark.parametrize(
    ("distance", "jump"),
    [
        (0x1234, code(Op.JUMP_IF_FALSE, 0x12, 0x34)),
        (0xFFFF, code(Op.JUMP_IF_FALSE, 0xFF, 0xFF)),
        (0x10000, code(WIDE, Op.JUMP_IF_FALSE, 0, 1, 0, 0)),
    ],
)
def test_a_forward_jump_is_big_endian_and_widens_when_it_must(distance, jump):
    chunk = compiled(f"if (a) {{ {filler(distance - 4)} }}")
    assert chunk.code.startswith(A + jump + POP)
    assert chunk.code[len(A + jump) + distance :] == POP + END


@pytest.mark.parametrize(
    ("size", "jump"), [(0xFFFC, code(Op.LOOP, 0xFF, 0xFF)), (0xFFFD, code(WIDE, Op.LOOP, 0, 1, 0, 3))]
)
def test_a_backward_jump_counts_its_own_bytes(size, jump):
    assert compiled(f"for (;;) {{ {filler(size)} }}").code[size:] == jump + END


def test_constant_256_is_the_first_wide_one():
    chunk = compiled("".join(f"print {number};" for number in range(257)))
    assert chunk.code.endswith(code(Op.CONSTANT, 255, Op.PRINT, WIDE, Op.CONSTANT, 0, 0, 1, 0, Op.PRINT) + END)


def test_slot_256_is_the_first_wide_one():
    chunk = compiled("{" + "".join(f"var v{slot};" for slot in range(1, 257)) + "v255 + v256; }")
    assert code(Op.GET_LOCAL, 255, WIDE, Op.GET_LOCAL, 0, 0, 1, 0, Op.ADD) in chunk.code
