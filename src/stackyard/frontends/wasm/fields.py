"""The names of types and fields, for the tools. The bytecode has only a field's distance from the first."""

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.views import decode
from stackyard.bytecode.wasm_opcodes import FIELD
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm.description import Names
from stackyard.frontends.wasm.loaded import LoadedModule
from stackyard.frontends.wasm.validation.walk import walk


def name_of_type(names: Names, index: int) -> str:
    return f"${names.types.get(index, f'type{index}')}"


def name_of_field(names: Names, type_index: int, field: int) -> str:
    return names.fields.get(type_index, {}).get(field, str(field))


def spell_type(names: Names, type_: ValueType) -> str:
    if type_.heap is None or type_.heap.code < 0:
        return type_.name
    return f"(ref {'null ' * type_.is_nullable}{name_of_type(names, type_.heap.code)})"


def fields_used(loaded: LoadedModule, function: int, chunk: Chunk) -> dict[int, str]:
    """The name of the struct's field that each instruction reads or writes, by its offset in the chunk."""
    module, found = loaded.description, {}
    steps = (step for step in walk(module, function) if step.operator.owner == "struct")
    type_at = {loaded.origin(step.offset): step.immediates[0] for step in steps}
    for offset, op, operands, _ in decode(chunk):
        if op.operands == (FIELD,) and (index := type_at.get(chunk.origin(offset))) is not None:
            field = module.types[index].field_offsets.index(operands[0])
            found[offset] = f"{name_of_type(module.names, index)}.{name_of_field(module.names, index, field)}"
    return found
