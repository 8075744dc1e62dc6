"""IR to an object file for this processor."""

from functools import cache

from stackyard.codegen import llvm
from stackyard.ir.builder import Module


@cache
def _machine() -> llvm.TargetMachine:
    return llvm.host_machine()


def to_object(module: Module) -> bytes:
    with llvm.optimized(module, _machine()) as native:
        elf: bytes = _machine().emit_object(native)
        return elf


def to_text(module: Module, form: str) -> str:
    """The optimised IR, or the assembly."""
    with llvm.optimized(module, _machine()) as native:
        return str(native if form == "ir" else _machine().emit_assembly(native))
