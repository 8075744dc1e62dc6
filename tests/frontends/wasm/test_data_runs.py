"""Data segments that are joined leave memory as they would have one by one."""

import random

import pytest

from stackyard import VM, Trap, wasm


def module_with(segments, memory='(memory (export "memory") 1)'):
    data = "".join(f'(data (i32.const {start}) "{text}")' for start, text in segments)
    return wasm.Module(f"(module {memory} {data})")


@pytest.mark.parametrize("seed", range(20))
def test_any_layout_gives_the_same_bytes(seed):
    chance = random.Random(seed)
    starts = [chance.randrange(3000) for _ in range(chance.randint(1, 12))]
    segments = [
        (start, chance.choice("abc") * chance.randrange(9)) for start in (sorted(starts) if seed % 2 else starts)
    ]
    expected = bytearray(4096)
    for start, text in segments:
        expected[start : start + len(text)] = text.encode()
    assert VM().instantiate(module_with(segments)).exports["memory"].read(0, 4096) == expected


def test_neighbours_are_joined_and_distant_ones_are_not():
    joined = module_with([(0, "a"), (3, "b"), (5000, "c")])._translation.active_data
    assert [segment.content for segment in joined] == [b"a\0\0b", b"c"]


def test_an_imported_memory_keeps_what_lies_between_them():
    vm = VM()
    (memory := wasm.Memory(vm, 1)).write(0, b"....")
    vm.instantiate(module_with([(0, "a"), (3, "b")], '(import "a" "b" (memory 1))'), {"a": {"b": memory}})
    assert memory.read(0, 4) == b"a..b"


def test_the_segment_that_does_not_fit_is_the_one_that_is_named():
    with pytest.raises(Trap, match=r"65,?535"):
        VM().instantiate(module_with([(65530, "a"), (65535, "bc")]))


@pytest.mark.parametrize("address_type", ["i32", "i64"])
def test_a_passive_segment_does_not_part_neighbours(address_type):
    data = f'(data ({address_type}.const 1) "a") (data "passive") (data ({address_type}.const 3) "b")'
    module = wasm.Module(f'(memory (export "memory") {address_type} 1) {data}')
    assert len(module._translation.active_data) == 1
    assert VM().instantiate(module).exports["memory"].read(0, 5) == b"\0a\0b\0"


def test_a_computed_address_keeps_its_turn():
    data = '(data (i32.const 0) "aaa") (data (i32.add (i32.const 1) (i32.const 1)) "bb") (data (i32.const 3) "c")'
    assert VM().instantiate(wasm.Module(f'(memory (export "m") 1) {data}')).exports["m"].read(0, 4) == b"aabc"
