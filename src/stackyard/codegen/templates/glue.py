"""The templates that are no instruction: they move values, and lead into machine code and out of it."""

from collections.abc import Callable
from functools import partial

from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.packing import HAS_OSR_ENTRY, HOME_OFFSET
from stackyard.codegen.convention import count_call
from stackyard.codegen.templates import convention
from stackyard.codegen.templates.convention import Registers, hole, side_address
from stackyard.codegen.templates.terms import Bank, Glue, Place, register_of
from stackyard.instructions import slots
from stackyard.ir.builder import Builder, Module
from stackyard.ir.records import U8
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.layout import Code, Linkage, ReturnRecord, State


class _GlueWriter:
    def __init__(self, module: Module, is_wasm: bool) -> None:
        self.ir = ir = Builder(module)
        self.registers, self.position = Registers(ir, is_wasm), hole(ir, convention.POSITION)
        self.ip, self.fp, self.fuel = Pointer(ir, "%ip"), Pointer(ir, "%fp"), Int(ir, "%fuel", 64)
        self.entered: Linkage | None = None
        self.values: list[Term | None] = [*self.registers.values]

    @property
    def code(self) -> Code:
        return self.ip.plus(-Code.SIZE).as_(Code)

    def interpreters(self) -> list[Term]:
        return self.registers.interpreters(ip=self.ip, fuel=self.fuel)

    def go_on(self) -> None:
        self.registers.go_on(self.registers.with_memory(self.interpreters(), self.entered), self.values)

    def jump(self) -> None:
        self.registers.jump(convention.SIDE_EXIT, 0, self.interpreters())

    def start(self) -> None:
        if self.registers.is_wasm:
            return self._start_wasm()
        self.ip = side_address(self.ir)  # so that nothing waits for the loads that found this function
        self.code.calls += 1
        self.go_on()

    def _start_wasm(self) -> None:
        """The caller has set up the registers, and left it to this to see that there is room."""
        ir, state, side_exit = self.ir, State(self.ir, "%state"), self.ir.name()

        def side_exit_if(condition: Int) -> None:
            with ir.branch(condition, likely=False):
                ir.go_to(side_exit)

        side_exit_if(self.fp.plus(self.position).is_past(state.stack_end))
        side_exit_if(state.is_too_deep(ReturnRecord(ir, "%rp")))
        count_call(self.code, may_be_shared=True)
        self.go_on()
        ir.start(side_exit)
        self.jump()

    def enter(self) -> None:
        if self.registers.is_wasm:
            self.ip, self.entered = self.ip.plus(-self.position), Linkage(self.ir, "%linkage")
        else:
            self.ip = side_address(self.ir)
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

    def watch_for_osr_entry(self) -> None:
        seen = U8.load(self.ip.plus(self.position).plus(HOME_OFFSET), "seen")
        with self.ir.branch(seen & HAS_OSR_ENTRY != 0, likely=False):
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
    Glue.START: _GlueWriter.start,
    Glue.ENTER: _GlueWriter.enter,
    Glue.ZERO: _GlueWriter.zero,
    Glue.EXIT: _GlueWriter.exit,
    Glue.COUNTED_EXIT: _GlueWriter.counted_exit,
    Glue.REFUNDING_EXIT: _GlueWriter.refunding_exit,
    Glue.WATCH_FOR_OSR_ENTRY: _GlueWriter.watch_for_osr_entry,
    Glue.JUMP: _GlueWriter.jump,
    **{Glue.SHIFT + bank: partial(_GlueWriter.shift, bank=bank) for bank in range(Bank.COUNT)},
    **{Glue.STORE + each: partial(_GlueWriter.store, register=each) for each in range(2 * Bank.COUNT)},
}


def write_glue(module: Module, is_wasm: bool) -> dict[int, str]:
    """Gives the name of each function."""
    names = {first: name.lower() for name, first in vars(Glue).items() if name.isupper()}
    named = {key: f"glue.{names[max(first for first in names if first <= key)]}.{key}" for key in _GLUE}
    for key, write in _GLUE.items():
        write(writer := _GlueWriter(module, is_wasm))
        writer.registers.define(named[key])
    return named
