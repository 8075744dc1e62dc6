"""What a WebAssembly instance's links point at. As with `layout`, the build writes these into the C header."""

from stackyard.ir.records import U8, U32, U64, Field, Items, array_of, opaque, pointer_to
from stackyard.runtime.layout import Code, Linkage, Memory, Object, String


class DefinedType(Object):
    """A VM has one for each key, so equal types are one pointer. A tag is one that is equal to no other."""

    signature = Field(pointer_to(String))  # of a function
    key = Field(pointer_to(String))
    description = Field(opaque("Object"))  # what Python knows of it, unless it is a function's
    size = Field(U32)  # of a struct's fields, or of an array's element
    reference_count = Field(U32)  # among those; their offsets follow the lineage
    depth = Field(U64)
    lineage = Items(opaque("DefinedType"))  # its supertypes from the top down, and then itself


class Aggregate(Object):
    """A struct, an array or an exception, whose fields follow. A Routine has its type in the same place.

    A reference is null, an object's address, or an i31: its 31 bits, and then a 1.
    """

    heap_type = Field(pointer_to(DefinedType))


class TypedArray(Aggregate):
    length = Field(U64)
    elements = Items(U8)


class Routine(Object):
    """A function of one instance, and what a funcref points at. It is made when something first names it.

    Until some instance has called the function, its code is a stub whose frame no stack has room for. So the call
    stops, and the runtime has the function lowered before it runs the instruction again.
    """

    WANTS_CALLER = 1  # its Python function takes the instance first
    ENDS_PROGRAM = 2  # it is WASI's `_start`, for which an exit status of 0 is a return
    IS_LIFTED = 4  # it is a component's export: see binding/component_calls.c

    heap_type = Field(pointer_to(DefinedType))
    code = Field(pointer_to(Code))
    linkage = Field(pointer_to(Linkage))
    signature = Field(pointer_to(String), frozen=True)  # its type's, which each call from Python reads
    index = Field(U32, frozen=True)  # in its module
    parameter_count = Field(U32)
    host = Field(opaque("Object"))  # the Python function behind an import


class Table(Object):
    """References. An element segment is a table too.

    A template's table may name thousands of functions that are never called. Until one is wanted, its item is
    *pending*: it holds the function's instance, whose type no call can match, and the item's origin has the link.
    """

    items = Field(array_of(opaque("Object"), "reference"))
    size = Field(U64)
    room = Field(U64)
    maximum = Field(U64)
    origins = Field(opaque("const struct LinkPlace"))  # null unless some items may be pending
    keeper = Field(opaque("Object"))  # of those
    reserved = Field(U64)  # bytes that the heap counts for their routines, so that making them needs no more room
    next = Field(opaque("Table"))  # among the VM's that have had any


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
    guard = Field(opaque("struct Guarded"))  # null unless that goes past all that an access can reach
    most_pages = Field(U64)  # as declared
    usable_pages = Field(U64)  # and as its type of address allows
    owner = Field(opaque("Object"))  # what keeps it alive in the heap
    next = Field(opaque("LinearMemory"))


RECORDS = (DefinedType, Aggregate, TypedArray, Routine, Table, Variable, Segment, LinearMemory)
