"""WebAssembly's instructions, which sit behind the WASM prefix.

An operator with a fixed type becomes the opcode of the same name: `i32.add` is I32_ADD. Those whose type depends on
their place, and what structured control is lowered to, are listed here.
"""

import struct
from typing import Final

from stackyard.bytecode.opcode import COUNT, FORWARD, RESULTS, SLOT, TARGETS, Opcode, Operand, members
from stackyard.bytecode.opcodes import WASM
from stackyard.bytecode.opcodes import WASM_OPCODES as WASM_OPCODES
from stackyard.bytecode.wasm_operators import OPERATORS, Operator
from stackyard.bytecode.wasm_operators import Immediate as Kind
from stackyard.bytecode.wasm_types import F32, F64, I8, I16, I32, I64, REFERENCE, V128, Types, ValueType


def _number(name: str, format_: str) -> Operand:
    size = struct.calcsize(format_)
    return Operand(name, size, size, show=lambda bits: repr(*struct.unpack(format_, bits.to_bytes(size, "little"))))


# Each of these is an index in the module. In the form that runs, it is a place among an instance's links.
ROUTINE: Final = Operand("function", loaded_size=8, is_linked=True)
SIGNATURE: Final = Operand("type", loaded_size=8, is_linked=True)
TABLE: Final = Operand("table", loaded_size=8, is_linked=True)
MEMORY: Final = Operand("memory", loaded_size=8, is_linked=True)
VARIABLE: Final = Operand("global", loaded_size=8, is_linked=True)
ELEMENTS: Final = Operand("elements", loaded_size=8, is_linked=True)
DATA: Final = Operand("data", loaded_size=8, is_linked=True)
TAG: Final = Operand("tag", loaded_size=8, is_linked=True)
OFFSET: Final = Operand("offset", 4)
OFFSET_64: Final = Operand("offset", 8, 8)
FIELD: Final = Operand("field")  # its distance from the first, in bytes
WORDS: Final = Operand("words")  # that the fields of a struct take
NULLABLE: Final = Operand("nullable")
LANE: Final = Operand("lane")
MASK: Final = Operand("mask")
SHARED: Final = Operand("shared")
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


class Sort:
    """All that a cast to an abstract type tells apart."""

    NULL: Final = 1
    I31: Final = 2
    STRUCT: Final = 4
    ARRAY: Final = 8
    OTHER: Final = 16


def _show_sorts(sorts: int) -> str:
    names = ("null", "i31", "struct", "array", "other")
    return "|".join([name for bit, name in enumerate(names) if sorts >> bit & 1]) or "nothing"


SORTS: Final = Operand("sorts", show=_show_sorts)


class Wasm:
    LOCALS: Final = Opcode("-- *zeros", "Make room for the locals, and zero them", COUNT)
    GET_VECTOR: Final = Opcode("-- v128", "GET_LOCAL, for a vector", SLOT)
    SET_VECTOR: Final = Opcode("v128 -- v128", "SET_LOCAL, for a vector", SLOT)

    UNREACHABLE: Final = Opcode("--", "Trap", traps=True)
    JUMP_IF_ZERO: Final = Opcode("i32 --", "ip += offset when the popped value is 0", FORWARD)
    JUMP_IF_NONZERO: Final = Opcode("i32 --", "ip += offset when it is not", FORWARD)
    JUMP_TABLE: Final = Opcode("index --", "ip += that offset, or the last if there are too few", TARGETS, ends=True)

    CALL_DIRECT: Final = Opcode("*arguments -- *results", "Call a function", ROUTINE, COUNT, RESULTS, calls=True)
    CALL_INDIRECT: Final = Opcode("*arguments index -- *results", "Call from a table", SIGNATURE, TABLE, COUNT, RESULTS)
    RETURN_CALL: Final = Opcode(
        "*arguments --", "CALL_DIRECT in place of this frame", ROUTINE, COUNT, ends=True, calls=True
    )
    RETURN_CALL_INDIRECT: Final = Opcode(
        "*arguments index --", "CALL_INDIRECT in place of this frame", SIGNATURE, TABLE, COUNT, ends=True
    )
    CALL_REF: Final = Opcode("*arguments ref -- *results", "Call a reference", SIGNATURE, COUNT, RESULTS)
    RETURN_CALL_REF: Final = Opcode("*arguments ref --", "CALL_REF in place of this frame", SIGNATURE, COUNT, ends=True)
    CALL_HOST: Final = Opcode(
        "*arguments -- *results", "The body of a function that Python gives", ROUTINE, COUNT, RESULTS
    )
    RETURN_VALUES: Final = Opcode("--", "Leave the function, whose results are in its first slots", RESULTS, ends=True)

    NEW_EXCEPTION: Final = Opcode("-- ref", "Make an exception whose values are zeros", TAG, WORDS)
    HAS_TAG: Final = Opcode("ref -- i32", "Whether an exception has that tag", TAG)
    THROW_REF: Final = Opcode("ref --", "Send an exception to the innermost TRY", ends=True)

    REF_NULL: Final = Opcode("-- ref", "ref.null")
    REF_IS_NULL: Final = Opcode("ref -- i32", "ref.is_null")
    REF_FUNC: Final = Opcode("-- ref", "ref.func", ROUTINE)
    REF_AS_NON_NULL: Final = Opcode("ref -- ref", "ref.as_non_null")
    HAS_TYPE: Final = Opcode("ref -- i32", "ref.test, for a defined type", SIGNATURE, NULLABLE)
    HAS_SORT: Final = Opcode("ref -- i32", "ref.test, for an abstract type", SORTS)
    CHECK_CAST: Final = Opcode("i32 --", "Trap unless the test has passed")

    NEW_STRUCT: Final = Opcode("-- ref", "struct.new_default", SIGNATURE, WORDS)
    ARRAY_NEW_DEFAULT: Final = Opcode("i32 -- ref", "array.new_default", SIGNATURE)
    ARRAY_NEW_DATA: Final = Opcode("i32 i32 -- ref", "array.new_data", SIGNATURE, DATA)
    ARRAY_NEW_ELEM: Final = Opcode("i32 i32 -- ref", "array.new_elem", SIGNATURE, ELEMENTS)
    ARRAY_COPY: Final = Opcode("ref i32 ref i32 i32 --", "array.copy")
    ARRAY_INIT_DATA: Final = Opcode("ref i32 i32 i32 --", "array.init_data", SIGNATURE, DATA)
    ARRAY_INIT_ELEM: Final = Opcode("ref i32 i32 i32 --", "array.init_elem", SIGNATURE, ELEMENTS)

    CHECK_ALIGNMENT: Final = Opcode("i32 --", "Trap if address + offset has a bit of the mask", OFFSET, MASK)
    ATOMIC_WAIT: Final = Opcode("i32 i64 -- i32", "memory.atomic.wait, given whether the value is as expected", SHARED)


Wasm.GET_VECTOR.copies_with = Wasm.SET_VECTOR.copies_with = Wasm.GET_VECTOR
Wasm.LOCALS.zeroes = True
WASM_OPCODES.extend(members(Wasm))


def _opcode(name: str, effect: str, *operands: Operand) -> Opcode:
    op = Opcode(effect, name, *operands)
    op.name = name.upper().replace(".", "_")
    op.accesses_memory = operands[:2] == (OFFSET, MEMORY)
    WASM_OPCODES.append(op)
    return op


def _derive(operator: Operator, parameters: Types, results: Types, suffix: str = "") -> Opcode:
    effect = " ".join([each.erased().name for each in parameters] + ["--"] + [each.erased().name for each in results])
    operands = [operand for kind in operator.immediates for operand in _OPERANDS[kind]]
    return _opcode(operator.name + suffix, effect, *[OFFSET_64 if suffix and o is OFFSET else o for o in operands])


def _for_types(types: Types, action: str, effect: str, *operands: Operand) -> dict[ValueType, Opcode]:
    return {t: _opcode(f"{t}.{action}", effect.replace("t", t.unpacked().name), *operands) for t in types}


def _for_values(action: str, effect: str, *operands: Operand) -> dict[ValueType, Opcode]:
    """To these instructions, a reference is just 64 bits."""
    ops = _for_types((I32, I64, F32, F64, V128), action, effect, *operands)
    return ops | {REFERENCE: ops[I64]}


def _for_addresses(name: str, effect: str, *operands: Operand) -> dict[ValueType, Opcode]:
    narrow = _opcode(name, effect.replace("a", "i32"), *operands)
    return {I32: narrow, I64: _opcode(f"{name}.64", effect.replace("a", "i64"), *operands)}


SELECT: Final = _for_values("select", "t t i32 -- t")
GLOBAL_GET: Final = _for_values("global_get", "-- t", VARIABLE)
GLOBAL_SET: Final = _for_values("global_set", "t --", VARIABLE)

TABLE_GET: Final = _for_addresses("table.get", "a -- ref", TABLE)
TABLE_SET: Final = _for_addresses("table.set", "a ref --", TABLE)
TABLE_GROW: Final = _for_addresses("table.grow", "ref a -- a", TABLE)
TABLE_FILL: Final = _for_addresses("table.fill", "a ref a --", TABLE)
TABLE_CALLEE: Final = _for_addresses("table.callee", "a -- ref", SIGNATURE, TABLE)
"""With CALL_REF, it does what CALL_INDIRECT cannot: take a 64-bit index, or a function of a subtype."""

STORED_TYPES: Final = (I8, I16, I32, I64, F32, F64, V128, REFERENCE)
FIELD_GET: Final = _for_types(STORED_TYPES, "field_get", "ref -- t", FIELD)
FIELD_SET: Final = _for_types(STORED_TYPES, "field_set", "ref t --", FIELD)
ARRAY_GET: Final = _for_types(STORED_TYPES, "array_get", "ref i32 -- t")
ARRAY_SET: Final = _for_types(STORED_TYPES, "array_set", "ref i32 t --")
ARRAY_NEW: Final = _for_types(STORED_TYPES, "array_new", "t i32 -- ref", SIGNATURE)
ARRAY_FILL: Final = _for_types(STORED_TYPES, "array_fill", "ref i32 t i32 --")

# A relaxed operator may give any of several results. These always give that of an exact one.
_EXACT: Final = {
    "i8x16.relaxed_swizzle": "i8x16.swizzle",
    "i16x8.relaxed_q15mulr_s": "i16x8.q15mulr_sat_s",
    **{f"{shape}.relaxed_laneselect": "v128.bitselect" for shape in ("i8x16", "i16x8", "i32x4", "i64x2")},
    **{f"{shape}.relaxed_{end}": f"{shape}.{end}" for shape in ("f32x4", "f64x2") for end in ("min", "max")},
    **{
        f"i32x4.relaxed_trunc_{source}": f"i32x4.trunc_sat_{source}"
        for source in ("f32x4_s", "f32x4_u", "f64x2_s_zero", "f64x2_u_zero")
    },
}
DERIVED: Final = {
    operator.name: _derive(operator, operator.parameters, operator.results)
    for operator in OPERATORS
    if operator.is_fixed and not operator.is_atomic and operator.name != "nop" and operator.name not in _EXACT
}
DERIVED.update({relaxed: DERIVED[exact] for relaxed, exact in _EXACT.items()})
DERIVED_64: Final = {
    operator.name: _derive(operator, operator.parameters_64, operator.results_64, ".64")
    for operator in OPERATORS
    if operator.has_addresses and not operator.is_atomic
}
"""For a memory or a table with 64-bit addresses."""

Wasm.CALL_DIRECT.for_imports = Wasm.REF_FUNC, Wasm.CALL_REF
Wasm.RETURN_CALL.for_imports = Wasm.REF_FUNC, Wasm.RETURN_CALL_REF

for _index, _op in enumerate(WASM_OPCODES):
    _op.is_wasm, _op.encoding = True, bytes([WASM, *divmod(_index, 0x100)])
