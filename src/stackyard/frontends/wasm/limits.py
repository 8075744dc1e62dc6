"""How large a module may be."""

from typing import NamedTuple

from stackyard.base.decoding import LARGEST_BINARY_FILE
from stackyard.frontends.wasm.errors import Fault, Malformed


class Limit(NamedTuple):
    most: int
    what: str

    def check(self, count: int, offset: int, fault: type[Fault] = Malformed) -> None:
        if count > self.most:
            raise fault(offset, f"too many {self.what}: {count:,} is over the limit of {self.most:,}")


# These are the limits of the WebAssembly JavaScript interface, so whatever a browser loads is within them.
MODULE_SIZE = Limit(LARGEST_BINARY_FILE, "bytes in a module")
TYPES = Limit(1_000_000, "types")
IMPORTS = Limit(1_000_000, "imports")
EXPORTS = Limit(1_000_000, "exports")
FUNCTIONS = Limit(1_000_000, "functions")
GLOBALS = Limit(1_000_000, "globals")
TAGS = Limit(1_000_000, "tags")
TABLES = Limit(100_000, "tables")
MEMORIES = Limit(100, "memories")
DATA_SEGMENTS = Limit(100_000, "data segments")
ELEMENT_SEGMENTS = Limit(10_000_000, "element segments")
ELEMENTS = Limit(10_000_000, "elements in a segment")
PARAMETERS = Limit(1_000, "parameters")
RESULTS = Limit(1_000, "results")
FIELDS = Limit(10_000, "fields in a struct")
SUPERTYPES = Limit(63, "supertypes above a type")
FIXED_ELEMENTS = Limit(10_000, "operands of array.new_fixed")
LOCALS = Limit(50_000, "locals")  # with the parameters
FUNCTION_SIZE = Limit(7_654_321, "bytes in a function")

# A two-byte call can push a thousand values, and a two-byte block takes a hundred bytes to track.
OPERANDS = Limit(100_000, "values on the stack")
NESTING = Limit(100_000, "nested blocks")
# A constant expression is kept decoded.
CONSTANT_LENGTH = Limit(100_000, "instructions in a constant expression")
# Parsing takes tens of bytes of memory for each character.
TEXT_SIZE = Limit(1 << 27, "characters in a text")
# Exact conversion takes quadratic time. Any double can be written out in full in 1,100 characters.
NUMBER_LENGTH = Limit(4_000, "characters in a number")
# Each block and branch of a listing carries the whole stack, and may need an instruction for each value on it.
LISTING_STACK = Limit(PARAMETERS.most, "values on the stack at a block or branch of a listing")
CARRIED_VALUES = Limit(500_000, "values carried through the blocks and branches of a listing")
# A four-byte branch can move a thousand values. A function may move one for each of its bytes, and this many more.
MOVED_VALUES = Limit(100_000, "values moved or dropped by the branches of a function")
