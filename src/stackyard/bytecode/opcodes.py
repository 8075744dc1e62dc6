"""The dynamically checked instructions. This list gives the encodings, the stack effects and the table in the docs."""

from stackyard.bytecode.opcode import (
    BACKWARD,
    CALLEE_CACHE,
    CONSTANT,
    COUNT,
    FORWARD,
    FUNCTION,
    GLOBAL,
    LITERAL,
    MEMBER_CACHE,
    NAME,
    SLOT,
    UPVALUE,
    Opcode,
    members,
)

WIDE = 0xFE
"""A prefix: each operand of the next instruction takes four bytes."""
TYPED = 0xFF
"""A prefix: the next two bytes number one of WebAssembly's instructions."""


class Op:
    CONSTANT = Opcode("-- value", "Push a number or a string", CONSTANT)
    NIL = Opcode("-- nil", "Push nil")
    TRUE = Opcode("-- true", "Push true")
    FALSE = Opcode("-- false", "Push false")
    POP = Opcode("a --", "Drop the top")
    DUP = Opcode("a -- a a", "Copy the top")
    DUP2 = Opcode("a b -- a b a b", "Copy the top two")

    GET_LOCAL = Opcode("-- value", "Push a slot of the frame", SLOT)
    SET_LOCAL = Opcode("value -- value", "Copy the top into a slot of the frame", SLOT)
    GET_UPVALUE = Opcode("-- value", "Push a value that the running closure captured", UPVALUE)
    BOX = Opcode("value -- box", "Put a value in a box, which closures can share")
    UNBOX = Opcode("box -- value", "Read a box")
    SET_BOX = Opcode("value box -- value", "Write a box")
    GET_GLOBAL = Opcode("-- value", "Push a global", GLOBAL)
    SET_GLOBAL = Opcode("value -- value", "Assign to a global that exists", GLOBAL)
    DEFINE_GLOBAL = Opcode("value --", "Declare a global", GLOBAL)
    DEFINE_LET = Opcode("value --", "Declare a global that cannot be assigned to", GLOBAL)

    ADD = Opcode("a b -- a+b", "Add numbers or join strings")
    SUBTRACT = Opcode("a b -- a-b", "Subtract")
    MULTIPLY = Opcode("a b -- a*b", "Multiply")
    DIVIDE = Opcode("a b -- a/b", "Divide")
    MODULO = Opcode("a b -- a%b", "The remainder, with the divisor's sign")
    NEGATE = Opcode("a -- -a", "Negate a number")
    NOT = Opcode("a -- !a", "True when the top is falsy")
    EQUAL = Opcode("a b -- a==b", "Compare any two values")
    NOT_EQUAL = Opcode("a b -- a!=b", "The opposite of EQUAL")
    LESS = Opcode("a b -- a<b", "Order two numbers or two strings")
    LESS_EQUAL = Opcode("a b -- a<=b", "Order two numbers or two strings")
    GREATER = Opcode("a b -- a>b", "Order two numbers or two strings")
    GREATER_EQUAL = Opcode("a b -- a>=b", "Order two numbers or two strings")
    IN = Opcode("item container -- found", "Look for a list item, a map key or a substring")

    JUMP = Opcode("--", "ip += offset", FORWARD, ends=True)
    LOOP = Opcode("--", "ip -= offset, and pay for the round", BACKWARD, ends=True)
    JUMP_IF_FALSE = Opcode("a -- a", "ip += offset when the top is falsy", FORWARD, in_place=True)
    POP_JUMP_IF_FALSE = Opcode("a --", "ip += offset when the popped value is falsy", FORWARD)
    POP_JUMP_IF_TRUE = Opcode("a --", "ip += offset when the popped value is truthy", FORWARD)

    ITERATE = Opcode("iterable -- source cursor step", "Start to walk a list, a map or a string", in_place=True)
    RANGE = Opcode(
        "callee *arguments -- callee *arguments",
        "If the callee is the built-in `range`, start to walk it without making a list, and jump",
        COUNT,
        FORWARD,
        taken="source cursor step",
    )
    FOR_NEXT = Opcode(
        "source cursor step -- rest next step item",
        "Push the next item, or jump when there is none",
        FORWARD,
        taken="source cursor step",
        in_place=True,
    )

    CLOSURE = Opcode("*captured -- closure", "Make a function from a chunk and its upvalues", FUNCTION, COUNT)
    CALL = Opcode("callee *arguments -- result", "Call", COUNT, cache=CALLEE_CACHE)
    TAIL_CALL = Opcode("callee *arguments --", "Call in place of this frame", COUNT, ends=True)
    RETURN = Opcode("result --", "Leave the function", ends=True)

    LIST = Opcode("*items -- list", "Make a list", COUNT)
    MAP = Opcode("*keys *values -- map", "Make a map of `count` pairs, each a key and then its value", COUNT)
    INTERPOLATE = Opcode("*parts -- string", "Join the printed forms of the parts", COUNT)
    GET_INDEX = Opcode("container index -- item", "Read `container[index]`")
    SET_INDEX = Opcode("container index value -- value", "Write `container[index]`")

    CLASS = Opcode("-- class", "Make a class with no methods", NAME)
    INHERIT = Opcode("class base -- class", "Copy the methods of a base class")
    METHOD = Opcode("class closure -- class", "Add a method; its first parameter is `this`", NAME)
    GET_FIELD = Opcode("object -- value", "Read `object.name`", NAME, cache=MEMBER_CACHE)
    SET_FIELD = Opcode("object value -- value", "Write `object.name`", NAME, cache=MEMBER_CACHE)
    GET_METHOD = Opcode(
        "object -- callee first", "Look up `object.name` for a CALL with one more argument", NAME, cache=MEMBER_CACHE
    )
    GET_SUPER = Opcode("this base -- method", "Bind a method of the base class", NAME)
    GET_SUPER_METHOD = Opcode("this base -- callee this", "As GET_METHOD, in the base class", NAME, cache=MEMBER_CACHE)

    TRY = Opcode(
        "--", "Until END_TRY, an error cuts the stack back to here, is pushed, and jumps", FORWARD, taken="error"
    )
    END_TRY = Opcode("--", "Close the innermost TRY")
    THROW = Opcode("error --", "Raise a value", ends=True)

    IMPORT = Opcode("-- module", "Run a module, the first time only, and push it", NAME, in_place=True)
    PRINT = Opcode("value --", "Write a value and a newline")


class Private:
    """Instructions that no chunk holds. Loading puts them in the form that runs."""

    NUMBER = Opcode("-- number", "CONSTANT, when it is a number", LITERAL)
    CHARGE = Opcode("--", "Pay fuel: at the start of a function, and as the first half of LOOP", COUNT)
    CALL_INSTEAD = Opcode(
        "callee *arguments -- result",
        "TAIL_CALL; only a built-in gets to the RETURN after it",
        COUNT,
        cache=CALLEE_CACHE,
    )
    LOAD_MODULE = Opcode("-- module", "The first step of IMPORT", NAME)
    MODULE_BODY = Opcode("module -- module body", "The second: what to call so that the module has run", in_place=True)
    STEP = Opcode("--", "Pause for the debugger")
    LEAVE = Opcode("--", "Where the outermost frame returns to: hand control back to C", ends=True)
    DOOR = Opcode("--", "Carry on in compiled code", ends=True)
    LOOP_DOOR = Opcode("--", "Patched over the first instruction of a compiled loop: go to its DOOR", ends=True)


Op.GET_LOCAL.copies_with = Op.SET_LOCAL.copies_with = Op.GET_LOCAL

OPCODES = members(Op)
for _number, _op in enumerate(OPCODES):
    _op.encoding = bytes([_number])
