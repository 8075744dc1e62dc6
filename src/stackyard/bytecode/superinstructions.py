"""The superinstructions for scripts. Each is one line; `fusion.compose` explains the notation.

`benchmarks/sequences.py` counts the sequences in varied programs that are still left to fuse.
"""

from collections.abc import Iterator
from itertools import product

from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.opcodes import OPCODES, PRIVATE_OPCODES, Op


def expand(*patterns: str) -> Iterator[str]:
    """`A|B C` is `A C` and `B C`. `A+B` is a choice of two words, and an empty choice is none."""
    for pattern in patterns:
        for words in product(*(word.split("|") for word in pattern.split())):
            yield " ".join(filter(None, words)).replace("+", " ")


_ARITHMETIC = "ADD|SUBTRACT|MULTIPLY|DIVIDE"
_ORDER = "LESS|LESS_EQUAL|GREATER|GREATER_EQUAL"
_EQUALITY = "EQUAL|NOT_EQUAL"
_BRANCH = "POP_JUMP_IF_FALSE|POP_JUMP_IF_TRUE"

_PATTERNS = expand(
    # Arithmetic
    f"NUMBER {_ARITHMETIC}|MODULO",
    f"NUMBER local {_ARITHMETIC}",
    f"{_ARITHMETIC} |local ADD|SUBTRACT|MULTIPLY",
    "MULTIPLY local local MULTIPLY ADD|SUBTRACT",
    "NUMBER MULTIPLY |local|NUMBER ADD",
    "ADD|MULTIPLY|NUMBER+MULTIPLY NUMBER MODULO",
    "ADD|SUBTRACT NUMBER ADD|MULTIPLY|DIVIDE",
    # Bits
    "NUMBER BIT_AND|BIT_OR|BIT_XOR|SHIFT_LEFT|SHIFT_RIGHT",
    "NUMBER SHIFT_RIGHT BIT_XOR|BIT_OR",
    "NUMBER NUMBER MULTIPLY_FOR_MASK|SHIFT_FOR_MASK |NUMBER+BIT_AND",
    # Tests
    f"|NUMBER {_ORDER}|{_EQUALITY} {_BRANCH}",
    f"NIL|CONSTANT {_EQUALITY} {_BRANCH}",
    f"NUMBER MODULO NUMBER {_EQUALITY} POP_JUMP_IF_FALSE",
    f"GET_INDEX|GET_FIELD|GET_GLOBAL|IN {_BRANCH}",
    f"GET_INDEX|GET_FIELD |local|NUMBER {_ORDER}|{_EQUALITY} {_BRANCH}",
    f"GET_FIELD NIL|CONSTANT {_EQUALITY} POP_JUMP_IF_FALSE",
    # The bottom of a loop
    "CHARGE JUMP",
    "|ADD+store|MULTIPLY+ADD+store|NUMBER+ADD+store|NUMBER+MODULO+store|SET_INDEX+store CHARGE FOR_NEXT JUMP",
    "ITERATE FOR_NEXT",
    "|NUMBER+ADD+store|ADD+store CHARGE local local|NUMBER|GET_GLOBAL LESS|LESS_EQUAL POP_JUMP_IF_TRUE",
    "|NUMBER+SUBTRACT+store CHARGE local local|NUMBER GREATER|GREATER_EQUAL POP_JUMP_IF_TRUE",
    "NUMBER ADD|SUBTRACT store CHARGE|JUMP|CHARGE+JUMP",
    # Globals and upvalues
    f"GET_GLOBAL |local|NUMBER {_ARITHMETIC}",
    "|GET_GLOBAL+NUMBER|GET_GLOBAL+GET_GLOBAL|GET_GLOBAL+local ADD SET_GLOBAL",
    f"GET_GLOBAL GET_GLOBAL {_ARITHMETIC}|GET_INDEX",
    "GET_GLOBAL GET_FIELD|GET_METHOD|GET_METHOD+CALL",
    "GET_GLOBAL GET_GLOBAL|NUMBER",
    "CHARGE GET_GLOBAL NUMBER|GET_GLOBAL LESS|LESS_EQUAL POP_JUMP_IF_TRUE",
    "GET_GLOBAL|GET_UPVALUE local GET_INDEX",
    "GET_UPVALUE UNBOX|SET_BOX",
    "GET_UPVALUE |local ADD|MULTIPLY",
    # Lists and fields
    "NUMBER|NUMBER+ADD|NUMBER+SUBTRACT|ADD|GET_INDEX|GET_INDEX+local|GET_INDEX+local+local GET_INDEX",
    "GET_INDEX|GET_FIELD ADD|SUBTRACT|MULTIPLY",
    "GET_INDEX|GET_FIELD local MULTIPLY",
    "GET_INDEX|ADD|NUMBER|TRUE|FALSE SET_INDEX",
    "ADD|SUBTRACT|NUMBER+ADD SET_FIELD",
    # Calls and returns
    "MOVE MOVE|JUMP|MOVE+MOVE",
    "NUMBER store NUMBER",
    "GET_GLOBAL|GET_UPVALUE MOVE|MOVE+MOVE",
    "GET_GLOBAL |MOVE|MOVE+MOVE|local+NUMBER+SUBTRACT CALL",
    "MOVE|MOVE+MOVE|MOVE+MOVE+MOVE|ADD|NUMBER+ADD|NUMBER+SUBTRACT|GET_FIELD|NUMBER|GET_METHOD|GET_METHOD+MOVE CALL",
    "MOVE CALL_INSTEAD",
    "NIL|TRUE|FALSE|NUMBER|ADD|MULTIPLY|GET_FIELD RETURN",
)

_EXPANDED_WHEN_LOADED = (Op.LOOP, Op.TAIL_CALL, Op.IMPORT, Op.TRY, Op.END_TRY)

SCRIPT_INSTRUCTIONS = InstructionSet(
    [*PRIVATE_OPCODES, *(op for op in OPCODES if op not in _EXPANDED_WHEN_LOADED)],
    (pattern for pattern in _PATTERNS if " " in pattern),
)
