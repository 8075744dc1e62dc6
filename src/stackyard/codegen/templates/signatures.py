"""The forms in which instructions would like their inputs. They change only the speed: a handler serves any form.

The compiler takes the first row that suits. A form with `!` has to be at hand. It converts any other input, and takes
a side exit if that cannot be done. An instruction with no row that suits, or none at all, gets the bits of its inputs.
"""

from typing import NamedTuple

from stackyard.bytecode.opcode import Opcode
from stackyard.codegen.templates.terms import CLOSURE_INPUT, Form, When
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.hints import Hint
from stackyard.runtime.tags import Special


class Signature(NamedTuple):
    forms: dict[int, int]
    """By input."""
    at_hand: frozenset[int] = frozenset()
    when: int = When.ALWAYS


def _row(text: str, when: int = When.ALWAYS, first: int = 0) -> Signature:
    words = dict(enumerate(text.split(), first))
    forms = {index: getattr(Form, word.rstrip("!")) for index, word in words.items()}
    return Signature(forms, frozenset(index for index, word in words.items() if word.endswith("!")), when)


def _builtin(name: str) -> int:
    return Hint.NUMBERED + Special.FIRST_BUILTIN - BUILTINS[name]


def _storing(start: str, when: int = When.ALWAYS) -> list[Signature]:
    """The last input goes into memory, from either kind of register."""
    return [_row(f"{start} UNCHECKED!", when), _row(f"{start} BITS", when)]


_NUMBERS = _row("NUMBER NUMBER")
_INTEGERS = _row("WHOLE WHOLE", When.NO_MISFIT)
_STEPPING = _row("NUMBER NUMBER NUMBER", When.NO_MISFIT)
_CALLS = "CALL CALL_INSTEAD"
_ROWS: list[tuple[str, int, list[Signature]]] = [
    ("ADD SUBTRACT", Hint.ANYTHING, [_row("INT32! INT32!"), _row("INT32 INT32", When.INDEXING), _NUMBERS]),
    ("MULTIPLY", Hint.ANYTHING, [_row("FACTOR FACTOR", When.INDEXING), _NUMBERS]),
    ("DIVIDE POWER", Hint.ANYTHING, [_NUMBERS]),
    ("SQL_ADD SQL_SUBTRACT SQL_MULTIPLY SQL_DIVIDE", Hint.ANYTHING, [_row("UNCHECKED UNCHECKED")]),
    ("APPROXIMATE", Hint.ANYTHING, [_row("UNCHECKED UNCHECKED UNCHECKED")]),
    ("SQL_EQUAL SQL_NOT_EQUAL SQL_LESS SQL_LESS_EQUAL SQL_GREATER SQL_GREATER_EQUAL", Hint.ANYTHING, [_NUMBERS]),
    ("NEGATE", Hint.ANYTHING, [_row("NUMBER")]),
    ("MODULO BIT_AND BIT_OR BIT_XOR SHIFT_LEFT SHIFT_RIGHT", Hint.ANYTHING, [_INTEGERS]),
    ("MULTIPLY_FOR_MASK SHIFT_FOR_MASK", Hint.ANYTHING, [_row("WHOLE WHOLE WHOLE", When.NO_MISFIT)]),
    ("ADD_EXACTLY SUBTRACT_EXACTLY MULTIPLY_EXACTLY", Hint.ANYTHING, [_row("WHOLE! WHOLE!"), _NUMBERS]),
    ("BIT_NOT", Hint.ANYTHING, [_row("WHOLE", When.NO_MISFIT)]),
    (
        "LESS LESS_EQUAL GREATER GREATER_EQUAL",
        Hint.ANYTHING,
        [_row("WHOLE! WHOLE!"), _row("INT32 INT32", When.INDEXING), _NUMBERS],
    ),
    ("EQUAL NOT_EQUAL", Hint.ANYTHING, [_row("WHOLE! WHOLE!"), _row("NUMBER! NUMBER!")]),
    ("GET_INDEX", Hint.ANYTHING, [_row("LIST WHOLE!"), _row("LIST INT32", When.NO_MISFIT)]),
    ("SET_INDEX", Hint.ANYTHING, [*_storing("LIST WHOLE!"), *_storing("LIST INT32", When.NO_MISFIT)]),
    ("TAKE_LAST", Hint.ANYTHING, [_row("LIST")]),
    ("APPEND", Hint.ANYTHING, _storing("LIST")),
    ("GET_FIELD", Hint.USUAL, [_row("INSTANCE!", When.SAME_SHAPE), _row("INSTANCE")]),
    ("SET_FIELD", Hint.USUAL, [*_storing("INSTANCE!", When.SAME_SHAPE), *_storing("INSTANCE")]),
    ("SET_FIELD", Hint.ADDING, _storing("INSTANCE")),
    ("GET_METHOD", Hint.USUAL, [_row("INSTANCE")]),
    ("GET_UPVALUE", Hint.ANYTHING, [_row("BITS", first=CLOSURE_INPUT)]),
    ("SET_GLOBAL RETURN", Hint.ANYTHING, _storing("")),
    ("RANGE", Hint.ANYTHING, [_row("BITS" + " INT32" * count, When.NO_MISFIT) for count in (1, 2, 3)]),
    (
        "FOR_NEXT",
        Hint.COUNTING,
        [_row("NUMBER INT32! ONE!", When.NO_MISFIT), _row("NUMBER INT32 ONE", When.INDEXING), _STEPPING],
    ),
    ("FOR_NEXT", Hint.RANGE, [_row("NUMBER INT32 INT32", When.INDEXING), _STEPPING]),
    ("FOR_NEXT", Hint.ANYTHING, [_row("LIST INT32 UNCHECKED", When.NO_MISFIT)]),
    *(("CALL", hint, [_row("BITS")]) for hint in (Hint.INLINED, Hint.KNOWN_INLINED)),
    (_CALLS, Hint.KNOWN, []),
    *((_CALLS, _builtin(name), [_row("BITS NUMBER")]) for name in ("floor", "sqrt", "abs")),
    *((_CALLS, _builtin(name), [_row("BITS NUMBER NUMBER")]) for name in ("min", "max")),
    (_CALLS, _builtin("len"), [_row("BITS LIST!"), _row("BITS BITS")]),
    (_CALLS, _builtin("ord"), [_row("BITS BITS")]),
    (_CALLS, _builtin("pop"), [_row("BITS LIST")]),
    (_CALLS, _builtin("push"), _storing("BITS LIST")),
]
_WASM_TYPES = {"i32": Form.I32, "index": Form.I32, "f32": Form.FLOAT, "f64": Form.FLOAT, "v128": Form.VECTOR}


def signatures_of(op: Opcode) -> dict[int, list[Signature]]:
    """By hint."""
    return {hint: signatures for names, hint, signatures in _ROWS if op.name in names.split()}


def wasm_forms(op: Opcode) -> tuple[list[int], list[int]]:
    """Of its inputs and its outputs, which their types decide."""
    inputs, outputs = ([_WASM_TYPES.get(name, Form.BITS) for name in side.split()] for side in op.effect.split("--"))
    return inputs, outputs
