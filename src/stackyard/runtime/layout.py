"""The structures that generated code touches. The build writes them into a C header; the rest are C's alone."""

from stackyard.ir.builder import STEADY
from stackyard.ir.records import (
    I64,
    U8,
    U16,
    U32,
    U64,
    Field,
    Items,
    Record,
    Records,
    array_of,
    opaque,
    pointer_to,
)
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.values import VALUE

LARGEST_CELL = 256
"""Objects up to this size come from pages of equal cells, with a free list for each multiple of eight bytes."""
CACHE_WAYS = 4


class Object(Record):
    kind = Field(U8, frozen=True)
    flags = Field(U8)
    mark = Field(U16)  # the number of the last collection that reached it
    page_offset = Field(U16)  # how far into its page it is; 0 when it has an allocation to itself
    capacity = Field(U16)  # an instance's room for fields; the first key of a map that is numbered


class FreeCell(Object):
    next = Field(opaque("FreeCell"))


class String(Object):
    """One byte for each code point if all are below 256, and otherwise four, so that indexing takes constant time."""

    WIDE = 1
    UNIQUE = 2  # no other UNIQUE string has the same text
    # What it was in Python, where that has an order of its own. These bits are one field, and 0 for plain text.
    CATEGORY = 4
    ADDRESS = 8
    NETWORK = 12
    ORIGIN = 12

    length = Field(U32, frozen=True)
    hash = Field(U32)  # 0 until it is needed
    characters = Items(U8)

    @property
    def is_narrow_character(self) -> Int:
        return (self.length == 1) & (self.flags & (String.WIDE | String.ORIGIN) == 0)


class List(Object):
    """The items start right after the list, and move to a buffer when they outgrow that."""

    items = Field(array_of(VALUE, "item"))
    count = Field(U32)
    room = Field(U32)


class Map(Object):
    entries = Field(array_of(VALUE, "entry"))  # key, value, key, value, in order of insertion; then the hash table
    used = Field(U32)  # entries, removed ones included
    count = Field(U32)
    room = Field(U32)
    mask = Field(U32)  # the number of buckets less one, or 0 if it has none


class Box(Object):
    value = Field(VALUE)


class Global(Object):
    value = Field(VALUE)
    name = Field(pointer_to(String))
    is_writable = Field(U8)
    is_declared = Field(U8)  # by the guest or the host, and not just a built-in that was looked up
    is_assigned = Field(U8)  # some loaded code has a SET_GLOBAL for it


class Memory(Record):
    """The start of a WebAssembly memory. Its address range is reserved whole, so it never moves."""

    base = Field(opaque("uint8_t"), steady=True)
    size = Field(U64)


class Code(Object):
    """A loaded function. Its instructions follow it in memory. What a call reads is together, for the cache's sake.

    A script's is in its VM's heap. WebAssembly's is its module's, and any number of threads may be running it.
    """

    MOST_CALLS = 2**16  # that WebAssembly counts, so that threads do not fight over the counter for ever

    name = Field(pointer_to(String))  # of a script's
    compiled = Field(opaque("void"))  # what the optimising compiler's code calls
    exits = Field(U32)  # from its baseline code, for want of a path
    optional = Field(U32)
    upvalue_count = Field(U32)
    is_method = Field(U8)
    is_builtin = Field(U8, frozen=True)  # written in MiniLang, but shown as native
    start = Field(opaque("void"))  # where baseline code jumps to, with the first CHARGE still to pay
    calls = Field(U32)  # lately, and not by the optimising compiler's code
    frame_bytes = Field(U32, frozen=True)
    arity = Field(U32, frozen=True)
    is_wasm = Field(U8)
    entry = Field(opaque("uint8_t"))  # where a call goes: the first instruction, or an entry point to compiled code
    weight = Field(I64, frozen=True)  # the fuel that a call costs
    details = Field(opaque("struct Details"))


class EntryPoint(Record):
    """A way into compiled code, at the start of a function or a loop. The interpreter runs it as an instruction."""

    handler = Field(opaque("void"))
    function = Field(opaque("void"))
    code = Field(pointer_to(Code))
    ip = Field(opaque("uint8_t"))  # the instruction that it stands in for
    replaced_handler = Field(opaque("void"))  # of that instruction, for a loop
    refund = Field(I64)  # fuel that the interpreter has paid, and compiled code will pay again
    last_run = Field(U64)
    debt = Field(I64)  # of a partial one: what its exits have cost, less the fuel that has been spent in its code since
    fuel_for_an_exit = Field(U32)  # as jit/policy.py has it
    deoptimizations = Field(U32)
    is_loop = Field(U8)
    is_enabled = Field(U8)
    is_partial = Field(U8)  # its function is too large to optimise whole
    is_pending = Field(U8)  # its code is being compiled
    has_failed = Field(U8)  # nothing came of that
    next = Field(opaque("EntryPoint"))  # in the VM or the module
    sibling = Field(opaque("EntryPoint"))  # in the function
    owner = Field(opaque("void"))  # the host's object that keeps the machine code
    code_bytes = Field(U64)
    pin_count = Field(U64)
    pins = Items(pointer_to(Object))  # the objects whose addresses are in the machine code


class Closure(Object):
    code = Field(pointer_to(Code), frozen=True)
    upvalues = Items(VALUE)


class Shape(Object):
    """The class of an instance and the names of its fields, in order. Adding a field moves it to another shape."""

    owner = Field(opaque("Class"))
    parent = Field(opaque("Shape"))
    last_name = Field(pointer_to(String))
    transitions = Field(pointer_to(Map))
    known = Field(pointer_to(Map))  # names that have been looked up, each with a field's index or a method
    field_count = Field(U32)


class Class(Object):
    shape = Field(pointer_to(Shape), frozen=True)  # of an instance with no fields
    initializer = Field(VALUE)
    field_room = Field(U32, frozen=True)  # for a new instance. It grows, but any value that it has had will do
    name = Field(pointer_to(String))
    methods = Field(pointer_to(Map))


class Instance(Object):
    shape = Field(pointer_to(Shape))
    fields = Field(array_of(VALUE, "field"))  # as a list's items


class Way(Record):
    """What a member's name meant for one shape."""

    shape = Field(pointer_to(Shape), frozen=True)
    found = Field(VALUE, frozen=True)  # the method, or `_apply` to call a field; for a write, the shape afterwards
    index = Field(U64, frozen=True)


class SharedWay(Way):
    """A way in the VM's hash table, which serves the sites that have met more shapes than they have ways for."""

    READING, WRITING, CALLING = range(3)
    INDEX_BITS = 10
    MULTIPLIER = 0x2545F4914F6CDD1D

    key = Field(U64)  # the name's address, plus what is done with the member


class MemberCache(Record):
    """The JIT compiles from a copy of the caches, which is why their fields count as frozen."""

    map_entry = Field(U32, frozen=True)  # where the last map had the name, counting from 1
    is_crowded = Field(U32, frozen=True)  # it has run out of ways, and uses the shared ones too
    ways = Records(Way, CACHE_WAYS)


class MethodCache(MemberCache):
    """Also has the built-in that the name stands for, once a list or a string has been its receiver."""

    of_lists = Field(U64, frozen=True)
    of_strings = Field(U64, frozen=True)


class CalleeCache(Record):
    code = Field(pointer_to(Code), frozen=True)  # the last one that a call entered
    other = Field(VALUE, frozen=True)  # the last class or built-in that it called


class Gate(Record):
    """What lets one call at a time at the stack that an instance keeps in its memory."""

    top = Field(opaque("struct Fiber"))  # of its occupants
    waiting = Field(U64)  # calls that are napping, and runs that it has blocked and that have yet to pass


class Linkage(Object):
    """A WebAssembly instance: all that its module's code can name."""

    memory = Field(pointer_to(Memory), steady=True)  # the first, or an empty one
    codes = Field(array_of(pointer_to(Code), "code"), steady=True)  # of its module's functions
    state = Field(opaque("State"), steady=True)  # of its VM
    callee = Field(pointer_to(Code))  # of the call that optimised code is making, unless that is direct
    callee_linkage = Field(opaque("Linkage"))  # and its instance, if that is another
    bodies = Field(opaque("struct Bodies"))  # which has the codes
    module = Field(opaque("struct Host"))
    gate = Field(pointer_to(Gate))  # none, its own, or that of an instance whose function it imports
    own_gate = Records(Gate, 1)
    type_links = Field(opaque("const uint32_t"))  # for each function, where its type is among the links
    memory_count = Field(U64)
    first_routine = Field(U64)
    link_count = Field(U64)
    links = Items(opaque("void"))  # the memories, then objects, and last the routines, which are null until wanted

    def link_at(self, offset: Int | int) -> Pointer:
        """Any but a routine, by its distance in bytes from the first."""
        return Pointer(self.ir, self.links.start.plus(offset).load("ptr", STEADY))


class ReturnRecord(Record):
    """Where a return goes."""

    ip = Field(opaque("uint8_t"))
    fp = Field(opaque("Value"))
    linkage = Field(pointer_to(Linkage))  # only for WebAssembly


class State(Record):
    """The start of a VM. The first five fields live in registers, and are saved here for the runtime to see."""

    fuel = Field(I64)  # what is left of this slice
    ip = Field(opaque("uint8_t"))
    fp = Field(opaque("Value"))
    rp = Field(pointer_to(ReturnRecord))  # the first that is free
    linkage = Field(pointer_to(Linkage))  # of the WebAssembly that is running
    last_frame = Field(pointer_to(ReturnRecord), steady=True)
    stack_end = Field(opaque("Value"), steady=True)
    native_floor = Field(opaque("char"), steady=True)  # how low the C stack may go
    status = Field(U32)
    run_number = Field(U64)  # counts the calls from the host
    exited = Field(pointer_to(EntryPoint))  # whose code last left for the interpreter
    deoptimization = Field(U64)  # and the rare path that made it, if that has not been counted yet
    shared_ways = Field(pointer_to(SharedWay))  # null until a site is crowded
    free_cells = Items(pointer_to(FreeCell), LARGEST_CELL // 8 + 1)
    characters = Items(pointer_to(String), 256)  # the one-character strings that have been made

    def is_too_deep(self, rp: ReturnRecord) -> Int:
        """Whether the record before `rp` is one too many. There is always room to write it."""
        return rp.plus(-ReturnRecord.SIZE).is_past(self.last_frame)


RECORDS = (
    *(Object, FreeCell, String, List, Map, Box, Global, Memory, Code, Closure, Shape, Class, Instance),
    *(Way, SharedWay, MemberCache, MethodCache, CalleeCache, EntryPoint, Gate, Linkage, ReturnRecord, State),
)
