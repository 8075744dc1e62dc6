"""The dynamically checked instructions. This list gives the encodings, the stack effects and the table in the docs."""

from typing import Final

from stackyard.bytecode.opcode import (
    BACKWARD,
    CALLEE_CACHE,
    CONSTANT,
    COUNT,
    FORWARD,
    FUNCTION,
    GLOBAL,
    LENGTH,
    LITERAL,
    MEMBER_CACHE,
    METHOD_CACHE,
    NAME,
    SLOT,
    UPVALUE,
    Opcode,
    members,
)

WIDE: Final = 0xFE
"""A prefix: each operand of the next instruction takes four bytes."""
WASM: Final = 0xFF
"""A prefix: the next two bytes number one of WebAssembly's instructions."""


class Op:
    CONSTANT: Final = Opcode("-- value", "Push a number or a string", CONSTANT)
    NIL: Final = Opcode("-- nil", "Push nil")
    TRUE: Final = Opcode("-- true", "Push true")
    FALSE: Final = Opcode("-- false", "Push false")
    POP: Final = Opcode("a --", "Drop the top")
    DUP: Final = Opcode("a -- a a", "Copy the top")
    DUP2: Final = Opcode("a b -- a b a b", "Copy the top two")

    GET_LOCAL: Final = Opcode("-- value", "Push a slot of the frame", SLOT)
    SET_LOCAL: Final = Opcode("value -- value", "Copy the top into a slot of the frame", SLOT)
    GET_UPVALUE: Final = Opcode("-- value", "Push a value that the running closure captured", UPVALUE)
    BOX: Final = Opcode("value -- box", "Put a value in a box, which closures can share")
    UNBOX: Final = Opcode("box -- value", "Read a box")
    SET_BOX: Final = Opcode("value box -- value", "Write a box")
    GET_GLOBAL: Final = Opcode("-- value", "Push a global", GLOBAL)
    SET_GLOBAL: Final = Opcode("value -- value", "Assign to a global that exists", GLOBAL)
    DEFINE_GLOBAL: Final = Opcode("value --", "Declare a global", GLOBAL)
    DEFINE_LET: Final = Opcode("value --", "Declare a global that cannot be assigned to", GLOBAL)

    ADD: Final = Opcode("a b -- a+b", "Add, or join strings, lists or bytes")
    SUBTRACT: Final = Opcode("a b -- a-b", "Subtract")
    MULTIPLY: Final = Opcode("a b -- a*b", "Multiply")
    DIVIDE: Final = Opcode("a b -- a/b", "Divide")
    MODULO: Final = Opcode("a b -- a%b", "The remainder, with the divisor's sign")
    NEGATE: Final = Opcode("a -- -a", "Negate a number")
    NOT: Final = Opcode("a -- !a", "True when the top is falsy")
    EQUAL: Final = Opcode("a b -- a==b", "Compare any two values")
    NOT_EQUAL: Final = Opcode("a b -- a!=b", "The opposite of EQUAL")
    LESS: Final = Opcode("a b -- a<b", "Order two values of one type")
    LESS_EQUAL: Final = Opcode("a b -- a<=b", "Order two values of one type")
    GREATER: Final = Opcode("a b -- a>b", "Order two values of one type")
    GREATER_EQUAL: Final = Opcode("a b -- a>=b", "Order two values of one type")
    IN: Final = Opcode("item container -- found", "Look for a list item, a map key or a substring")

    JUMP: Final = Opcode("--", "ip += offset", FORWARD, ends=True)
    LOOP: Final = Opcode("--", "ip -= offset, and pay for the round", BACKWARD, ends=True)
    JUMP_IF_FALSE: Final = Opcode("a -- a", "ip += offset when the top is falsy", FORWARD, in_place=True)
    POP_JUMP_IF_FALSE: Final = Opcode("a --", "ip += offset when the popped value is falsy", FORWARD)
    POP_JUMP_IF_TRUE: Final = Opcode("a --", "ip += offset when the popped value is truthy", FORWARD)

    ITERATE: Final = Opcode("iterable -- source cursor step", "Start to walk a list, a map or a string", in_place=True)
    RANGE: Final = Opcode(
        "callee *arguments -- callee *arguments",
        "If the callee is the built-in `range`, start to walk it without making a list, and jump",
        COUNT,
        FORWARD,
        taken="source cursor step",
    )
    FOR_NEXT: Final = Opcode(
        "source cursor step -- rest next step item",
        "Push the next item, or jump when there is none",
        FORWARD,
        taken="source cursor step",
        in_place=True,
    )

    CLOSURE: Final = Opcode("*captured -- closure", "Make a function from a chunk and its upvalues", FUNCTION, COUNT)
    CALL: Final = Opcode("callee *arguments -- result", "Call", COUNT, cache=CALLEE_CACHE)
    TAIL_CALL: Final = Opcode("callee *arguments --", "Call in place of this frame", COUNT, ends=True)
    RETURN: Final = Opcode("result --", "Leave the function", ends=True)

    LIST: Final = Opcode("*items -- list", "Make a list", COUNT)
    MAP: Final = Opcode("*keys *values -- map", "Make a map of `count` pairs, each a key and then its value", COUNT)
    INTERPOLATE: Final = Opcode("*parts -- string", "Join the printed forms of the parts", COUNT)
    GET_INDEX: Final = Opcode("container index -- item", "Read `container[index]`")
    SET_INDEX: Final = Opcode("container index value -- value", "Write `container[index]`")

    CLASS: Final = Opcode("-- class", "Make a class with no methods", NAME)
    INHERIT: Final = Opcode("class base -- class", "Copy the methods of a base class")
    METHOD: Final = Opcode("class closure -- class", "Add a method; its first parameter is `this`", NAME)
    GET_FIELD: Final = Opcode("object -- value", "Read `object.name`", NAME, cache=MEMBER_CACHE)
    SET_FIELD: Final = Opcode("object value -- value", "Write `object.name`", NAME, cache=MEMBER_CACHE)
    GET_METHOD: Final = Opcode(
        "object -- callee first", "Look up `object.name` for a CALL with one more argument", NAME, cache=METHOD_CACHE
    )
    GET_SUPER: Final = Opcode("this base -- method", "Bind a method of the base class", NAME)
    GET_SUPER_METHOD: Final = Opcode(
        "this base -- callee this", "As GET_METHOD, in the base class", NAME, cache=MEMBER_CACHE
    )

    TRY: Final = Opcode(
        "--", "Until END_TRY, an error cuts the stack back to here, is pushed, and jumps", FORWARD, taken="error"
    )
    END_TRY: Final = Opcode("--", "Close the innermost TRY")
    THROW: Final = Opcode("error --", "Raise a value", ends=True)

    IMPORT: Final = Opcode("-- module", "Run a module, the first time only, and push it", NAME, in_place=True)
    PRINT: Final = Opcode("value --", "Write a value and a newline")

    POWER: Final = Opcode("a b -- a**b", "Raise to a power")
    BIT_AND: Final = Opcode("a b -- and", "The bits that are in both whole numbers")
    BIT_OR: Final = Opcode("a b -- or", "The bits that are in either")
    BIT_XOR: Final = Opcode("a b -- xor", "The bits that are in just one")
    BIT_NOT: Final = Opcode("a -- ~a", "Flip every bit")
    SHIFT_LEFT: Final = Opcode("a b -- a<<b", "Double `a`, `b` times")
    SHIFT_RIGHT: Final = Opcode("a b -- a>>b", "Halve `a`, `b` times, rounding down")
    ADD_EXACTLY: Final = Opcode("a b -- a+b", "As ADD, but whole numbers give an exact result")
    SUBTRACT_EXACTLY: Final = Opcode("a b -- a-b", "Likewise for SUBTRACT")
    MULTIPLY_EXACTLY: Final = Opcode("a b -- a*b", "Likewise for MULTIPLY")
    MULTIPLY_FOR_MASK: Final = Opcode("a b mask -- product", "Exactly, but it may drop bits that are above the mask's")
    SHIFT_FOR_MASK: Final = Opcode("a b mask -- shifted", "Likewise for SHIFT_LEFT")

    JUMP_IF_NIL: Final = Opcode("a -- a", "ip += offset when the top is nil", FORWARD, in_place=True)
    JUMP_IF_NOT_NIL: Final = Opcode("a -- a", "ip += offset unless the top is nil", FORWARD, in_place=True)
    JUMP_IF_NO_GLOBAL: Final = Opcode(
        "--", "If it has not been declared, push nil and jump", GLOBAL, FORWARD, taken="nil", in_place=True
    )
    JUMP_IF_NO_FIELD: Final = Opcode(
        "object -- object",
        "If the top lacks it, make the top nil and jump",
        NAME,
        FORWARD,
        taken="nil",
        in_place=True,
        cache=MEMBER_CACHE,
    )
    JUMP_IF_NO_METHOD: Final = Opcode(
        "object -- object", "Likewise, unless a built-in can stand in for it", NAME, FORWARD, taken="nil", in_place=True
    )
    JUMP_IF_NO_ITEM: Final = Opcode(
        "container index -- container index",
        "If there is no such item, put nil in place of both and jump",
        FORWARD,
        taken="nil",
        in_place=True,
    )
    ENSURE_GLOBAL: Final = Opcode("--", "Declare a global as nil, unless it has been declared", GLOBAL)
    POP_JUMP_IF_GIVEN: Final = Opcode("argument --", "ip += offset unless the call left the argument out", FORWARD)

    SPREAD: Final = Opcode("target source -- target", "Add what is in one list or map to another")
    EXPECT_ITEMS: Final = Opcode("list -- list", "Fail unless it is a list of that length", LENGTH, in_place=True)
    EXPECT_AT_LEAST: Final = Opcode("list -- list", "Likewise, but it may be longer", LENGTH, in_place=True)
    FOR_PAIR: Final = Opcode(
        "source cursor step item -- source cursor step key value",
        "After FOR_NEXT, for a loop with two names",
        in_place=True,
    )
    EXPECT_GIVEN: Final = Opcode("argument -- argument", "Fail if the call left out the one of that name", NAME)
    TAKE_LAST: Final = Opcode("list -- item", "Take the last item out, or jump if there is none", FORWARD, taken="")
    APPEND: Final = Opcode("list item --", "Add an item at the end")

    SQL_ADD: Final = Opcode("a b -- a+b", "Add, by the rules of formulas")
    SQL_SUBTRACT: Final = Opcode("a b -- a-b", "Subtract likewise")
    SQL_MULTIPLY: Final = Opcode("a b -- a*b", "Multiply likewise")
    SQL_DIVIDE: Final = Opcode("a b -- a/b", "Divide likewise")
    SQL_EQUAL: Final = Opcode("a b -- a=b", "Compare, by the rules of formulas: the result is nil if either is")
    SQL_NOT_EQUAL: Final = Opcode("a b -- a<>b", "Compare likewise")
    SQL_LESS: Final = Opcode("a b -- a<b", "Compare likewise")
    SQL_LESS_EQUAL: Final = Opcode("a b -- a<=b", "Compare likewise")
    SQL_GREATER: Final = Opcode("a b -- a>b", "Compare likewise")
    SQL_GREATER_EQUAL: Final = Opcode("a b -- a>=b", "Compare likewise")
    APPROXIMATE: Final = Opcode(
        "a b nearest -- a b", "If `a` or `b` is a double with a fraction, put `nearest` in place of the other"
    )


class Private:
    """Instructions that no chunk holds. Loading puts them in the form that runs."""

    NUMBER: Final = Opcode("-- number", "CONSTANT, when it is a number", LITERAL)
    EXACT_NUMBER: Final = Opcode("-- number", "CONSTANT, when a double would round it", CONSTANT)
    CHARGE: Final = Opcode("--", "Pay fuel for the instructions ahead", COUNT)
    CALL_INSTEAD: Final = Opcode(
        "callee *arguments -- result",
        "TAIL_CALL; only a built-in gets to the RETURN after it",
        COUNT,
        cache=CALLEE_CACHE,
    )
    LOAD_MODULE: Final = Opcode("-- module", "The first step of IMPORT", NAME)
    MODULE_BODY: Final = Opcode(
        "module -- module body", "The second: what to call so that the module has run", in_place=True
    )
    STEP: Final = Opcode("--", "Pause for the debugger")
    LEAVE: Final = Opcode("--", "Where the outermost frame returns to: hand control back to C", ends=True)
    ENTRY_POINT: Final = Opcode("--", "Carry on in compiled code", ends=True)
    OSR_ENTRY: Final = Opcode(
        "--", "Patched over the first instruction of a compiled loop: go to its ENTRY_POINT", ends=True
    )


Op.GET_LOCAL.copies_with = Op.SET_LOCAL.copies_with = Op.GET_LOCAL

WASM_OPCODES: Final[list[Opcode]] = []
"""WebAssembly's. A script never needs them, so they are here only once `wasm_opcodes` has been imported."""
PRIVATE_OPCODES: Final = members(Private)
OPCODES: Final = members(Op)
for _number, _op in enumerate(OPCODES):
    _op.encoding = bytes([_number])
