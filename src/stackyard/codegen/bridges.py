"""The few functions that join C, the interpreter and compiled code, whose calling conventions all differ."""

from stackyard.codegen.convention import (
    COMPILED_RESULT,
    ENTRY_PARAMETERS,
    HANDLER_PARAMETERS,
    count_call,
    return_from_compiled,
)
from stackyard.instructions import slots
from stackyard.ir.builder import Builder, Module
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.layout import Code, ReturnRecord


def define_bridges(module: Module) -> None:
    _define_interpret(module)
    _define_interpret_call(module)
    _define_renew(module)


def _define_interpret(module: Module) -> None:
    """The way in from C. It returns the fuel left when it reaches LEAVE, and otherwise -1."""
    ir = Builder(module)
    function = ir.compute("load ptr, ptr %ip")
    ir.end(f"ret i64 {ir.compute(f'call preserve_nonecc i64 {function}({HANDLER_PARAMETERS})')}")
    ir.define(f"hidden i64 @interpret({HANDLER_PARAMETERS}) nounwind noinline")


def _define_renew(module: Module) -> None:
    """Saves the caller's registers, so that checking the fuel in a compiled loop costs it none."""
    ir = Builder(module)
    module.declare("renew", "declare i64 @renew_for_compiled_code(ptr, i64)")
    ir.end(f"ret i64 {ir.compute('call i64 @renew_for_compiled_code(ptr %state, i64 %fuel)')}")
    ir.define("hidden preserve_mostcc i64 @renew(ptr %state, i64 %fuel) nounwind")


def _define_interpret_call(module: Module) -> None:
    """The way in from compiled code: it is `Code.compiled` for a function that has not been compiled.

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
    count_call(code, may_be_shared=True)
    start, fuel = can_pay.select(code.entry, code.plus(Code.SIZE)), can_pay.select(fuel - code.weight, fuel)
    fuel = Int(ir, ir.compute(f"call i64 @interpret({start}, ptr %fp, ptr %state, {fuel}, ptr %rp, ptr %linkage)"), 64)
    record.ip = return_ip
    return_from_compiled(slots.I64.load(Pointer(ir, "%fp")), fuel, fuel.signed < 0)
    ir.define(f"hidden fastcc {COMPILED_RESULT} @interpret_call({ENTRY_PARAMETERS}) nounwind")
