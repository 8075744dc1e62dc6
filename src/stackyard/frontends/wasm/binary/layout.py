"""The numbers that the decoder and the encoder must agree on."""

from enum import IntEnum

from stackyard.bytecode.wasm_operators import Immediate

VERSION = b"\1\0\0\0"
FUNCTION_TYPE = 0x60


class Section(IntEnum):
    """Listed in the order that a module must have them in."""

    CUSTOM = 0
    TYPE = 1
    IMPORT = 2
    FUNCTION = 3
    TABLE = 4
    MEMORY = 5
    GLOBAL = 6
    EXPORT = 7
    START = 8
    ELEMENT = 9
    DATA_COUNT = 12
    CODE = 10
    DATA = 11


NAME_SECTION = "name"
MODULE_NAME, FUNCTION_NAMES, LOCAL_NAMES = range(3)
GLOBAL_NAMES = 7

# The flags of a segment. With INACTIVE, the second one makes an element segment declarative instead.
INACTIVE = 1
EXPLICIT_TARGET = 2
EXPRESSIONS = 4

CONSTANT_SIZES = {Immediate.F32: 4, Immediate.F64: 8, Immediate.V128: 16}
