"""The few things that are asked of llvmlite."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import binding

TargetMachine = Any
NativeModule = Any

WASM_PASSES = ("sroa", "simplify_cfg", "instruction_combine", "simplify_cfg")
"""WebAssembly has been optimised once already. NewGVN would help, but it is known to miscompile."""

_FOR_LARGE_FUNCTIONS = (
    # These steps take time in the square of a function's size.
    *("-terminal-rule=false", "-cgpp-huge-func=0"),
    # A constant that is hoisted out of an interpreter's loop takes a register from its variables.
    *("-disable-machine-licm", "-disable-constant-hoisting"),
    "-regalloc-csr-first-time-cost=5",  # so that a rare path does not make every call save a register
)


def favour_large_functions() -> None:
    """It changes LLVM for the whole process."""
    for option in _FOR_LARGE_FUNCTIONS:
        binding.set_option("", option)


def version() -> int:
    return int(binding.llvm_version_info[0])


def target_machine(triple: str, cpu: str, features: str = "", *, is_movable: bool = True) -> TargetMachine:
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, 2, "pic" if is_movable else "static", "small")


def in_elf(triple: str) -> str:
    """ELF is the only format that the JIT reads."""
    return triple if "linux" in triple else triple + "-elf"


def host_machine() -> TargetMachine:
    """For this very processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    triple = in_elf(binding.get_process_triple())
    return target_machine(triple, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())


def assemble(text: str, machine: TargetMachine) -> bytes:
    """LLVM can do this only for the processor that it runs on."""
    escaped = text.replace("\\", "\\5C").replace('"', "\\22").replace("\n", "\\0A")
    with binding.create_context() as context, binding.parse_assembly(f'module asm "{escaped}"', context) as native:
        native.triple = machine.triple
        elf: bytes = machine.emit_object(native)
        return elf


@contextmanager
def optimized(text: str, machine: TargetMachine, names: Sequence[str] = ()) -> Iterator[NativeModule]:
    """By those passes, or else by O2.

    Each module gets a context and a pass manager of its own: neither frees anything, or is safe to reuse.
    """
    with binding.create_context() as context, binding.parse_assembly(text, context) as native:
        native.triple, native.data_layout = machine.triple, str(machine.target_data)
        native.verify()
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        with binding.create_pass_builder(machine, options) as builder:
            passes = binding.create_new_module_pass_manager() if names else builder.getModulePassManager()
            for name in names:
                getattr(passes, f"add_{name}_pass")()
            passes.run(native, builder)
            # Its own `close` resolves to a base class's, which does nothing and so leaks 300 KB.
            binding.NewPassManager._dispose(passes)
            passes.detach()
        yield native
