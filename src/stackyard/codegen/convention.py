"""How the interpreter and compiled code call each other.

A compiled function takes the state, its frame, its first free frame record, the fuel and its Code. It returns its
first result and the fuel that is left. If the fuel is STOPPED, it has instead written its frame out as the interpreter
would have it, and its caller must do the same. So when anything pauses or fails, there are only interpreter frames.
"""

from stackyard.ir.terms import Int, Pointer, Term, call_intrinsic
from stackyard.runtime.layout import State

STOPPED = -1
COMPILED_PARAMETERS = "ptr %state, ptr %fp, ptr %rp, i64 %fuel, ptr %code"
COMPILED_RESULT = "{i64, i64}"


def call_compiled(function: str, state: State, *arguments: Term) -> tuple[Int, Int]:
    ir = state.ir
    pair = ir.compute(f"call tailcc {COMPILED_RESULT} {function}({', '.join(map(str, (state, *arguments)))})")
    result, fuel = (Int(ir, ir.compute(f"extractvalue {COMPILED_RESULT} {pair}, {index}"), 64) for index in (0, 1))
    return result, fuel


def return_from_compiled(result: Int, fuel: Int) -> None:
    ir = result.ir
    half = ir.compute(f"insertvalue {COMPILED_RESULT} poison, {result}, 0")
    ir.end(f"ret {COMPILED_RESULT} {ir.compute(f'insertvalue {COMPILED_RESULT} {half}, {fuel}, 1')}")


def is_short_of_stack(state: State) -> Int:
    return state.native_floor.is_past(Pointer(state.ir, call_intrinsic(state.ir, "ptr", "stacksave.p0")))
