"""How a MiniLang value fits in 64 bits.

A number is its own bits. Everything else hides among the NaNs that arithmetic never produces:

    below FFF9 0000 0000 0000    a double
          FFF9 .... .... ....    a pointer to a rarer object, whose header says what it is
          FFFA to FFFE ......    a pointer to a string, list, map, closure or instance
          FFFF FFFF FFFF ....    a small negative integer: nil, false, true, a few markers and the built-in functions
"""

TAG_SHIFT = 48
POINTER_MASK = (1 << TAG_SHIFT) - 1
OUT_OF_BOUNDS = 0
"""The reason for a trap on an access outside linear memory."""
REGISTER_ARGUMENTS = 8
ROOM_RECORD_BITS = 24
"""codegen/wasm_convention.py explains these two."""


class Tag:
    NUMBER = 0
    """Not a real tag: it stands for anything below OBJECT."""
    OBJECT = 0xFFF9
    STRING = 0xFFFA
    LIST = 0xFFFB
    MAP = 0xFFFC
    CLOSURE = 0xFFFD
    INSTANCE = 0xFFFE
    SPECIAL = 0xFFFF


class Special:
    """The falsy values are the two largest, so one comparison tests for both."""

    NIL = -1
    FALSE = -2
    TRUE = -3
    UNDEFINED = -4
    """A global with no value, or a removed map key. The guest never sees it."""
    FAILED = -5
    """What a runtime function returns when it has stopped the run."""
    ENTER = -6
    """What `runtime_call` returns when it has left a closure and its arguments where the callee was."""
    ENTER_INSTEAD = -7
    """Likewise, for a tail call: they are at the start of the frame."""
    FIRST_BUILTIN = -16
    """The built-in functions count down from here."""


BYTES_PER_FUEL = 16
"""For WebAssembly's instructions that copy or fill."""


class Renewal:
    """What compiled code gets in place of a new slice of fuel."""

    REFUSED = -1
    PAUSED = -2


class Exit:
    """Why optimised WebAssembly is leaving a frame to the interpreter."""

    PLAIN = 0
    IN_CALL = 1  # its callee has stopped
    TRAP = 2  # plus the reason


class ObjectKind:
    FREE, BUFFER, STRING, LIST, MAP, CLOSURE, INSTANCE, BOX, CLASS, SHAPE, BOUND_METHOD, GLOBAL, MODULE, CODE, HOST = (
        range(15)
    )
    DATUM = 63  # an exact number, a decimal, a date, a duration or bytes
    LINKAGE, ROUTINE, TABLE, VARIABLE = range(15, 19)  # WebAssembly's, which no script ever holds
    DEFINED_TYPE, STRUCT, ARRAY, EXCEPTION = range(64, 68)  # likewise
