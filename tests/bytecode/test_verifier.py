import pytest

from stackyard.base.errors import CompileError
from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import WIDE, Op
from stackyard.bytecode.steps import NONE
from stackyard.bytecode.verifier import verify

SOURCE = Source("test", "")
FUNCTION = Chunk("inner", SOURCE, b"", (), Origins.empty())
FUNCTION.upvalues = ("x",)


def chunk(*parts: Opcode | int) -> Chunk:
    code = b"".join(part.encoding if isinstance(part, Opcode) else bytes([part]) for part in parts)
    return Chunk("test", SOURCE, code, (1.0, "name", FUNCTION), Origins.empty())


def test_it_gives_the_depths_and_the_frame_size():
    verified = verify(chunk(Op.NIL, Op.DUP, Op.EQUAL, Op.RETURN, Op.POP))
    assert list(verified.depths[: verified.count]) == [1, 2, 3, 2, NONE]
    assert verified.frame_size == 3


def test_it_gives_the_try_around_each_instruction():
    verified = verify(chunk(Op.TRY, 0, 2, Op.NIL, Op.THROW, Op.RETURN))
    assert list(verified.guards[: verified.count]) == [NONE, 0, 0, NONE]
    assert (verified.target(0), verified.depths[3]) == (3, 2)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([], "empty"),
        ([0xFD], "unknown or cut short"),
        ([Op.JUMP, 0], "unknown or cut short"),
        ([WIDE], "unknown or cut short"),
        ([Op.NIL], "runs off the end"),
        ([Op.RETURN], "underflow"),
        ([Op.NIL, Op.ADD], "ADD takes 2 values, and the stack has 1"),
        ([Op.NIL, Op.CALL, 1], "CALL takes 2 values"),
        ([Op.NIL, Op.MAP, 1], "MAP takes 2 values"),
        ([Op.JUMP, 0, 0], "leaves the function"),
        ([Op.LOOP, 0, 4], "leaves the function"),
        ([Op.JUMP, 0, 1, Op.CONSTANT, 0, Op.RETURN], "inside the operands of CONSTANT"),
        ([Op.NIL, Op.LOOP, 0, 4], "different stack depths: 0 from the start of the function, but 1 from LOOP"),
        ([Op.NIL, Op.JUMP_IF_FALSE, 0, 1, Op.NIL, Op.RETURN], "different stack depths"),
        ([Op.CONSTANT, 3], "constant 3, but there are 3"),
        ([Op.CONSTANT, 2], "needs a number or a string"),
        ([Op.GET_GLOBAL, 0], "needs a name"),
        ([Op.CLOSURE, 1, 0], "needs a function"),
        ([Op.CLOSURE, 2, 0], "0 upvalues, but it has 1"),
        ([Op.GET_LOCAL, 1], "only 1 slot"),
        ([Op.NIL, Op.SET_LOCAL, 0], "cannot be written"),
        ([Op.GET_UPVALUE, 0], "upvalue 0"),
        ([Op.END_TRY], "no TRY to close"),
        ([Op.NIL, Op.TRY, 0, 1, Op.POP, Op.RETURN], "above its TRY"),
        ([Op.TRY, 0, 3, Op.NIL, Op.TAIL_CALL, 0, Op.RETURN], "inside a TRY"),
        ([Op.TRY, 0, 1, Op.NIL, Op.RETURN], "inside different TRYs"),
    ],
)
def test_refusals(parts, message):
    with pytest.raises(CompileError, match=message):
        verify(chunk(*parts))


def test_a_wasm_function_cannot_use_checked_instructions():
    typed = chunk(Op.NIL, Op.RETURN)
    typed.is_wasm = True
    with pytest.raises(CompileError, match="in a WebAssembly function"):
        verify(typed)
