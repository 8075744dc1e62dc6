"""What a WebAssembly instance's links point at. As with `layout`, the build writes these into the C header."""

from stackyard.ir.records import U8, U32, U64, Field, Items, array_of, opaque, pointer_to
from stackyard.runtime.layout import Code, Memory, Object, String


class Routine(Object):
    """A function of one instance, and what a funcref points at.

    Until it is first called, its code is a stub whose frame no stack has room for. So the call stops, and the runtime
    has the function lowered before it runs the instruction again.
    """

    WANTS_CALLER = 1  # its Python function takes the instance first
    ENDS_PROGRAM = 2  # it is WASI's `_start`, for which an exit status of 0 is a return

    code = Field(pointer_to(Code))
    signature = Field(pointer_to(String), frozen=True)  # interned, so equal types are one pointer
    index = Field(U32, frozen=True)  # in its module
    parameter_count = Field(U32)
    host = Field(opaque("Object"))  # the Python function behind an import


class Table(Object):
    """References, each a Routine, a Python object's Host, or null. An element segment is a table too."""

    items = Field(array_of(opaque("Object"), "reference"))
    size = Field(U64)
    room = Field(U64)
    maximum = Field(U64)


class Variable(Object):
    """A global. Only a vector uses the high half."""

    HOLDS_REFERENCE = 1

    low = Field(U64)
    high = Field(U64)


class Segment(Object):
    """A data segment."""

    size = Field(U64)
    content = Items(U8)


class LinearMemory(Memory):
    reserved = Field(U64)  # bytes of address space
    most_pages = Field(U64)
    owner = Field(opaque("Object"))  # what keeps it alive in the heap
    next = Field(opaque("LinearMemory"))


RECORDS = (Routine, Table, Variable, Segment, LinearMemory)
