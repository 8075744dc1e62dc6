"""WebAssembly's instructions, which sit behind the TYPED prefix.

An operator with a fixed type becomes the opcode of the same name: `i32.add` is I32_ADD. Those whose type depends on
their place, and what structured control is lowered to, are listed here.
"""

import struct
from typing import Final

from stackyard.bytecode.opcode import COUNT, FORWARD, RESULTS, SLOT, TARGETS, Opcode, Operand, members
from stackyard.bytecode.opcodes import TYPED
from stackyard.bytecode.opcodes import TYPED_OPCODES as TYPED_OPCODES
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
ROUTINE: Final = Operand("function", loaded_size=8, is_linked=True)
SIGNATURE: Final = Operand("type", loaded_size=8, is_linked=True)
TABLE: Final = Operand("table", loaded_size=8, is_linked=True)
MEMORY: Final = Operand("memory", loaded_size=8, is_linked=True)
VARIABLE: Final = Operand("global", loaded_size=8, is_linked=True)
ELEMENTS: Final = Operand("elements", loaded_size=8, is_linked=True)
DATA: Final = Operand("data", loaded_size=8, is_linked=True)
OFFSET: Final = Operand("offset", 4)
LANE: Final = Operand("lane")
HALF: Final = Operand("half", 8, 8, show="{:#018x}".format)  # of a vector; the low one comes first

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
    LOCALS: Final = Opcode("-- *zeros", "Make room for the locals, and zero them", COUNT)
    GET_VECTOR: Final = Opcode("-- v128", "GET_LOCAL, for a vector", SLOT)
    SET_VECTOR: Final = Opcode("v128 -- v128", "SET_LOCAL, for a vector", SLOT)

    UNREACHABLE: Final = Opcode("--", "Trap", traps=True)
    JUMP_IF_ZERO: Final = Opcode("i32 --", "ip += offset when the popped value is 0", FORWARD)
    JUMP_IF_NONZERO: Final = Opcode("i32 --", "ip += offset when it is not", FORWARD)
    JUMP_TABLE: Final = Opcode("index --", "ip += that offset, or the last if there are too few", TARGETS, ends=True)

    CALL_DIRECT: Final = Opcode("*arguments -- *results", "Call a function", ROUTINE, COUNT, RESULTS)
    CALL_INDIRECT: Final = Opcode("*arguments index -- *results", "Call from a table", SIGNATURE, TABLE, COUNT, RESULTS)
    RETURN_CALL: Final = Opcode("*arguments --", "CALL_DIRECT in place of this frame", ROUTINE, COUNT, ends=True)
    RETURN_CALL_INDIRECT: Final = Opcode(
        "*arguments index --", "CALL_INDIRECT in place of this frame", SIGNATURE, TABLE, COUNT, ends=True
    )
    CALL_HOST: Final = Opcode(
        "*arguments -- *results", "The body of a function that Python gives", ROUTINE, COUNT, RESULTS
    )
    RETURN_VALUES: Final = Opcode("--", "Leave the function, whose results are in its first slots", RESULTS, ends=True)

    REF_NULL: Final = Opcode("-- ref", "ref.null")
    REF_IS_NULL: Final = Opcode("ref -- i32", "ref.is_null")
    TABLE_GET: Final = Opcode("i32 -- ref", "table.get", TABLE)
    TABLE_SET: Final = Opcode("i32 ref --", "table.set", TABLE)
    TABLE_GROW: Final = Opcode("ref i32 -- i32", "table.grow", TABLE)
    TABLE_FILL: Final = Opcode("i32 ref i32 --", "table.fill", TABLE)


Typed.GET_VECTOR.copies_with = Typed.SET_VECTOR.copies_with = Typed.GET_VECTOR
TYPED_OPCODES.extend(members(Typed))


def _opcode(name: str, effect: str, *operands: Operand) -> Opcode:
    op = Opcode(effect, name, *operands)
    op.name = name.upper().replace(".", "_")
    TYPED_OPCODES.append(op)
    return op


def _derive(operator: Operator) -> Opcode:
    effect = " ".join(map(str, (*operator.parameters, "--", *operator.results)))
    return _opcode(operator.name, effect, *[operand for kind in operator.immediates for operand in _OPERANDS[kind]])


def _for_each_type(action: str, effect: str, *operands: Operand) -> dict[ValueType, Opcode]:
    """To these instructions, a reference is just 64 bits."""
    types = (I32, I64, F32, F64, V128)
    ops: dict[ValueType, Opcode] = {t: _opcode(f"{t}.{action}", effect.replace("t", t.name), *operands) for t in types}
    return ops | {FUNCREF: ops[I64], EXTERNREF: ops[I64]}


SELECT: Final = _for_each_type("select", "t t i32 -- t")
GLOBAL_GET: Final = _for_each_type("global_get", "-- t", VARIABLE)
GLOBAL_SET: Final = _for_each_type("global_set", "t --", VARIABLE)
DERIVED: Final = {
    operator.name: _derive(operator) for operator in OPERATORS if operator.is_fixed and operator.name != "nop"
}

for _index, _op in enumerate(TYPED_OPCODES):
    _op.typed, _op.encoding = True, bytes([TYPED, *divmod(_index, 0x100)])
