"""WebAssembly's instructions, which sit behind the TYPED prefix.

An operator with a fixed type becomes the opcode of the same name: `i32.add` is I32_ADD. Those whose type depends on
their place, and what structured control is lowered to, are listed here.
"""

import struct

from stackyard.bytecode.opcode import COUNT, FORWARD, RESULTS, SLOT, TARGETS, Opcode, Operand, members
from stackyard.bytecode.opcodes import TYPED
from stackyard.bytecode.wasm_operators import (
    EXTERNREF,
    F32,
    F64,
    FUNCREF,
    I32,
    I64,
    OPERATORS,
    V128,
    Operator,
    ValueType,
)
from stackyard.bytecode.wasm_operators import Immediate as Kind


def _number(name: str, format_: str) -> Operand:
    size = struct.calcsize(format_)
    return Operand(name, size, size, show=lambda bits: repr(*struct.unpack(format_, bits.to_bytes(size, "little"))))


# Each of these is an index in the module. When a function is linked, it becomes the address of the instance's own.
ROUTINE, SIGNATURE, TABLE, MEMORY, VARIABLE, ELEMENTS, DATA = (
    Operand(name, loaded_size=8, is_linked=True)
    for name in ("function", "type", "table", "memory", "global", "elements", "data")
)
OFFSET = Operand("offset", 4)
LANE = Operand("lane")
HALF = Operand("half", 8, 8, show="{:#018x}".format)  # of a vector; the low one comes first

_OPERANDS = {
    Kind.FUNCTION: (ROUTINE,),
    Kind.TABLE: (TABLE,),
    Kind.MEMORY: (MEMORY,),
    Kind.ELEMENT: (ELEMENTS,),
    Kind.DATA: (DATA,),
    Kind.ACCESS: (OFFSET, MEMORY),
    Kind.LANE: (LANE,),
    Kind.SHUFFLE: (HALF, HALF),
    Kind.V128: (HALF, HALF),
    Kind.I32: (_number("i32", "<i"),),
    Kind.I64: (_number("i64", "<q"),),
    Kind.F32: (_number("f32", "<f"),),
    Kind.F64: (_number("f64", "<d"),),
}


class Typed:
    LOCALS = Opcode("-- *zeros", "Make room for the locals, and zero them", COUNT)
    GET_VECTOR = Opcode("-- v128", "GET_LOCAL, for a vector", SLOT)
    SET_VECTOR = Opcode("v128 -- v128", "SET_LOCAL, for a vector", SLOT)

    UNREACHABLE = Opcode("--", "Trap", ends=True)
    JUMP_IF_ZERO = Opcode("i32 --", "ip += offset when the popped value is 0", FORWARD)
    JUMP_IF_NONZERO = Opcode("i32 --", "ip += offset when it is not", FORWARD)
    JUMP_TABLE = Opcode("index --", "ip += that offset, or the last if there are too few", TARGETS, ends=True)

    CALL_DIRECT = Opcode("*arguments -- *results", "Call a function", ROUTINE, COUNT, RESULTS)
    CALL_INDIRECT = Opcode("*arguments index -- *results", "Call from a table", SIGNATURE, TABLE, COUNT, RESULTS)
    RETURN_CALL = Opcode("*arguments --", "CALL_DIRECT in place of this frame", ROUTINE, COUNT, ends=True)
    RETURN_CALL_INDIRECT = Opcode(
        "*arguments index --", "CALL_INDIRECT in place of this frame", SIGNATURE, TABLE, COUNT, ends=True
    )
    CALL_HOST = Opcode("*arguments -- *results", "The body of a function that Python gives", ROUTINE, COUNT, RESULTS)
    RETURN_VALUES = Opcode("--", "Leave the function, whose results are in its first slots", RESULTS, ends=True)

    REF_NULL = Opcode("-- ref", "ref.null")
    REF_IS_NULL = Opcode("ref -- i32", "ref.is_null")
    TABLE_GET = Opcode("i32 -- ref", "table.get", TABLE)
    TABLE_SET = Opcode("i32 ref --", "table.set", TABLE)
    TABLE_GROW = Opcode("ref i32 -- i32", "table.grow", TABLE)
    TABLE_FILL = Opcode("i32 ref i32 --", "table.fill", TABLE)


Typed.GET_VECTOR.copies_with = Typed.SET_VECTOR.copies_with = Typed.GET_VECTOR
TYPED_OPCODES = members(Typed)


def _opcode(name: str, effect: str, *operands: Operand) -> Opcode:
    op = Opcode(effect, name, *operands)
    op.name = name.upper().replace(".", "_")
    TYPED_OPCODES.append(op)
    return op


def _derive(operator: Operator) -> Opcode:
    effect = " ".join(map(str, (*operator.parameters, "--", *operator.results)))
    return _opcode(operator.name, effect, *(operand for kind in operator.immediates for operand in _OPERANDS[kind]))


def _for_each_type(action: str, effect: str, *operands: Operand) -> dict[ValueType, Opcode]:
    """To these instructions, a reference is just 64 bits."""
    types = (I32, I64, F32, F64, V128)
    ops: dict[ValueType, Opcode] = {t: _opcode(f"{t}.{action}", effect.replace("t", t.name), *operands) for t in types}
    return ops | {FUNCREF: ops[I64], EXTERNREF: ops[I64]}


SELECT = _for_each_type("select", "t t i32 -- t")
GLOBAL_GET = _for_each_type("global_get", "-- t", VARIABLE)
GLOBAL_SET = _for_each_type("global_set", "t --", VARIABLE)
DERIVED = {operator.name: _derive(operator) for operator in OPERATORS if operator.is_fixed and operator.name != "nop"}

for _index, _op in enumerate(TYPED_OPCODES):
    _op.typed, _op.encoding = True, bytes([TYPED, *divmod(_index, 0x100)])
