"""The few things that are asked of llvmlite."""

from typing import Any

from llvmlite import binding

from stackyard.ir.builder import Module

TargetMachine = Any
NativeModule = Any


def target_machine(triple: str, cpu: str, features: str = "", *, jit: bool = False) -> TargetMachine:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=2, reloc="pic", codemodel="small", jit=jit)


def optimize(module: Module, machine: TargetMachine) -> NativeModule:
    native = binding.parse_assembly(str(module), binding.create_context())
    native.triple, native.data_layout = machine.triple, str(machine.target_data)
    native.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(native, builder)
    return native
