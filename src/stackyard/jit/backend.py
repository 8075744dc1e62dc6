"""IR to an object file for this processor. Importing this is what loads LLVM."""

from contextlib import AbstractContextManager
from functools import cache

from stackyard.codegen import llvm
from stackyard.ir.builder import Module
from stackyard.jit.budgets import MOST_LINES_OPTIMIZED

_machine = cache(llvm.host_machine)


def _optimized(module: Module) -> AbstractContextManager[llvm.NativeModule]:
    text = str(module)
    return llvm.optimized(text, _machine(), is_hasty=text.count("\n") > MOST_LINES_OPTIMIZED)


def to_object(module: Module) -> bytes:
    with _optimized(module) as native:
        elf: bytes = _machine().emit_object(native)
        return elf


def to_text(module: Module, form: str) -> str:
    """The optimised IR, or the assembly."""
    with _optimized(module) as native:
        return str(native if form == "ir" else _machine().emit_assembly(native))
