"""The few functions that join C, the interpreter and compiled code, whose calling conventions all differ."""

from stackyard.bytecode.packing import WASM_SLOT_SIZE
from stackyard.codegen import wasm_convention
from stackyard.codegen.convention import (
    COMPILED_RESULT,
    ENTRY_PARAMETERS,
    HANDLER_PARAMETERS,
    count_call,
    return_from_compiled,
)
from stackyard.codegen.wasm_convention import REGISTER_ARGUMENTS, Registers, Room
from stackyard.instructions import slots
from stackyard.ir.builder import Builder, Module
from stackyard.ir.terms import Int, Pointer, call_external
from stackyard.runtime.layout import Code, EntryPoint, Linkage, ReturnRecord, State


def define_bridges(module: Module) -> None:
    _define_interpret(module)
    _define_interpret_call(module)
    _define_call_slower_code(module)
    _define_call_other_instance(module)
    _define_preserving(module, "renew", "renew_for_compiled_code")
    _define_preserving(module, "settle", "settle_for_compiled_code")


def _define_interpret(module: Module) -> None:
    """The way in from C. It returns the fuel left when it reaches LEAVE, and otherwise -1."""
    ir = Builder(module)
    function = ir.compute("load ptr, ptr %ip")
    ir.end(f"ret i64 {ir.compute(f'call preserve_nonecc i64 {function}({HANDLER_PARAMETERS})')}")
    ir.define(f"hidden i64 @interpret({HANDLER_PARAMETERS}) nounwind noinline")


def _define_preserving(module: Module, name: str, function: str) -> None:
    """Saves the caller's registers, so that checking the fuel in a compiled loop costs it none."""
    ir = Builder(module)
    ir.end(f"ret {call_external(ir, function, Pointer(ir, '%state'), Int(ir, '%fuel', 64))}")
    ir.define(f"hidden preserve_mostcc i64 @{name}(ptr %state, i64 %fuel) nounwind")


def _define_interpret_call(module: Module) -> None:
    """The way in from a script's compiled code: it is `Code.compiled` for a function that has not been compiled.

    The callee returns to a LEAVE, and so to here.
    """
    ir = Builder(module)
    code, fuel, record = (
        Code(ir, "%code"),
        Int(ir, "%fuel", 64).signed,
        ReturnRecord(ir, "%rp").plus(-ReturnRecord.SIZE),
    )
    module.declare("leave", "@leave_instruction = external hidden global i8")
    return_ip, can_pay = record.ip, fuel >= code.weight
    record.ip = Pointer(ir, "@leave_instruction")
    count_call(code, may_be_shared=False)
    start, fuel = can_pay.select(code.entry, code.plus(Code.SIZE)), can_pay.select(fuel - code.weight, fuel)
    fuel = Int(ir, ir.compute(f"call i64 @interpret({start}, ptr %fp, ptr %state, {fuel}, ptr %rp, ptr poison)"), 64)
    record.ip = return_ip
    return_from_compiled(slots.I64.load(Pointer(ir, "%fp")), fuel, fuel.signed < 0)
    ir.define(f"hidden fastcc {COMPILED_RESULT} @interpret_call({ENTRY_PARAMETERS}) nounwind")


def enter_optimized(entry_point: EntryPoint, linkage: Linkage, fp: Pointer, fuel: Int, room: Room) -> list[Int]:
    """Calls optimised WebAssembly whose frame is in memory. A loop is entered with its inverted position as fuel."""
    code, is_loop = entry_point.code, entry_point.is_loop != 0
    linkage.state.as_(State).fuel = fuel
    position = entry_point.ip.address - code.plus(Code.SIZE).address
    registers = Registers(linkage, linkage.memory.base, is_loop.select(~position, fuel), room.packed)
    places = (fp.plus(index * WASM_SLOT_SIZE) for index in range(REGISTER_ARGUMENTS))
    return wasm_convention.call(entry_point.function.text, registers, [slots.I64.load(each) for each in places])


def _define_call_slower_code(module: Module) -> None:
    """It is `Code.compiled` for WebAssembly that has not been optimised."""
    ir, result = Builder(module), wasm_convention.RESULT
    arguments = Pointer(ir, ir.variable(f"[{REGISTER_ARGUMENTS} x i64]"))
    for index, argument in enumerate(wasm_convention.arguments(ir, REGISTER_ARGUMENTS)):
        slots.store(arguments.plus(8 * index), argument)
    module.declare("run_slower_code", f"declare hidden {result} @run_slower_code(ptr, ptr, i64, i64) nounwind")
    call = f"call {result} @run_slower_code(ptr %linkage, {arguments}, i64 %fuel, i64 %room)"
    ir.end(f"ret {result} {ir.compute(call)}")
    ir.define(wasm_convention.signature("call_slower_code", REGISTER_ARGUMENTS), "nounwind")


def _define_call_other_instance(module: Module) -> None:
    """It spares every other indirect call from changing the two registers that belong to the instance."""
    ir = Builder(module)
    registers = Registers.given(ir)
    code, other = registers.linkage.callee, registers.linkage.callee_linkage.as_(Linkage)
    other.callee = code
    registers = registers._replace(linkage=other, base=other.memory.base)
    arguments = wasm_convention.arguments(ir, REGISTER_ARGUMENTS)
    wasm_convention.return_(*wasm_convention.call(code.compiled.text, registers, arguments))
    ir.define(wasm_convention.signature("call_other_instance", REGISTER_ARGUMENTS), "nounwind")
