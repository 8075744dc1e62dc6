"""The numbers that the decoder and the encoder must agree on."""

from enum import IntEnum

from stackyard.bytecode.wasm_operators import Immediate
from stackyard.bytecode.wasm_types import ARRAY, FUNC, STRUCT

VERSION = b"\1\0\0\0"
FORMS = {0x60: FUNC, 0x5F: STRUCT, 0x5E: ARRAY}
RECURSIVE_GROUP, FINAL_SUBTYPE, SUBTYPE = 0x4E, 0x4F, 0x50
NULLABLE_REFERENCE, REFERENCE = 0x63, 0x64
TABLE_WITH_INITIAL_VALUE = b"\x40\0"
HAS_MEMORY_INDEX = 0x40  # added to the alignment of an access
HAS_MAXIMUM, IS_SHARED, IS_64_BIT = 1, 2, 4  # the flags of a size


class Section(IntEnum):
    """Listed in the order that a module must have them in."""

    CUSTOM = 0
    TYPE = 1
    IMPORT = 2
    FUNCTION = 3
    TABLE = 4
    MEMORY = 5
    TAG = 13
    GLOBAL = 6
    EXPORT = 7
    START = 8
    ELEMENT = 9
    DATA_COUNT = 12
    CODE = 10
    DATA = 11


NAME_SECTION = "name"
MODULE_NAME, FUNCTION_NAMES, LOCAL_NAMES = range(3)
TYPE_NAMES, GLOBAL_NAMES, FIELD_NAMES, TAG_NAMES = 4, 7, 10, 11

# The flags of a segment. With INACTIVE, the second one makes an element segment declarative instead.
INACTIVE = 1
EXPLICIT_TARGET = 2
EXPRESSIONS = 4

CONSTANT_SIZES = {Immediate.F32: 4, Immediate.F64: 8, Immediate.V128: 16}
