"""A module's functions as chunks and images. Each is made when it is first wanted, and serves every instance."""

from array import array
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any

from stackyard.base.loading import loading
from stackyard.base.watch import Watch
from stackyard.bytecode import wasm_opcodes
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import Image, LoadedForm
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.loader import Numbering, load
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import ROUTINE
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.frontends.wasm.constants import plan_constants
from stackyard.frontends.wasm.data_runs import join_active_segments
from stackyard.frontends.wasm.description import DataSegment, Export, Kind
from stackyard.frontends.wasm.errors import Fault
from stackyard.frontends.wasm.loaded import Branch, LoadedModule
from stackyard.frontends.wasm.lowering.functions import branches_of, lower_constants, lower_function, lower_import

STORED_FIELDS = Image._fields.index("chunk")
"""Those before it are plain data."""
OPERAND_KINDS = {
    Kind.FUNCTION: ROUTINE,
    Kind.TABLE: wasm_opcodes.TABLE,
    Kind.MEMORY: wasm_opcodes.MEMORY,
    Kind.GLOBAL: wasm_opcodes.VARIABLE,
    Kind.TAG: wasm_opcodes.TAG,
}


class Translation:
    """An instance keeps all that its code can name in one array, its links, which this lays out."""

    def __init__(self, loaded: LoadedModule, form: LoadedForm = "optimized") -> None:
        self.loaded, self.form = loaded, form
        self.description = module = loaded.description
        self.defined = range(module.imported(Kind.FUNCTION), len(module.functions))
        """The indices of the functions that are not imported."""
        self.constants = plan_constants(module)
        self.initializer = len(module.functions)
        """The index of a further function, which works those out."""
        counts = {
            wasm_opcodes.MEMORY: len(module.memories),  # the runtime expects these first
            wasm_opcodes.TABLE: len(module.tables),
            wasm_opcodes.VARIABLE: max([len(module.globals), *(index + 1 for index, _ in self.constants[-1:])]),
            wasm_opcodes.ELEMENTS: len(module.elements),
            wasm_opcodes.DATA: module.data_count or 0,  # without that section, no code can name one
            wasm_opcodes.TAG: len(module.tags),
            wasm_opcodes.SIGNATURE: len(module.types) + 1,
            ROUTINE: len(module.functions) + 1,
        }
        *starts, self.link_count = accumulate(counts.values(), initial=0)
        self._link_starts: Numbering = dict(zip(counts, starts, strict=True))
        types = [*module.type_indices, len(module.types)]
        self.type_links = array("I", map(self._link_starts[wasm_opcodes.SIGNATURE].__add__, types)).tobytes()
        """For each function and then the initializer, where its type is among the links. The runtime points at it."""
        self._import_types = tuple(types[: self.defined.start])
        self._images: dict[int, Image] = {}
        self.bodies: dict[Hashable, Any] = {}
        """The functions as they run, with their machine code, for each way in which the JIT can be set up."""
        self.packs: dict[str | bool, Any] = {}
        """Its file in each disk cache that has been used."""

    def link_index(self, kind: Operand, index: int) -> int:
        """Where among an instance's links is what an operand names."""
        return self._link_starts[kind] + index

    def chunk(self, index: int, watch: Watch | None = None) -> Chunk:
        """For an imported function, the chunk that calls Python. An import from another instance never uses it."""
        return self._images[index].chunk if index in self._images else self._lower(index, watch)

    def _lower(self, index: int, watch: Watch | None = None) -> Chunk:
        lower = lower_function if index in self.defined else lower_import
        try:
            if index == self.initializer:
                chunk = lower_constants(self.loaded, self.constants, self.name_of(index), watch or Watch())
            else:
                chunk = lower(self.loaded, index, self.name_of(index), watch or Watch())
        except Fault as fault:
            raise fault.reported(self.loaded.source, self.loaded.origins) from None
        chunk.definition, chunk.import_types = Definition(self, index), self._import_types
        return chunk

    def image(self, index: int, poll: Callable[[], None] | None = None) -> Image:
        """`poll` is called now and then, and may raise: a function can be large enough to outlast a deadline."""
        if index not in self._images:
            form = self.form if index in self.defined else "optimized"  # there is nothing to step through
            chunk = self.chunk(index, watch := Watch(None, poll))
            self._images.setdefault(index, load(chunk, form, WASM_INSTRUCTIONS, self._link_starts, watch))
        return self._images[index]

    def has_image(self, index: int) -> bool:
        return index in self._images

    def stored_image(self, index: int, fields: tuple[Any, ...]) -> Image:
        """From the first fields of one that an earlier process made."""
        image = tuple.__new__(_StoredImage, (*fields, Definition(self, index), self.form))
        return self._images.setdefault(index, image)

    def name_of(self, index: int) -> str:
        return self._names.get(index) or f"<function {index}>"

    def name_of_tag(self, index: int) -> str:
        return self._tag_names.get(index) or f"<tag {index}>"

    @cached_property
    def active_data(self) -> list[DataSegment]:
        return join_active_segments(self.description)

    @cached_property
    def passive_data(self) -> list[int]:
        module = self.description
        named = (index for index in module.irregular_data if index < (module.data_count or 0))
        return [index for index in named if not module.data[index].placement]

    @cached_property
    def exports(self) -> dict[str, Export]:
        return {export.name: export for export in self.description.exports}

    @cached_property
    def _names(self) -> dict[int, str]:
        return {**self._names_of(Kind.FUNCTION, self.description.names.functions), self.initializer: "<constants>"}

    @cached_property
    def _tag_names(self) -> dict[int, str]:
        return self._names_of(Kind.TAG, self.description.names.tags)

    def _names_of(self, kind: Kind, own: Mapping[int, str]) -> dict[int, str]:
        module = self.description
        return {
            **{each.index: each.name for each in reversed(module.exports) if each.kind is kind},
            **own,
            **{each.index: f"{each.module}.{each.name}" for each in module.imports if each.kind is kind},
        }


class Definition:
    """What `Chunk.definition` is."""

    def __init__(self, translation: Translation, function: int) -> None:
        self.translation, self.function = translation, function

    @cached_property
    def branches(self) -> dict[int, tuple[Branch, ...]]:
        """By the code offset of each jump that a branch or a catch clause became: the labels that it named."""
        return branches_of(self.translation.loaded, self.function) if self.function in self.translation.defined else {}

    @cached_property
    def fields(self) -> dict[int, str]:
        """By the code offset of each instruction that reads or writes a struct: the field's name."""
        with loading("the names of fields"):
            from stackyard.frontends.wasm.fields import fields_used

        translation, function = self.translation, self.function
        if function not in translation.defined:
            return {}
        return fields_used(translation.loaded, function, translation.chunk(function))

    def note(self, instruction: Instruction) -> str:
        if instruction.op.operands == (wasm_opcodes.FIELD,) and instruction.offset in self.fields:
            return self.fields[instruction.offset]
        if instruction.op.operands[:1] == (wasm_opcodes.SIGNATURE,):
            name = self.translation.description.names.types.get(instruction.operands[0])
            return f"${name}" if name else ""
        if instruction.op.operands[:1] == (ROUTINE,):
            return self.translation.name_of(instruction.operands[0])
        if instruction.op.operands[:1] == (wasm_opcodes.TAG,):
            return self.translation.name_of_tag(instruction.operands[0])
        labels = dict.fromkeys(f"{branch.kind} {branch.depth}" for branch in self.branches.get(instruction.offset, ()))
        return f"({', '.join(labels)})" if labels else ""


class _StoredImage(Image):
    """It has a Definition in place of its chunk, which is seldom wanted."""

    @cached_property
    def chunk(self) -> Chunk:
        translation, function = function_of(self)
        return translation._lower(function)


def function_of(image: Image) -> tuple[Translation, int]:
    """Its module, and its index there."""
    definition = image[STORED_FIELDS] if isinstance(image, _StoredImage) else image.chunk.definition
    assert isinstance(definition, Definition)
    return definition.translation, definition.function
