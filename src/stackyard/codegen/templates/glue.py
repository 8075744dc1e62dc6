"""The templates that are no instruction: they move values, and lead into machine code and out of it."""

from collections.abc import Callable
from functools import partial

from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.packing import HAS_DOOR, HOME_OFFSET
from stackyard.codegen.templates import convention
from stackyard.codegen.templates.convention import Registers, address_aside, hole
from stackyard.codegen.templates.terms import MARGIN, Bank, Glue, Place, register_of
from stackyard.instructions import slots
from stackyard.ir.builder import Builder, Module
from stackyard.ir.records import U8
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.layout import Code, Memory


class _GlueWriter:
    def __init__(self, module: Module, is_typed: bool) -> None:
        self.ir = ir = Builder(module)
        self.registers, self.position = Registers(ir, is_typed), hole(ir, convention.POSITION)
        self.ip, self.fp, self.fuel = Pointer(ir, "%ip"), Pointer(ir, "%fp"), Int(ir, "%fuel", 64)
        self.memory: list[Term] = self.registers.memory
        self.values: list[Term | None] = [*self.registers.values]

    @property
    def code(self) -> Code:
        return self.ip.plus(-Code.SIZE).as_(Code)

    def interpreters(self) -> list[Term]:
        _, _, state, _, rp = self.registers.interpreters
        return [self.ip, self.fp, state, self.fuel, rp]

    def go_on(self) -> None:
        self.registers.go_on(self.interpreters(), self.memory, self.values)

    def jump(self) -> None:
        self.registers.jump(convention.ASIDE, 0, self.interpreters())

    def enter(self, *, is_call: bool, has_memory: bool) -> None:
        if not self.registers.is_typed:
            self.ip = address_aside(self.ir)  # so that nothing waits for the loads that found this function
        elif not is_call:
            self.ip = self.ip.plus(-self.position)
        if is_call:
            self.code.calls += 1
        if has_memory and self.memory:
            self.memory = [self.code.memory_base, self.code.links[0].as_(Memory).size - MARGIN]
        self.go_on()

    def exit(self) -> None:
        self.ip = self.ip.plus(self.position)
        self.jump()

    def counted_exit(self) -> None:
        self.code.exits += 1
        self.exit()

    def refunding_exit(self) -> None:
        self.fuel += hole(self.ir, convention.FIELD, Private.CHARGE.packing.operands[0])
        self.exit()

    def watch_for_door(self) -> None:
        seen = U8.load(self.ip.plus(self.position).plus(HOME_OFFSET), "seen")
        with self.ir.branch(seen & HAS_DOOR != 0, likely=False):
            self.jump()
        self.go_on()

    def zero(self) -> None:
        slots.store(self.fp.plus(self.position), Int.of(self.ir, 0, slots.VECTOR.bits, slots.VECTOR.lanes))
        self.go_on()

    def shift(self, bank: int) -> None:
        self.values[register_of(bank, Place.OLDER)] = self.registers.held(bank, Place.NEWER)
        self.go_on()

    def store(self, register: int) -> None:
        slots.store(self.fp.plus(self.position), self.registers.values[register])
        self.go_on()


_GLUE: dict[int, Callable[[_GlueWriter], None]] = {
    Glue.START: partial(_GlueWriter.enter, is_call=True, has_memory=False),
    Glue.START_WITH_MEMORY: partial(_GlueWriter.enter, is_call=True, has_memory=True),
    Glue.ENTER: partial(_GlueWriter.enter, is_call=False, has_memory=False),
    Glue.ENTER_WITH_MEMORY: partial(_GlueWriter.enter, is_call=False, has_memory=True),
    Glue.ZERO: _GlueWriter.zero,
    Glue.EXIT: _GlueWriter.exit,
    Glue.COUNTED_EXIT: _GlueWriter.counted_exit,
    Glue.REFUNDING_EXIT: _GlueWriter.refunding_exit,
    Glue.WATCH_FOR_DOOR: _GlueWriter.watch_for_door,
    Glue.JUMP: _GlueWriter.jump,
    **{Glue.SHIFT + bank: partial(_GlueWriter.shift, bank=bank) for bank in range(Bank.COUNT)},
    **{Glue.STORE + each: partial(_GlueWriter.store, register=each) for each in range(2 * Bank.COUNT)},
}


def write_glue(module: Module, is_typed: bool) -> dict[int, str]:
    """Gives the name of each function."""
    names = {first: name.lower() for name, first in vars(Glue).items() if name.isupper()}
    named = {key: f"glue.{names[max(first for first in names if first <= key)]}.{key}" for key in _GLUE}
    for key, write in _GLUE.items():
        write(writer := _GlueWriter(module, is_typed))
        writer.registers.define(named[key])
    return named
