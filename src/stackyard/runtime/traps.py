"""The reasons for which WebAssembly code traps. Each message starts with the specification's words for it."""

from enum import IntEnum

from stackyard.runtime.tags import OUT_OF_BOUNDS


class Reason(IntEnum):
    OUTSIDE_MEMORY = OUT_OF_BOUNDS
    OUTSIDE_TABLE = 1
    UNREACHABLE = 2
    DIVISION_BY_ZERO = 3
    INTEGER_OVERFLOW = 4
    NAN_TO_INTEGER = 5
    UNDEFINED_ELEMENT = 6
    NULL_ELEMENT = 7
    WRONG_SIGNATURE = 8
    NULL_REFERENCE = 9
    NULL_FUNCTION = 10
    NULL_EXCEPTION = 11
    NULL_I31 = 12
    NULL_STRUCT = 13
    NULL_ARRAY = 14
    OUTSIDE_ARRAY = 15
    ARRAY_TOO_LARGE = 16
    FAILED_CAST = 17
    UNALIGNED_ATOMIC = 18
    UNSHARED_WAIT = 19
    ENDLESS_WAIT = 20


MESSAGES = {
    Reason.OUTSIDE_MEMORY: "out of bounds memory access",
    Reason.OUTSIDE_TABLE: "out of bounds table access",
    Reason.UNREACHABLE: "unreachable instruction executed",
    Reason.DIVISION_BY_ZERO: "integer divide by zero",
    Reason.INTEGER_OVERFLOW: "integer overflow",
    Reason.NAN_TO_INTEGER: "invalid conversion to integer: the value is NaN",
    Reason.UNDEFINED_ELEMENT: "undefined element: the call's index is past the end of the table",
    Reason.NULL_ELEMENT: "uninitialized element: the table holds null at the call's index",
    Reason.WRONG_SIGNATURE: "indirect call type mismatch",
    Reason.NULL_REFERENCE: "null reference",
    Reason.NULL_FUNCTION: "null function reference",
    Reason.NULL_EXCEPTION: "null exception reference",
    Reason.NULL_I31: "null i31 reference",
    Reason.NULL_STRUCT: "null structure reference",
    Reason.NULL_ARRAY: "null array reference",
    Reason.OUTSIDE_ARRAY: "out of bounds array access",
    Reason.ARRAY_TOO_LARGE: "allocation too large: an array may take at most 2 GiB",
    Reason.FAILED_CAST: "cast failure",
    Reason.UNALIGNED_ATOMIC: "unaligned atomic: the address must be a multiple of the size of the access",
    Reason.UNSHARED_WAIT: "expected shared memory: memory.atomic.wait cannot be used on any other",
    Reason.ENDLESS_WAIT: "deadlock: memory.atomic.wait has no timeout, and there is no other thread to wake it",
}
