"""What atomic instructions need besides plain loads and stores. See frontends/wasm/lowering/atomics.py."""

from stackyard.bytecode.wasm_opcodes import Wasm
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import I32
from stackyard.ir.terms import Int
from stackyard.runtime.traps import Reason

_NOT_EQUAL, _TIMED_OUT = 1, 2


@handler(Wasm.CHECK_ALIGNMENT)
def check_alignment(vm: Machine, offset: Int, mask: Int) -> None:
    vm.trap_if((vm.pop(I32) + offset.resize(32)) & mask.resize(32) != 0, Reason.UNALIGNED_ATOMIC)


@handler(Wasm.ATOMIC_WAIT)
def atomic_wait(vm: Machine, is_shared: Int) -> None:
    timeout, must_wait = vm.pop(I64), vm.pop(I32) != 0
    vm.trap_if(is_shared == 0, Reason.UNSHARED_WAIT)
    vm.trap_if(must_wait & (timeout.signed < 0), Reason.ENDLESS_WAIT)
    vm.runtime("sleep", must_wait.select(timeout, timeout.coerce(0)))
    vm.push(must_wait.select(Int.of(vm.ir, _TIMED_OUT, 32), Int.of(vm.ir, _NOT_EQUAL, 32)))
