"""A component's core modules have the cache, `optimize` and guard pages, as any module has."""

import pytest
from component_scripts import assemble
from expectations import make_vm

from stackyard import VM, Trap, wasm

PADDING = f'(@custom "padding" "{"." * 2**17}")'
"""A small module's pack is not looked for until it is warm."""
TEXT = f"""(component
  (core module $heap {PADDING} (memory (export "memory") 1)
    (func (export "peek") (param i32) (result i32) (i32.load (local.get 0))))
  (core module $main {PADDING} (import "heap" "peek" (func $peek (param i32) (result i32)))
    (func (export "sum") (param $n i32) (param $at i32) (result i32) (local $total i32)
      (loop
        (local.set $total (i32.add (local.get $total) (i32.add (call $peek (local.get $at)) (local.get $n))))
        (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
      (local.get $total)))
  (core instance $heap (instantiate $heap))
  (core instance $main (instantiate $main (with "heap" (instance $heap))))
  (func (export "sum") (param "n" u32) (param "at" u32) (result u32) (canon lift (core func $main "sum"))))"""


def check_sum(vm, component):
    """Gives the fuel."""
    total = vm.instantiate(component).exports["sum"]
    assert total(1000, 0) == 500_500
    fuel = vm.fuel_used
    with pytest.raises(Trap, match="out of bounds memory access"):
        total(1, 65535)
    return fuel


def test_guard_pages_change_nothing(tier):
    component = wasm.Component(assemble(TEXT))
    assert check_sum(make_vm(tier, guard_pages=True), component) == check_sum(VM(jit="off"), component)


def test_each_module_is_optimised(tmp_path):
    options, fractions = {"cache": tmp_path, "guard_pages": True}, []
    fuel = check_sum(VM(jit="baseline"), component := wasm.Component(binary := assemble(TEXT)))
    component.optimize(**options, progress=fractions.append)
    later = VM(jit="baseline", **options)
    assert check_sum(later, wasm.Component(binary, cache=tmp_path)) == fuel
    assert (later._services.tiering.reused, fractions[-1]) == (2, 1.0)
