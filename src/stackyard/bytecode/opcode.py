"""What there is to say about an opcode: its operands, its stack effect and where control goes next."""

from collections.abc import Callable, Sequence
from typing import Final, final

from mypy_extensions import i64

from stackyard.bytecode.packing import Packing

WIDE_SIZE: Final = 4
MANY_LOCALS: Final = 512
"""Zeroing costs one unit of fuel. Past this many slots, it has to mind the clock by itself."""


@final
class Operand:
    """A kind of operand.

    It takes `size` bytes in a chunk, or at least four after the WIDE prefix. In the form that runs it takes
    `loaded_size`: eight where an index has been replaced by what it names, or by the place of that in an instance.
    """

    def __init__(
        self,
        name: str,
        size: i64 = 1,
        loaded_size: i64 = 4,
        *,
        is_linked: bool = False,
        show: Callable[[int], str] = str,
    ) -> None:
        self.name = name
        self.size = size
        self.loaded_size = loaded_size
        self.is_linked = is_linked  # it names something of a WebAssembly instance
        self.show = show  # spells a value for a listing

    def __repr__(self) -> str:
        return self.name

    def encoded_size(self, is_wide: bool) -> i64:
        return max(self.size, WIDE_SIZE) if is_wide else self.size


CONSTANT: Final = Operand("constant", loaded_size=8)  # the index of a number or a string among the constants
NAME: Final = Operand("name", loaded_size=8)  # the index of a string
GLOBAL: Final = Operand("global", loaded_size=8)  # the index of a string that names a global
FUNCTION: Final = Operand("function", loaded_size=8)  # the index of a chunk
SLOT: Final = Operand("slot")  # a position in the frame
UPVALUE: Final = Operand("upvalue")  # a position among the values that the running closure captured
COUNT: Final = Operand("count")  # how many more values the instruction takes
LENGTH: Final = Operand("length")  # how many items a list must have
RESULTS: Final = Operand("results")  # how many more values it leaves
FORWARD: Final = Operand("offset", 2)
BACKWARD: Final = Operand("offset", 2)
TARGETS: Final = Operand("offsets", 4)  # a count, then that many forward offsets; always the only operand
LITERAL: Final = Operand("literal", 8, 8)  # the bits of a number

INDICES: Final = (CONSTANT, NAME, GLOBAL, FUNCTION)
"""The operands that stand for one of the chunk's constants."""

# Inline caches are operands that exist only in the form that runs.
MEMBER_CACHE: Final = Operand("members", 0, 104)
METHOD_CACHE: Final = Operand("methods", 0, 120)
CALLEE_CACHE: Final = Operand("callee", 0, 16)


@final
class Opcode:
    """One instruction of the machine.

    `effect` names the stack before and after, top on the right: `a b -- sum`. A starred name stands for COUNT
    values (after the dashes, for RESULTS values if there is such an operand). A jump that leaves something else when
    it is taken says so in `taken`.
    """

    def __init__(
        self,
        effect: str,
        summary: str,
        *operands: Operand,
        taken: str | None = None,
        ends: bool = False,
        traps: bool = False,
        in_place: bool = False,
        calls: bool = False,
        cache: Operand | None = None,
    ) -> None:
        before, after = effect.partition("--")[0].split(), effect.partition("--")[2].split()
        pops, pushes = _count_unstarred(before), _count_unstarred(after)
        is_in_place = in_place or pops < len(before) or pushes < len(after)
        self.name = ""
        self.encoding = b""
        self.is_wasm = False  # a WebAssembly instruction: it trusts its operands, so only a validated module may use it
        self.effect = effect
        self.left_when_taken = after if taken is None else taken.split()
        self.summary = summary
        self.operands = operands
        self.operand_count: i64 = len(operands)
        self.operand_bytes: i64 = sum([kind.size for kind in operands])
        self.ends = ends or traps  # control never reaches the next instruction
        self.traps = traps  # nor any other: the run is over
        self.calls = calls  # the function that it names, whose code takes the place of that operand
        self.for_imports: tuple[Opcode, Opcode] | None = None  # for that: the two that call an import, by reference
        self.cache = cache
        self.copies_with: Opcode | None = None  # for one that gets or sets a local: the getter, which can do either
        self.accesses_memory = False  # WebAssembly's, with an offset and a memory as its first operands
        self.zeroes = False  # it starts a function's locals
        self.has_table = TARGETS in operands
        self.goes_back = BACKWARD in operands
        self.jumps = FORWARD in operands or BACKWARD in operands or TARGETS in operands  # in its last operand
        self.first_target: i64 = 1 if TARGETS in operands else len(operands) - 1  # among its decoded operands
        self.pops = pops
        self.pushes = pushes
        self.pushes_when_taken: i64 = pushes if taken is None else len(taken.split())
        self.pops_per_count: i64 = len(before) - pops
        self.is_variadic = pops < len(before)
        self.has_variadic_results = pushes < len(after)
        self.count_at: i64 = operands.index(COUNT) if COUNT in operands else 0
        self.results_at: i64 = operands.index(RESULTS) if RESULTS in operands else self.count_at
        # Most instructions are told which slot holds each input and output. These work on adjacent slots instead.
        self.in_place = is_in_place
        sizes = [int(kind.loaded_size) for kind in operands]
        self.packing = Packing(is_in_place, pops, pushes, sizes, cache.loaded_size if cache else 0)
        self.handler: i64 = -1  # its place in the interpreter's table, which its `InstructionSet` gives it

    def __repr__(self) -> str:
        return self.name

    def inputs(self, operands: Sequence[int]) -> int:
        return self.pops + self.pops_per_count * operands[self.count_at] if self.is_variadic else self.pops

    def outputs(self, operands: Sequence[int]) -> int:
        return self.pushes + operands[self.results_at] if self.has_variadic_results else self.pushes


def _count_unstarred(names: list[str]) -> i64:
    return len([name for name in names if not name.startswith("*")])


def members(table: type) -> list[Opcode]:
    """The opcodes of a table such as `Op`, in order. Each takes its name from there."""
    found = {name: op for name, op in vars(table).items() if isinstance(op, Opcode)}
    for name, op in found.items():
        op.name = name
    return list(found.values())
