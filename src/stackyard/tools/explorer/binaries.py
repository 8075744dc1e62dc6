"""Spells out the functions of a WebAssembly binary, to stand in for its source."""

from collections.abc import Iterator

from stackyard.base.places import Frame
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.wasm_operators import DELIMITERS, WITH_NULL, Catch, Immediate
from stackyard.frontends.wasm.translation import Definition, Translation
from stackyard.frontends.wasm.type_groups import heap_type_of, value_type_of
from stackyard.frontends.wasm.validation.walk import Step, walk
from stackyard.store.wasm.values import from_bits
from stackyard.tools.explorer.tokens import Token

_DEEPEST_INDENT = 24
_NOWHERE = -1


def spell_binary(chunks: list[Chunk], failed: Frame | None) -> Iterator[tuple[str, list[Token]]]:
    """Each line's offset in the file, and its tokens. A part that failed outside any function gets a line too."""
    lines = dict(_spell_functions(chunks))
    if failed:
        lines.setdefault(hex(failed.offset), [(failed.offset, "keyword", failed.function)])
    yield from sorted(lines.items(), key=lambda line: int(line[0], 16))


def _spell_functions(chunks: list[Chunk]) -> Iterator[tuple[str, list[Token]]]:
    definitions = [chunk.definition for chunk in chunks if isinstance(chunk.definition, Definition)]
    for definition in sorted(definitions, key=lambda definition: definition.function):
        translation, index = definition.translation, definition.function
        module = translation.description
        start = module.functions[index].offset
        name, signature = f" {translation.name_of(index)}", f" {module.signature(index)}"
        yield hex(start), [(start, "keyword", "func"), (_NOWHERE, "function", name), (_NOWHERE, "comment", signature)]
        for step in walk(module, index):
            offset, word = step.offset, step.operator.name
            indent = "  " * min(len(step.blocks) - (word in DELIMITERS), _DEEPEST_INDENT)
            operands = _spell_immediates(step, translation)
            yield hex(offset), [(_NOWHERE, "", indent), (offset, "builtin", word), (_NOWHERE, "number", operands)]


def _spell_immediates(step: Step, translation: Translation) -> str:
    operator, immediates = step.operator, step.immediates
    if operator.opens_block:
        clauses = zip(immediates[1::3], immediates[2::3], immediates[3::3], strict=True)
        return "".join(_spell_clause(*clause, translation) for clause in clauses)
    if operator.immediates == (Immediate.TAG,):
        return f" {translation.name_of_tag(immediates[0])}"
    if operator.immediates == (Immediate.CAST,):
        types = (value_type_of(translation.description.types, code, step.offset) for code in immediates[1:])
        return "".join(f" {each}" for each in (immediates[0], *types))
    if operator.immediates == (Immediate.HEAP_TYPE,):
        heap = heap_type_of(translation.description.types, immediates[0], step.offset)
        return f" {heap.reference(operator in WITH_NULL.values()) if operator.name in WITH_NULL else heap}"
    if operator.name.endswith(".const"):
        return f" {from_bits(operator.results[0], immediates[0])}"
    if operator.immediates == (Immediate.FUNCTION,):
        return f" {translation.name_of(immediates[0])}"
    if operator.width:
        memory, _, offset, *lane = immediates
        return f" {memory}" * bool(memory) + f" offset={offset}" * bool(offset) + "".join(f" {each}" for each in lane)
    return "".join(f" {each}" for each in immediates)


def _spell_clause(flags: int, tag: int, label: int, translation: Translation) -> str:
    return f" ({Catch.NAMES[flags]}{'' if flags & Catch.ANY_TAG else ' ' + translation.name_of_tag(tag)} {label})"
