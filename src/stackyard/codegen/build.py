"""What the package build runs: it writes the interpreter as an object file, and the header that C shares with it."""

from hashlib import sha256
from pathlib import Path

import llvmlite
from llvmlite import binding

import stackyard.instructions.wasm  # noqa: F401  (it registers its handlers)
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.typed_superinstructions import TYPED_INSTRUCTIONS
from stackyard.codegen import llvm
from stackyard.codegen.header import generate_header
from stackyard.codegen.interpreter import generate_interpreter


def generate(folder: Path, triple: str | None = None) -> None:
    """Write `generated.h` and `interpreter.o`, which is for this machine unless `triple` names another."""
    triple = triple or binding.get_process_triple()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "generated.h").write_text(generate_header())
    text = str(generate_interpreter([SCRIPT_INSTRUCTIONS, TYPED_INSTRUCTIONS]))
    # LLVM takes most of the time, and need not run again for the same IR and the same way of compiling it.
    inputs = [triple, llvmlite.__version__, Path(__file__).read_text(), Path(llvm.__file__).read_text(), text]
    key, key_file = sha256("".join(inputs).encode()).hexdigest(), folder / "interpreter.key"
    if not key_file.exists() or key_file.read_text() != key:
        key_file.unlink(missing_ok=True)
        (folder / "interpreter.o").write_bytes(_compile(text, triple))
        key_file.write_text(key)


def _compile(text: str, triple: str) -> bytes:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    # x86-64-v2 has SSE4.1, which rounding and WebAssembly's vectors need.
    machine = llvm.target_machine(triple, "x86-64-v2" if triple.startswith("x86_64") else "")
    with llvm.optimized(text, machine) as module:
        elf: bytes = machine.emit_object(module)
        return elf
