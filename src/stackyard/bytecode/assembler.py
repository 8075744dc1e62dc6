"""Turns an assembly listing into a chunk. Whether that is safe to run is for the verifier to say."""

from collections.abc import Mapping
from contextlib import suppress

from stackyard.base.loading import loading
from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.base.wording import counted, did_you_mean
from stackyard.bytecode.assembly_reader import Function, Word, read_listing
from stackyard.bytecode.builder import ChunkBuilder, fixed_distance
from stackyard.bytecode.chunk import Chunk, Local, needs_exactness
from stackyard.bytecode.opcode import BACKWARD, CONSTANT, FUNCTION, GLOBAL, NAME, SLOT, UPVALUE, Opcode, Operand
from stackyard.bytecode.opcodes import OPCODES, Op
from stackyard.bytecode.verifier import verify
from stackyard.bytecode.views import decode

LARGEST_OPERAND = 2**32 - 1
"""What a wide form holds."""
DEEPEST_NESTING = 256
"""Functions that make one another's closures, which is as deep as a compiled script's can be."""

_OPCODES = {op.name: op for op in OPCODES}


def assemble(source: Source) -> Chunk:
    """The script's chunk, with its functions among its constants. Raises CompileError at the first fault."""
    script, functions = read_listing(source)
    makers: dict[Function, Function] = {}
    parts = {each: _Assembler(source, each, functions, makers) for each in (script, *functions.values())}
    chunks = {function: part.assemble() for function, part in parts.items()}

    def link(function: Function) -> None:
        constants = list(chunks[function].constants)
        for inner, index in parts[function].closures.items():
            constants[index] = chunks.pop(inner)
        chunks[function].constants = tuple(constants)

    levels = [[script]]
    while level := [inner for function in levels[-1] for inner in parts[function].closures]:
        if len(levels) > DEEPEST_NESTING:
            raise source.error(level[0].title.at, f"nested too deeply: the limit is {DEEPEST_NESTING} levels")
        levels.append(level)
    for level in reversed(levels):
        for function in level:
            link(function)
    linked = chunks.pop(script)
    for unused in chunks.values():  # nothing else will see them
        verify(unused)
    return _with_closing_return(linked, script.last_place)


def _with_closing_return(script: Chunk, at: int) -> Chunk:
    instructions, end = decode(script), len(script.code)
    if instructions and instructions[-1].op.ends and not any(end in each.targets for each in instructions):
        return script
    script.code += Op.NIL.encoding + Op.RETURN.encoding
    script.origins.mark(end, at)
    return script


class _Assembler:
    """Of one function. Each function that it names is a stand-in with no code, until they are all linked."""

    def __init__(
        self, source: Source, function: Function, functions: Mapping[str, Function], makers: dict[Function, Function]
    ) -> None:
        self.source, self.function, self.functions, self.makers = source, function, functions, makers
        self.builder = ChunkBuilder(function.name, source, Watch())
        self.labels = {index: self.builder.label() for index in function.labels.values()}
        self.closures: dict[Function, int] = {}
        """Their places among the constants."""

    def assemble(self) -> Chunk:
        function = self.function
        for index, statement in enumerate([*function.statements, None]):
            if index in self.labels:
                self.builder.place(self.labels[index])
            if statement:
                self.instruction(index, *statement)
        chunk = self.builder.finish()
        if not chunk.code:
            chunk.origins.mark(0, function.title.at)
        chunk.arity, chunk.is_method = len(function.parameters), function.is_method
        chunk.optional, chunk.upvalues = function.optional, tuple(function.captures)
        chunk.locals = tuple(Local(name, slot, 0, len(chunk.code)) for name, slot in function.parameters.items())
        return chunk

    def instruction(self, index: int, mnemonic: Word, *words: Word) -> None:
        op, wide = self.opcode(mnemonic)
        if op is Op.CLOSURE and len(words) == 1:
            words = (*words, Word(str(len(self.function_named(words[0]).captures)), mnemonic.at))
        if len(words) != len(op.operands):
            names = ["label" if op.jumps and kind is op.operands[-1] else kind.name for kind in op.operands]
            wanted = " and ".join(f"an {name}" if name[0] == "u" else f"a {name}" for name in names) or "no operands"
            at = words[len(names)].at if len(words) > len(names) else mnemonic.at
            raise self.source.error(at, f"{op} takes {wanted}, but got {counted(len(words), 'operand')}")
        is_labelled = op.jumps and words[-1].is_name
        operands = list(map(self.operand, op.operands, words[:-1] if is_labelled else words))
        if op.jumps:
            operands.append(self.target(op, words[-1], index) if is_labelled else fixed_distance(operands.pop()))
        self.builder.emit(op, mnemonic.at, *operands)
        if wide:
            self.builder.widen()

    def opcode(self, word: Word) -> tuple[Opcode, bool]:
        spelling = word.text.upper()
        name = spelling.removesuffix("_WIDE")
        if word.is_string or name not in _OPCODES:
            raise self.source.error(word.at, f"unknown instruction {word}{_explain_instruction(name)}")
        if name != spelling and not _OPCODES[name].operands:
            raise self.source.error(word.at, f"{name} has no operands, so it has no wide form")
        return _OPCODES[name], name != spelling

    def target(self, op: Opcode, word: Word, index: int) -> int:
        target = self.look_up(self.function.labels, word, "label")
        if op.operands[-1] is BACKWARD:
            if target > index + 1:
                raise self.source.error(word.at, f"LOOP only goes back, and {word} is further on: use JUMP")
        elif target <= index:
            advice = "use LOOP" if op is Op.JUMP else "only LOOP goes back, so jump to a LOOP or over one"
            raise self.source.error(word.at, f"{op} only goes forward, and {word} is behind it: {advice}")
        return self.labels[target]

    def operand(self, kind: Operand, word: Word) -> int:
        if kind is CONSTANT:
            return self.builder.constant(word.text if word.is_string else self.number(word))
        if kind is NAME or kind is GLOBAL:
            if not word.is_name and not word.is_string:
                raise self.source.error(word.at, f"expected a name, found {word}")
            return self.builder.constant(word.text)
        if kind is FUNCTION:
            return self.closure(word)
        if kind is SLOT and word.is_name:
            return self.look_up(self.function.parameters, word, "parameter")
        if kind is UPVALUE and word.is_name:
            return self.look_up(self.function.captures, word, "captured value")
        with suppress(ValueError):
            if not word.is_string and 0 <= (number := _whole_number(word.text)) <= LARGEST_OPERAND:
                return number
        raise self.source.error(word.at, f"the {kind} is a whole number from 0 to {LARGEST_OPERAND:,}, not {word}")

    def number(self, word: Word) -> int | float:
        with suppress(ValueError):
            if needs_exactness(whole := _whole_number(word.text)):
                return whole
        with suppress(ValueError, OverflowError):
            return float(_whole_number(word.text) if "x" in word.text.lower() else word.text)
        own_instruction = word.text.upper() in ("NIL", "TRUE", "FALSE")
        advice = f": write the instruction {word.text.upper()}" * own_instruction
        raise self.source.error(word.at, f"expected a number or a string in double quotes, found {word}{advice}")

    def closure(self, word: Word) -> int:
        inner = self.function_named(word)
        if (maker := self.makers.setdefault(inner, self.function)) is not self.function:
            problem = f"only one function may make closures of {word}, and {maker.name} does"
            raise self.source.error(word.at, f"{problem}; share the closure through a global")
        if inner not in self.closures:
            stand_in = Chunk(inner.name, self.source, b"", (), Origins.empty())
            stand_in.upvalues = tuple(inner.captures)
            self.closures[inner] = self.builder.constant(stand_in)
        return self.closures[inner]

    def function_named(self, word: Word) -> Function:
        if word.text not in self.functions:
            raise self.source.error(word.at, f"there is no function {word}{did_you_mean(word.text, self.functions)}")
        return self.functions[word.text]

    def look_up(self, names: Mapping[str, int], word: Word, what: str) -> int:
        if word.text not in names:
            raise self.source.error(
                word.at, f"{self.function.name} has no {what} {word}{did_you_mean(word.text, names)}"
            )
        return names[word.text]


def _whole_number(text: str) -> int:
    return int(text, 16 if "x" in text.lower() else 10)


def _explain_instruction(name: str) -> str:
    with loading("WebAssembly's opcodes"):
        from stackyard.bytecode.wasm_opcodes import WASM_OPCODES

    if any(op.name == name.replace(".", "_") for op in WASM_OPCODES):
        return ": it is WebAssembly's and trusts its operands, so a listing cannot use it"
    longer = [each for each in _OPCODES if each.startswith(name)]
    is_clear = longer and all(each.startswith(longer[0]) for each in longer)
    return f"; did you mean '{longer[0]}'?" if is_clear else did_you_mean(name, _OPCODES)
