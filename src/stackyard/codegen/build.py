"""What the package build runs: it writes the interpreter as an object file, and the header that C shares with it."""

from pathlib import Path

from llvmlite import binding

import stackyard.instructions.wasm  # noqa: F401  (it registers its handlers)
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.typed_superinstructions import TYPED_INSTRUCTIONS
from stackyard.codegen import llvm
from stackyard.codegen.header import generate_header
from stackyard.codegen.interpreter import generate_interpreter


def generate(folder: Path, triple: str | None = None) -> Path:
    """Returns the object file, which is for this machine unless `triple` names another."""
    triple = triple or binding.get_process_triple()
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    # x86-64-v2 has SSE4.1, which rounding and WebAssembly's vectors need.
    machine = llvm.target_machine(triple, "x86-64-v2" if triple.startswith("x86_64") else "")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "generated.h").write_text(generate_header())
    with llvm.optimized(str(generate_interpreter([SCRIPT_INSTRUCTIONS, TYPED_INSTRUCTIONS])), machine) as module:
        (interpreter := folder / "interpreter.o").write_bytes(machine.emit_object(module))
    return interpreter
