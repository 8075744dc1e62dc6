"""Has one VM's functions compiled by the baseline compiler, on the guest's own thread, and keeps count."""

import sys
import time

from stackyard._runtime import CodePages, jit
from stackyard.base.loading import loading
from stackyard.bytecode.image import Image
from stackyard.jit.baseline.compiler import Compiler
from stackyard.jit.baseline.listing import Bounds


def make_machine_code(
    image: Image, code: int = 0, *, bounds: int = Bounds.WITH_MARGIN, is_shown: bool = False
) -> CodePages:
    """A script's is for the Code at that address, and WebAssembly's for any. Raises OSError if the system refuses."""
    live, address = (image.code, 0) if image.is_wasm else (jit.instructions(code), jit.first_instruction(code))
    compiler = Compiler(image, live, address, bounds, is_shown)
    compiler.run()
    pages = CodePages(len(compiler.assembly.code))
    machine_code = compiler.assembly.link(pages.address)
    pages.seal(machine_code, compiler.entries.getvalue(), compiler.faults.getvalue())
    if notes := compiler.assembly.notes:
        with loading("the disassembler"):
            from stackyard.jit.baseline.disassembly import disassemble

        print(disassemble(image.name, machine_code, notes, compiler.library.is_x86), file=sys.stderr)
    return pages


class Baseline:
    def __init__(self, shows_code: bool) -> None:
        self.shows_code = shows_code
        self.functions = 0
        self.seconds = 0.0

    def compile(self, code: int, *, keeps_exiting: bool) -> None:
        """A script keeps exiting for lack of a path, and WebAssembly because it works near the end of its memory."""
        start, (image, *_, bodies) = time.perf_counter(), jit.describe(code)
        bounds = (
            Bounds.GUARDED if bodies and bodies.is_guarded else Bounds.EXACT if keeps_exiting else Bounds.WITH_MARGIN
        )
        jit.adopt(code, make_machine_code(image, code, bounds=bounds, is_shown=self.shows_code))
        self.functions += 1
        self.seconds += time.perf_counter() - start

    def summary(self) -> str:
        return f"compiled {self.functions} functions in {self.seconds:.4f} s"
