"""How the interpreter and a script's compiled code call each other. `wasm_convention` is for WebAssembly.

A compiled function takes the state, its frame, its first free frame record and the fuel. It returns its first result,
the fuel that is left, and whether it has stopped. If it has, it has written its frame out as the interpreter would have
it, and its caller must do the same. So by the time that anything pauses or fails, there are only interpreter frames.
"""

from stackyard.ir.terms import Int, Pointer, Term, call_intrinsic
from stackyard.runtime.layout import Code, State

HANDLER_PARAMETERS = "ptr %ip, ptr %fp, ptr %state, i64 %fuel, ptr %rp, ptr %linkage"
"""Those of each of the interpreter's functions. Only WebAssembly uses the last."""
ENTRY = "entry"
"""The name of a compiled unit's one way in."""
USUAL_PARAMETERS = "ptr %state, ptr %fp, ptr %rp, i64 %fuel"
ENTRY_PARAMETERS = f"{USUAL_PARAMETERS}, ptr %code"
"""Those of `Code.compiled`, which finds its arguments in the frame."""
COMPILED_RESULT = "{i64, i64, i1}"


def _call(how: str, function: str, state: State, arguments: tuple[Term | str, ...]) -> str:
    return state.ir.compute(f"{how} fastcc {COMPILED_RESULT} {function}({', '.join(map(str, (state, *arguments)))})")


def call_compiled(function: str, state: State, *arguments: Term | str) -> list[Int]:
    ir, results = state.ir, _call("call", function, state, arguments)
    return [
        Int(ir, ir.compute(f"extractvalue {COMPILED_RESULT} {results}, {index}"), bits)
        for index, bits in enumerate((64, 64, 1))
    ]


def tail_call_compiled(function: str, state: State, *arguments: Term | str) -> None:
    """LLVM may make it an ordinary call. Every cycle of calls checks the C stack, so the space is still bounded."""
    state.ir.end(f"ret {COMPILED_RESULT} {_call('tail call', function, state, arguments)}")


def return_from_compiled(result: Int, fuel: Int, has_stopped: Int) -> None:
    ir, results = result.ir, "poison"
    for index, term in enumerate((result, fuel, has_stopped)):
        results = ir.compute(f"insertvalue {COMPILED_RESULT} {results}, {term}, {index}")
    ir.end(f"ret {COMPILED_RESULT} {results}")


def count_call(code: Code, *, may_be_shared: bool) -> None:
    with code.ir.branch(code.calls < Code.MOST_CALLS if may_be_shared else Int.of(code.ir, True, 1)):
        code.calls += 1


def is_short_of_stack(state: State) -> Int:
    here = Pointer(state.ir, call_intrinsic(state.ir, "ptr", "stacksave.p0"))
    return state.native_floor.is_past(here)
