"""IR to an object file for this processor. Importing this is what loads LLVM."""

from contextlib import AbstractContextManager
from functools import cache

from stackyard.codegen import llvm
from stackyard.jit.budgets import MOST_LINES_OPTIMIZED

_machine = cache(llvm.host_machine)


def _optimized(text: str) -> AbstractContextManager[llvm.NativeModule]:
    return llvm.optimized(text, _machine(), is_hasty=text.count("\n") > MOST_LINES_OPTIMIZED)


def to_object(text: str) -> bytes:
    with _optimized(text) as native:
        elf: bytes = _machine().emit_object(native)
        return elf


def to_text(text: str, form: str) -> str:
    """The optimised IR, or the assembly."""
    with _optimized(text) as native:
        return str(native if form == "ir" else _machine().emit_assembly(native))
