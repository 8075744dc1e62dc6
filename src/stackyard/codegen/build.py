"""What the package build runs: it writes the interpreter and the templates as object files, and the header for C."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

import llvmlite
from llvmlite import binding

import stackyard.instructions.wasm  # noqa: F401  (it registers its handlers)
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.codegen import llvm
from stackyard.codegen.header import generate_header
from stackyard.codegen.interpreter import generate_interpreter
from stackyard.codegen.templates.convention import AARCH64, X86_64, Convention
from stackyard.codegen.templates.packing import Templates

_STEPS_AFTER_THE_IR = ("build.py", "llvm.py", "elf.py", "templates/**/*.py")


def generate(folder: Path, triple: str | None = None) -> None:
    """The objects are for this machine unless `triple` names another."""
    triple = triple or binding.get_process_triple()
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    binding.initialize_native_asmparser()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "generated.h").write_text(generate_header())
    text = str(generate_interpreter([SCRIPT_INSTRUCTIONS, WASM_INSTRUCTIONS]))
    _update(folder / "interpreter.o", triple + text, lambda: _compile(text, triple))
    for name, is_wasm in (("script_templates", False), ("wasm_templates", True)):
        _write_templates(folder, name, Templates(Convention(X86_64 if _is_x86(triple) else AARCH64, is_wasm)), triple)


def _write_templates(folder: Path, name: str, templates: Templates, triple: str) -> None:
    def build() -> bytes:
        # Only where addresses are fixed does x86-64 put them inside instructions. aarch64 never does.
        machine = _machine(llvm.in_elf(triple), is_movable=not _is_x86(triple))
        packed = templates.pack(machine)
        escaped = "\\" + packed.hex("\\")
        constants = [f'@{name} = hidden constant [{len(packed)} x i8] c"{escaped}"']
        return _compile("\n".join([*constants, f"@{name}_size = hidden constant i64 {len(packed)}"]), triple)

    _update(folder / f"{name}.o", triple + templates.describe(), build)


def _update(path: Path, inputs: str, build: Callable[[], bytes]) -> None:
    """LLVM takes most of the time, and need not run again for the same IR and the same way of compiling it."""
    steps = [path.read_text() for step in _STEPS_AFTER_THE_IR for path in sorted(Path(__file__).parent.glob(step))]
    key, key_file = (
        sha256("".join([llvmlite.__version__, *steps, inputs]).encode()).hexdigest(),
        path.with_suffix(".key"),
    )
    if not key_file.exists() or key_file.read_text() != key:
        key_file.unlink(missing_ok=True)
        path.write_bytes(build())
        key_file.write_text(key)


def _is_x86(triple: str) -> bool:
    return triple.startswith("x86_64")


def _machine(triple: str, *, is_movable: bool = True) -> llvm.TargetMachine:
    # x86-64-v2 has SSE4.1, which rounding and WebAssembly's vectors need.
    return llvm.target_machine(triple, "x86-64-v2" if _is_x86(triple) else "", is_movable=is_movable)


def _compile(text: str, triple: str) -> bytes:
    machine = _machine(triple)
    with llvm.optimized(text, machine) as module:
        elf: bytes = machine.emit_object(module)
        return elf
