"""IR to an object file for this processor. Importing this loads LLVM, or raises ImportError if llvmlite will not do."""

from contextlib import AbstractContextManager
from functools import cache

from stackyard.codegen import llvm

_OLDEST_LLVM = 20  # llvmlite 0.45 has it
_machine = cache(llvm.host_machine)


def _optimized(text: str, is_wasm: bool) -> AbstractContextManager[llvm.NativeModule]:
    return llvm.optimized(text, _machine(), llvm.WASM_PASSES if is_wasm else ())


def to_object(text: str, *, is_wasm: bool = False) -> bytes:
    with _optimized(text, is_wasm) as native:
        elf: bytes = _machine().emit_object(native)
        return elf


def to_text(text: str, form: str, *, is_wasm: bool) -> str:
    """The optimised IR, or the assembly."""
    with _optimized(text, is_wasm) as native:
        return str(native if form == "ir" else _machine().emit_assembly(native))


def _check_llvmlite() -> None:
    """Its interface changes often, and numba decides which version is installed."""
    try:
        if llvm.version() < _OLDEST_LLVM:
            raise ValueError(f"it has LLVM {llvm.version()}")
        for is_wasm in (False, True):
            to_object("define void @entry() { ret void }", is_wasm=is_wasm)
    except Exception as error:
        raise ImportError(f"this llvmlite cannot be used: {error!r}") from error


_check_llvmlite()
