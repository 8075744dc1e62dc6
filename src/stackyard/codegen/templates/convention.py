"""The registers that one template hands to the next, and the symbols that stand for holes.

The first five are the interpreter's, except that `ip` stays at the function's first instruction. WebAssembly also has
the interpreter's sixth, which is its instance, and keeps that instance's memory at hand.
The compiler allocates the rest.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stackyard.codegen.templates.terms import BANK_SIZE, FLOAT_BANK, MARGIN, Hole, bank_of
from stackyard.ir.builder import STEADY, Builder
from stackyard.ir.terms import Float, Int, Pointer, Term
from stackyard.runtime.layout import Linkage

HOLE_NAMES = {kind: name.lower() for name, kind in vars(Hole).items() if name.isupper() and name != "COUNT"}
"""A symbol is one of these, a dot and an argument."""
_INTERPRETERS = ("ip", "fp", "state", "fuel", "rp", "linkage")
_BASE, _LIMIT = 6, 8  # among the parameters. The one between them is the register that x86-64 needs for shifts
_FLOAT_PARAMETERS = range(BANK_SIZE, BANK_SIZE + 8)


class Processor(NamedTuple):
    is_x86: bool
    parameters: tuple[int, ...]
    """The integer registers of LLVM's `preserve_none` convention, in order."""
    preferred: tuple[int, ...]
    """For operands. The first are the least likely to be wanted for a special purpose, or taken for a number."""
    free: tuple[int, ...]
    """All that a template may change."""
    scratch: tuple[int, ...]
    """Those of them that never hold a value from one template to the next, so that glue can always use them."""


_PREFERRED_FLOATS = tuple(BANK_SIZE + each for each in (7, 6, 5, 3, 4))
_FLOATS = tuple(range(BANK_SIZE, 2 * BANK_SIZE))
X86_64 = Processor(
    is_x86=True,
    parameters=(12, 13, 14, 15, 7, 6, 2, 1, 8, 9, 11, 0),
    preferred=(8, 9, 11, 6, 0, 1, 2),
    free=(0, 1, 2, 3, 6, 8, 9, 10, 11, *_FLOATS),
    scratch=(0, 1, *_FLOATS[:2]),
)
_ARM_KEPT = tuple(-each for each in range(20, 29))  # negative, since no operand is ever in one of them
AARCH64 = Processor(
    is_x86=False,
    parameters=(*_ARM_KEPT, *range(8)),
    preferred=(7, 6, 5, 3, 4, 2, 1),
    free=(*range(15), *_FLOATS),
    scratch=(0, 8, 9, 10, *_FLOATS[:2]),
)


class Convention(NamedTuple):
    processor: Processor
    is_wasm: bool

    @property
    def pool(self) -> list[int]:
        """The registers that operands can be in."""
        parameters = self.processor.parameters
        kept = (*parameters[: _BASE + 1], parameters[_LIMIT]) if self.is_wasm else ()
        return [each for each in self.processor.free if each not in kept]

    @property
    def scratch(self) -> list[int]:
        """On x86-64, WebAssembly has no integer register to spare, and its glue needs none."""
        can_spare = not (self.is_wasm and self.processor.is_x86)
        return [each for each in self.processor.scratch if can_spare or each >= BANK_SIZE]

    def homes(self, forms: Sequence[int]) -> list[int] | None:
        """Where LLVM has operands of those forms, if there are enough registers."""
        integers, floats = (each for each in self.processor.preferred if each in self.pool), iter(_PREFERRED_FLOATS)
        homes = [next(floats if bank_of(form) == FLOAT_BANK else integers, -1) for form in forms]
        return None if -1 in homes else homes


def _symbol(ir: Builder, kind: int, argument: int, suffix: str, declaration: str) -> str:
    name = f"@{HOLE_NAMES[kind]}.{argument}{suffix}"
    ir.module.declare(name, f"{name} = {declaration}")
    return name


def hole(ir: Builder, kind: int, argument: int = 0) -> Int:
    """LLVM takes it for an address below 2 GiB. It is weak, so that it may be 0."""
    name = _symbol(ir, kind, argument, "", "extern_weak dso_local global i8, align 1")
    return Int(ir, f"ptrtoint (ptr {name} to i64)", 64)


def wide_hole(ir: Builder, kind: int, argument: int) -> Int:
    """Any 32 bits. Given the range, LLVM makes it an operand of the instruction that uses it."""
    bounds = ir.module.metadata(f"!{{i64 0, i64 {2**32}}}")
    name = _symbol(ir, kind, argument, ".wide", f"extern_weak global i8, align 1, !absolute_symbol {bounds}")
    return Int(ir, f"ptrtoint (ptr {name} to i32)", 32)


def word_hole(ir: Builder, kind: int) -> Pointer:
    """An address, which the compiler puts after the code."""
    name = _symbol(ir, kind, 0, "", "external hidden constant ptr, align 8")
    return Pointer(ir, Pointer(ir, name).load("ptr", STEADY))


class Registers:
    """The parameters of one template."""

    def __init__(self, ir: Builder, convention: Convention) -> None:
        self.ir, self.is_wasm, self._numbers = ir, convention.is_wasm, convention.processor.parameters
        self.memory_base, self.memory_limit = Pointer(ir, "%memory_base"), Int(ir, "%memory_limit", 64)

    def numbered(self, register: int) -> Int | Float:
        name = f"%r{register}"
        if register < BANK_SIZE:
            return Int(self.ir, name, 64)
        return Int(self.ir, name, 64, 2) if self.is_wasm else Float(self.ir, name, 64)

    def interpreters(self, **changed: Term) -> list[Term]:
        """Those that are not named are as the template found them."""
        found: dict[str, Term] = {name: Pointer(self.ir, f"%{name}") for name in _INTERPRETERS[: 5 + self.is_wasm]}
        found["fuel"] = Int(self.ir, "%fuel", 64)
        return [changed.get(name, term) for name, term in found.items()]

    def all(self, interpreters: Sequence[Term], operands: Mapping[int, Term], of: Linkage | None = None) -> list[Term]:
        """With the memory of another instance, if one is given. Any other register is lost."""
        numbers = (*self._numbers, *_FLOAT_PARAMETERS)
        terms = [operands[each] if each in operands else self.numbered(each).like("poison") for each in numbers]
        terms[: len(interpreters)] = interpreters
        if self.is_wasm:
            terms[_BASE] = self.memory_base if of is None else of.memory.base
            terms[_LIMIT] = self.memory_limit if of is None else of.memory.size - MARGIN
        return terms

    def define(self, name: str) -> None:
        every = {each: self.numbered(each) for each in (*self._numbers, *_FLOAT_PARAMETERS)}
        parameters = ", ".join(map(str, self.all(self.interpreters(), every)))
        self.ir.define(f'preserve_nonecc i64 @"{name}"({parameters}) nounwind "no-builtins" "no-jump-tables"="true"')

    def jump(self, kind: int, registers: Sequence[Term]) -> None:
        name = f"@{HOLE_NAMES[kind]}.0"
        types = ", ".join(each.type for each in registers)
        self.ir.module.declare(name, f"declare dso_local preserve_nonecc i64 {name}({types})")
        self.jump_to(name, registers)

    def jump_to(self, function: str, registers: Sequence[Term]) -> None:
        """Not `musttail`, which would want every register, and then not fold into a branch. `cutting` checks it."""
        result = self.ir.compute(f"tail call preserve_nonecc i64 {function}({', '.join(map(str, registers))})")
        self.ir.end(f"ret i64 {result}")
