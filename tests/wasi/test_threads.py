"""A program that was built for threads has only one."""

import pytest

from stackyard import VM, LimitError, Limits, Snapshot, wasm

MODULE = wasm.Module("""
  (import "wasi" "thread-spawn" (func $spawn (param i32) (result i32)))
  (import "env" "memory" (memory 1 2 shared))
  (export "memory" (memory 0))
  (func (export "spawn") (result i32) (call $spawn (i32.const 0)))
  (func (export "count") (result i32) (i32.atomic.rmw.add (i32.const 0) (i32.const 1)))
  (func (export "nap") (result i32) (memory.atomic.wait32 (i32.const 8) (i32.const 0) (i64.const 1000_000_000_000)))
""")


def test_spawning_fails_and_the_program_goes_on(vm):
    instance = vm.instantiate(MODULE, wasi=wasm.Wasi())
    assert (instance.exports["spawn"](), instance.exports["count"]()) == (-6, 0)
    copy = Snapshot(bytes(vm.snapshot())).restore(wasi=wasm.Wasi()).instances[0].exports
    assert (copy["spawn"](), copy["count"]()) == (-6, 1)


def test_the_host_may_give_the_memory(vm):
    memory = wasm.Memory(vm, 1, 2, shared=True)
    vm.instantiate(MODULE, {"env": {"memory": memory}}, wasm.Wasi()).exports["count"]()
    assert memory.read(0, 1) == b"\1"
    with pytest.raises(wasm.LinkError, match="must be a shared memory"):
        vm.instantiate(MODULE, {"env": {"memory": wasm.Memory(vm, 1, 2)}}, wasm.Wasi())
    with pytest.raises(ValueError, match="needs a maximum"):
        wasm.Memory(vm, 1, shared=True)


@pytest.mark.parametrize("jit", ["off", "baseline", "always"])
def test_a_long_wait_ends_at_the_timeout(jit):
    exports = VM(Limits(timeout=0.3), jit=jit).instantiate(MODULE, wasi=wasm.Wasi()).exports
    with pytest.raises(LimitError, match="timeout"):
        exports["nap"]()
