"""Has one VM's functions compiled by the baseline compiler, on the guest's own thread, and keeps count."""

import sys
import time
from typing import Any

from stackyard._runtime import CodePages, jit
from stackyard.base.loading import loading
from stackyard.bytecode.image import Image
from stackyard.codegen.patches import PAGE_BITS
from stackyard.jit.baseline.compiler import Compiler
from stackyard.jit.baseline.feedback import Trust


def make_machine_code(image: Image, code: int = 0, *, trust: int = Trust.USUAL, is_shown: bool = False) -> CodePages:
    """A script's is for the Code at that address, and WebAssembly's for any. Raises OSError if the system refuses."""
    live, address = (image.code, 0) if image.is_wasm else (jit.instructions(code), jit.first_instruction(code))
    compiler = Compiler(image, live, code, address, trust, is_shown)
    compiler.run()
    pages = CodePages(len(compiler.assembly.code))
    machine_code = compiler.assembly.link(pages.address)
    pages.seal(machine_code, compiler.entries, compiler.faults)
    if notes := compiler.assembly.notes:
        with loading("the disassembler"):
            from stackyard.jit.baseline.disassembly import disassemble

        print(disassemble(image.name, machine_code, notes, compiler.library.is_x86), file=sys.stderr)
    return pages


def _make_movable_code(image: Image, trust: int) -> tuple[Any, ...]:
    """WebAssembly's, for any process: its entries, then the fields of a `Linked`. aarch64 finds data by its page."""
    compiler = Compiler(image, image.code, 0, 0, trust, False)
    compiler.run()
    assembly, alignment = compiler.assembly, 0 if compiler.library.is_x86 else 1 << PAGE_BITS
    code = assembly.link(0)
    return compiler.entries, code, alignment, assembly.addresses(), compiler.faults


class Baseline:
    def __init__(self, shows_code: bool) -> None:
        self.shows_code = shows_code
        self.functions = 0
        self.seconds = 0.0

    def compile(self, code: int, *, is_last_attempt: bool) -> None:
        start, (image, *_, bodies) = time.perf_counter(), jit.describe(code)
        trust = Trust.GUARD_PAGES if bodies and bodies.is_guarded else Trust.LEAST if is_last_attempt else Trust.USUAL
        if bodies and bodies.keeps_baseline_code and not is_last_attempt:
            bodies.keep_baseline_code(image, _make_movable_code(image, trust), trust == Trust.GUARD_PAGES)
        else:
            jit.adopt(code, make_machine_code(image, code, trust=trust, is_shown=self.shows_code))
        self.functions += 1
        self.seconds += time.perf_counter() - start

    def summary(self) -> str:
        return f"compiled {self.functions} functions in {self.seconds:.4f} s"
