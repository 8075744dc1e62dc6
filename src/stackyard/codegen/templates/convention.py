"""The registers that one template hands to the next, and the symbols that stand for holes.

The first five are the interpreter's, except that `ip` stays at the function's first instruction. WebAssembly also has
the interpreter's sixth, which is its instance, and keeps that instance's memory at hand.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from stackyard.codegen.templates.terms import MARGIN, Bank, register_of
from stackyard.instructions import slots
from stackyard.instructions.slots import Content
from stackyard.ir import vectors
from stackyard.ir.builder import STEADY, Builder
from stackyard.ir.terms import Float, Int, Pointer, Term
from stackyard.runtime.layout import Linkage
from stackyard.runtime.values import Value

T = TypeVar("T", bound=Term)
NEXT, TARGET, SIDE_EXIT, SIDE_WORD = "next", "target", "side_exit", "word"
FIELD, LITERAL, POSITION = "field", "literal", "position"
"""A symbol is one of these, a dot and an argument."""
_INTERPRETERS = ("ip", "fp", "state", "fuel", "rp", "linkage")


def hole(ir: Builder, kind: str, argument: int = 0) -> Int:
    """LLVM takes it for an address below 2 GiB. It is weak, so that it may be 0."""
    name = f"@{kind}.{argument}"
    ir.module.declare(name, f"{name} = extern_weak dso_local global i8, align 1")
    return Int(ir, f"ptrtoint (ptr {name} to i64)", 64)


def literal_hole(ir: Builder, argument: int) -> Int:
    """Any 32 bits. Given the range, LLVM makes it an operand of the instruction that uses it."""
    name, bounds = f"@{LITERAL}.{argument}", ir.module.metadata(f"!{{i64 0, i64 {2**32}}}")
    ir.module.declare(name, f"{name} = extern_weak global i8, align 1, !absolute_symbol {bounds}")
    return Int(ir, f"ptrtoint (ptr {name} to i32)", 32)


def side_address(ir: Builder) -> Pointer:
    """The compiler puts it after the code."""
    name = f"@{SIDE_WORD}.0"
    ir.module.declare(name, f"{name} = external hidden constant ptr, align 8")
    return Pointer(ir, Pointer(ir, name).load("ptr", STEADY))


def bank_of(content: Content) -> int:
    term = content.as_term() if isinstance(content, Value) else content
    return Bank.FLOAT if isinstance(term, Float) or term.lanes > 1 else Bank.INTEGER


class MemoryAtHand(NamedTuple):
    """The first of an instance's."""

    base: Pointer
    spare: Int
    """It falls in the register that x86-64 needs for shifts."""
    limit: Int


def _lost(term: T) -> T:
    return term.like("poison")


class Registers:
    def __init__(self, ir: Builder, is_wasm: bool) -> None:
        self.ir, self.is_wasm = ir, is_wasm
        self.memory = MemoryAtHand(Pointer(ir, "%memory_base"), Int(ir, "%spare", 64), Int(ir, "%memory_limit", 64))
        floats = [Int(ir, name, 64, 2) if is_wasm else Float(ir, name, 64) for name in ("%newer_f", "%older_f")]
        self.values: list[Int | Float] = [Int(ir, "%newer", 64), Int(ir, "%older", 64), *floats]
        self.address = Int(ir, "%address", 64)
        self.values.append(self.address)

    def interpreters(self, **changed: Term) -> list[Term]:
        """Those that are not named are as the template found them."""
        found: dict[str, Term] = {name: Pointer(self.ir, f"%{name}") for name in _INTERPRETERS[: 5 + self.is_wasm]}
        found["fuel"] = Int(self.ir, "%fuel", 64)
        return [changed.get(name, term) for name, term in found.items()]

    def held(self, bank: int, place: int) -> Int | Float:
        return self.values[register_of(bank, place)]

    def define(self, name: str) -> None:
        parameters = [*self.interpreters(), *(self.memory if self.is_wasm else ()), *self.values]
        attributes = 'nounwind "no-builtins" "no-jump-tables"="true"'
        self.ir.define(f'preserve_nonecc i64 @"{name}"({", ".join(map(str, parameters))}) {attributes}')

    def fitted(self, content: Content, bank: int) -> Int | Float:
        """A value as a register of that bank holds it."""
        term = content.as_term() if isinstance(content, Value) else content
        if bank == Bank.INTEGER:
            return slots.I64.view(term)
        if not self.is_wasm:
            return term.reinterpret(Float, 64)
        if term.lanes == 1:
            term = vectors.insert(type(term)(self.ir, "poison", term.bits, 128 // term.bits), 0, term)  # type: ignore[type-var]
        return slots.VECTOR.view(term)

    def with_memory(self, interpreters: Sequence[Term], of: Linkage | None = None) -> list[Term]:
        """That of another instance, if one is given."""
        if not self.is_wasm:
            return [*interpreters]
        base, spare, limit = self.memory
        if of is not None:
            base, limit = of.memory.base, of.memory.size - MARGIN
        return [*interpreters, base, _lost(spare), limit]

    def go_on(self, registers: Sequence[Term], values: Sequence[Term | None]) -> None:
        """A value of None is lost."""
        kept = [_lost(own) if new is None else new for own, new in zip(self.values, values, strict=True)]
        self.jump(NEXT, 0, [*registers, *kept])

    def jump(self, kind: str, argument: int, registers: Sequence[Term]) -> None:
        name = f"@{kind}.{argument}"
        types = ", ".join(each.type for each in registers)
        self.ir.module.declare(name, f"declare dso_local preserve_nonecc i64 {name}({types})")
        self.jump_to(name, registers)

    def jump_to(self, function: str, registers: Sequence[Term]) -> None:
        """Not `musttail`, which would want every register, and then not fold into a branch. `cutting` checks it."""
        result = self.ir.compute(f"tail call preserve_nonecc i64 {function}({', '.join(map(str, registers))})")
        self.ir.end(f"ret i64 {result}")
