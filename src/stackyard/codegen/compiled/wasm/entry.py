"""The ways into a function's machine code: at its start, and at some of its loops."""

from collections.abc import Collection

from stackyard.bytecode.wasm_types import V128
from stackyard.codegen import wasm_convention
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet
from stackyard.codegen.compiled.wasm.function import WasmFunction, slot_type
from stackyard.codegen.convention import is_short_of_stack
from stackyard.codegen.wasm_convention import REGISTER_ARGUMENTS
from stackyard.instructions.slots import VECTOR
from stackyard.ir.terms import Int, call_external, keep_branches_apart


def write_function(function: WasmFunction, symbol: str, loops: Collection[int], region: Collection[int] | None) -> None:
    """`loops` are the first instructions of those that can be entered while they are running."""
    ir, parameters = function.ir, function.context.module.signature(function.blueprint.key).parameters
    arguments = wasm_convention.arguments(ir, min(len(parameters), REGISTER_ARGUMENTS))
    prologue, start = ir.name(), ir.name()
    function.fuel = Int(ir, "%fuel", 64)
    ir.go_to(prologue)  # which is written last, when it is known what the rest needs
    ir.start(start)
    function.after_call()
    if loops:
        with ir.branch(function.fuel < 0, likely=False):
            _enter_loops(function, sorted(loops))
    if region is None or 0 in region:
        function.slots, function.dirty = {}, SlotSet.adjacent(len(arguments))
        for slot, type_ in enumerate(parameters):
            is_in_frame = slot >= len(arguments) or type_ is V128
            kind = slot_type(type_)
            function.slots[slot] = kind.load(function.address_of(slot)) if is_in_frame else kind.view(arguments[slot])
        function.enter_at(0)
    else:
        ir.end("unreachable")
    function.write_body(region)

    wasm_convention.return_(function.start_return_tail(), function.fuel)
    function.write_exit_tails()
    wasm_convention.stop(ir)
    ir.start(prologue)
    _check_room(function, arguments)
    ir.go_to(start)
    ir.define(wasm_convention.signature(symbol, len(arguments)), "nounwind", "uwtable" * function.memory.is_guarded)


def _enter_loops(function: WasmFunction, loops: list[int]) -> None:
    """In place of fuel it has been given the loop's position, inverted. Its slots are in the frame."""
    ir, types = function.ir, dict(enumerate(function.local_types))
    position = ~function.fuel
    function.fuel = function.state.fuel
    for first in loops:
        with ir.branch(position == function.flow.positions[first]):
            live = function.flow.live[first]
            function.slots = {slot: types.get(slot, VECTOR).load(function.address_of(slot)) for slot in live}
            function.dirty = NO_SLOTS
            function.enter_at(first)
    ir.end("unreachable")


def _check_room(function: WasmFunction, arguments: list[Int]) -> None:
    """The arguments always have room, since they are at the top of the caller's frame."""
    ir, needs, refusal = function.ir, function.needs, function.ir.name()
    conditions = function.room.lacks(needs.frame_bytes, needs.records)
    for condition in [*conditions, is_short_of_stack(function.state)] if needs.makes_calls else conditions:
        with ir.branch(condition, likely=False):
            ir.go_to(refusal)
        keep_branches_apart(ir)
    ir.go_to(enough := ir.name())
    ir.start(refusal)
    for slot, argument in enumerate(arguments):
        function.store_slot(slot, argument)
    numbers = (Int.of(ir, each) for each in (function.blueprint.key, needs.frame_bytes, needs.records))
    call_external(ir, "lack_room", function.linkage, function.room.packed, function.fuel, *numbers)
    wasm_convention.stop(ir)
    ir.start(enough)
