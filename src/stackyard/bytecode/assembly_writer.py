"""Writes a script as a listing that assembles back to the same bytes, with its source lines as comments."""

from collections import Counter
from collections.abc import Iterator

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import encoded_operands, format_constant, mnemonic
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcode import CONSTANT, INDICES, SLOT, UPVALUE, Operand
from stackyard.bytecode.views import decode

_LONGEST_COMMENT = 100
_INDENT = "    "


def write_assembly(script: Chunk) -> str:
    """The script and then each function, with no final newline."""
    chunks, uses = script.walk(), Counter[str]()
    titles = {}
    for chunk in chunks[1:]:
        uses[chunk.name] += 1
        needs_suffix = uses[chunk.name] > 1 or "." in chunk.name
        titles[id(chunk)] = f"{chunk.name}.{uses[chunk.name]}" if needs_suffix else chunk.name
    return "\n\n".join("\n".join(_Writer(chunk, titles).lines()) for chunk in chunks)


class _Writer:
    def __init__(self, chunk: Chunk, titles: dict[int, str]) -> None:
        self.chunk, self.titles, self.instructions = chunk, titles, decode(chunk)
        targets = {target for instruction in self.instructions for target in instruction.targets}
        offsets = (instruction.offset for instruction in self.instructions if instruction.offset in targets)
        self.labels = {offset: f"L{number}" for number, offset in enumerate(offsets, 1)}
        self.parameters = {local.slot: local.name for local in chunk.locals if local.slot <= chunk.arity}

    def lines(self) -> Iterator[str]:
        chunk, title = self.chunk, self.titles.get(id(self.chunk))
        if title:
            parameters = ", ".join(self.parameters[slot + 1] for slot in range(chunk.arity))
            yield f"{'.method' if chunk.is_method else '.function'} {title}({parameters})"
        if chunk.optional:
            last = range(chunk.arity - chunk.optional, chunk.arity)
            yield f".optional {', '.join(self.parameters[slot + 1] for slot in last)}"
        if chunk.upvalues:
            yield f".captures {', '.join(chunk.upvalues)}"
        quoted = 0
        for instruction in self.instructions:
            if instruction.offset in self.labels:
                yield f"{self.labels[instruction.offset]}:"
            line, _, text = chunk.source.locate(chunk.origin(instruction.offset))
            if line > quoted:
                quoted = line
                yield f"{_INDENT}; {line}: {escape(shorten(text.strip(), _LONGEST_COMMENT).expandtabs(1))}".rstrip()
            yield _INDENT + " ".join([mnemonic(instruction), *self.operands(instruction)])
        if title:
            yield ".end"

    def operands(self, instruction: Instruction) -> list[str]:
        words = list(map(self.operand, instruction.op.operands, encoded_operands(instruction)))
        if instruction.targets:  # one that lands on no instruction stays a distance
            words[-1] = self.labels.get(instruction.targets[0], words[-1])
        return words

    def operand(self, kind: Operand, number: int) -> str:
        if kind is SLOT:
            return self.parameters.get(number, str(number))
        if kind is UPVALUE and number < len(self.chunk.upvalues):
            return self.chunk.upvalues[number]
        if kind not in INDICES:
            return str(number)
        constant = self.chunk.constants[number]
        if isinstance(constant, Chunk):
            return self.titles[id(constant)]
        is_plain_name = kind is not CONSTANT and str(constant).isascii() and str(constant).isidentifier()
        return str(constant) if is_plain_name else format_constant(constant)
