"""What there is to say about an opcode: its operands, its stack effect and where control goes next."""

from collections.abc import Callable, Sequence


class Operand:
    """A kind of operand.

    It takes `size` bytes in a chunk, or at least four after the WIDE prefix. In the form that runs it takes
    `loaded_size`: eight where an index has been replaced by what it names.
    """

    def __init__(
        self,
        name: str,
        size: int = 1,
        loaded_size: int = 4,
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


CONSTANT = Operand("constant", loaded_size=8)  # the index of a number or a string among the constants
NAME = Operand("name", loaded_size=8)  # the index of a string
GLOBAL = Operand("global", loaded_size=8)  # the index of a string that names a global
FUNCTION = Operand("function", loaded_size=8)  # the index of a chunk
SLOT = Operand("slot")  # a position in the frame
UPVALUE = Operand("upvalue")  # a position among the values that the running closure captured
COUNT = Operand("count")  # how many more values the instruction takes
RESULTS = Operand("results")  # how many more values it leaves
FORWARD = Operand("offset", 2)
BACKWARD = Operand("offset", 2)
TARGETS = Operand("offsets", 4)  # a count, then that many forward offsets; always the only operand
LITERAL = Operand("literal", 8, 8)  # the bits of a number

INDICES = (CONSTANT, NAME, GLOBAL, FUNCTION)
"""The operands that stand for one of the chunk's constants."""

# Inline caches are operands that exist only in the form that runs.
MEMBER_CACHE = Operand("members", 0, 104)
CALLEE_CACHE = Operand("callee", 0, 16)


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
        in_place: bool = False,
        cache: Operand | None = None,
    ) -> None:
        before, after = (side.split() for side in effect.split("--"))
        self.name = ""
        self.encoding = b""
        self.typed = False  # a WebAssembly instruction: it trusts its operands, so only a validated module may use it
        self.effect = effect
        self.summary = summary
        self.operands = operands
        self.ends = ends  # control never reaches the next instruction
        self.cache = cache
        self.copies_with: Opcode | None = None  # for one that gets or sets a local: the getter, which can do either
        self.jumps = any(kind in (FORWARD, BACKWARD, TARGETS) for kind in operands)  # in its last operand
        self.pops = sum(name[0] != "*" for name in before)
        self.pushes = sum(name[0] != "*" for name in after)
        self.pushes_when_taken = self.pushes if taken is None else len(taken.split())
        self._pops_per_count = len(before) - self.pops
        self._count_at = operands.index(COUNT) if self._pops_per_count else 0
        self._results_at = None
        if len(after) > self.pushes:
            self._results_at = operands.index(RESULTS if RESULTS in operands else COUNT)
        self.is_variadic = self._pops_per_count > 0
        self.has_variadic_results = self._results_at is not None
        # Most instructions are told which slot holds each input and output. These work on adjacent slots instead.
        self.in_place = in_place or self.is_variadic or self.has_variadic_results

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def inputs(self, operands: Sequence[int]) -> int:
        return self.pops + self._pops_per_count * operands[self._count_at] if self._pops_per_count else self.pops

    def outputs(self, operands: Sequence[int]) -> int:
        return self.pushes if self._results_at is None else self.pushes + operands[self._results_at]


def members(table: type) -> list[Opcode]:
    """The opcodes of a table such as `Op`, in order."""
    return [op for op in vars(table).values() if isinstance(op, Opcode)]
