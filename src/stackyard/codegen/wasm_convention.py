"""How optimised WebAssembly is called.

A function takes its instance, the base of that instance's first memory, the fuel, its `Room`, and the low 64 bits of
its first few arguments. Any other part of an argument is in its frame. It returns its first result and the fuel that is
left. Negative fuel means that it has stopped: it has written its frame out, and its caller must do the same.

The attributes that LLVM has for Swift put the first two in registers that calls preserve, so passing them on is free.
"""

from collections.abc import Sequence
from typing import NamedTuple

from stackyard.bytecode.packing import WASM_SLOT_SIZE
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.layout import Linkage, ReturnRecord, State
from stackyard.runtime.tags import REGISTER_ARGUMENTS as REGISTER_ARGUMENTS
from stackyard.runtime.tags import ROOM_RECORD_BITS

RESULT = "{i64, i64}"
_BEFORE_FUEL = 2
"""Arguments. On x86-64 the fuel is then passed in the register that it is returned in."""
_HAS_RECORDS = 1 << ROOM_RECORD_BITS - 1


class Room:
    """What is left of a fiber's two stacks at a frame, in one register.

    The high bits count slots. The low bits count return records, plus `_HAS_RECORDS`, which is borrowed from when they
    run out. So a call subtracts one constant, and the frame's address is worked out only when it is needed.
    """

    def __init__(self, start: Int, used_bytes: int = 0, used_records: int = 0) -> None:
        self._start, self._used_bytes, self._used_records = start, used_bytes, used_records

    @staticmethod
    def at(state: State, fp: Pointer, rp: ReturnRecord) -> tuple["Room", Int]:
        """Also gives whether there are too many records to count."""
        slots = (state.stack_end.address - fp.address) // WASM_SLOT_SIZE
        records = (state.last_frame.plus(ReturnRecord.SIZE).address - rp.address) // ReturnRecord.SIZE
        return Room((slots << ROOM_RECORD_BITS) + records + _HAS_RECORDS), records >= _HAS_RECORDS

    @property
    def packed(self) -> Int:
        used = (self._used_bytes // WASM_SLOT_SIZE << ROOM_RECORD_BITS) + self._used_records
        return self._start - used if used else self._start

    def above(self, more_bytes: int, more_records: int = 1) -> "Room":
        return Room(self._start, self._used_bytes + more_bytes, self._used_records + more_records)

    def lacks(self, frame_bytes: int, records: int) -> list[Int]:
        """If any of these holds."""
        least = (self._used_bytes + frame_bytes) // WASM_SLOT_SIZE << ROOM_RECORD_BITS
        return [self._start.signed < least + self._used_records, self.above(0, records).packed & _HAS_RECORDS == 0]

    def frame(self, state: State) -> Pointer:
        return state.stack_end.plus((self._start >> ROOM_RECORD_BITS) * -WASM_SLOT_SIZE).plus(self._used_bytes)

    def record(self, state: State) -> ReturnRecord:
        records = (self.packed & 2 * _HAS_RECORDS - 1) - _HAS_RECORDS
        return state.last_frame.plus((records - 1) * -ReturnRecord.SIZE)


class Registers(NamedTuple):
    linkage: Linkage
    base: Pointer
    fuel: Int
    room: Int

    @staticmethod
    def given(ir: Builder) -> "Registers":
        return Registers(Linkage(ir, "%linkage"), Pointer(ir, "%base"), Int(ir, "%fuel", 64), Int(ir, "%room", 64))


def symbol(function: int) -> str:
    return f"function{function}"


def arguments(ir: Builder, count: int) -> list[Int]:
    return [Int(ir, f"%a{index}", 64) for index in range(count)]


def signature(name: str, count: int) -> str:
    names = [f"%a{index}" for index in range(max(min(count, REGISTER_ARGUMENTS), _BEFORE_FUEL))]
    return f"hidden fastcc {RESULT} @{name}({_listed('%linkage', '%base', '%fuel', '%room', names)})"


def _listed(linkage: str, base: str, fuel: str, room: str, values: list[str]) -> str:
    numbers = [*(values + ["poison"] * _BEFORE_FUEL)[:_BEFORE_FUEL], fuel, room, *values[_BEFORE_FUEL:]]
    return ", ".join([f"ptr swiftself {linkage}", f"ptr swiftasync {base}", *(f"i64 {each}" for each in numbers)])


def _call(how: str, function: str, registers: Registers, values: Sequence[Int]) -> str:
    linkage, base, fuel, room = (each.text for each in registers)
    listed = _listed(linkage, base, fuel, room, [each.text for each in values])
    return registers.fuel.ir.compute(f"{how} fastcc {RESULT} {function}({listed})")


def call(function: str, registers: Registers, values: Sequence[Int]) -> list[Int]:
    ir, results = registers.fuel.ir, _call("call", function, registers, values)
    return [Int(ir, ir.compute(f"extractvalue {RESULT} {results}, {index}"), 64) for index in range(2)]


def tail_call(function: str, registers: Registers, values: Sequence[Int]) -> None:
    """LLVM may make it an ordinary call. Each function that calls checks the C stack, so the space is still bounded."""
    registers.fuel.ir.end(f"ret {RESULT} {_call('tail call', function, registers, values)}")


def return_(first: Int, fuel: Int) -> None:
    ir = first.ir
    partly = ir.compute(f"insertvalue {RESULT} poison, {first}, 0")
    ir.end(f"ret {RESULT} {ir.compute(f'insertvalue {RESULT} {partly}, {fuel}, 1')}")


def stop(ir: Builder) -> None:
    ir.end(f"ret {RESULT} {{i64 undef, i64 -1}}")


def other_instance(ir: Builder) -> Pointer:
    """What to call in place of a function of another instance."""
    ir.module.declare("call_other_instance", f"declare {signature('call_other_instance', REGISTER_ARGUMENTS)}")
    return Pointer(ir, "@call_other_instance")
