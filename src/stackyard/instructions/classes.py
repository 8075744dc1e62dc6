"""Classes, and `object.name`. Each site caches where it found the name for the last few shapes."""

from collections.abc import Callable

from stackyard.bytecode.opcodes import Op
from stackyard.instructions.absence import give_nil_unless
from stackyard.instructions.machine import Machine, Path, Target
from stackyard.instructions.registry import handler
from stackyard.ir.builder import Fact
from stackyard.ir.records import Array
from stackyard.ir.terms import Int
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.hints import Hint
from stackyard.runtime.layout import (
    Class,
    Instance,
    Map,
    MemberCache,
    MethodCache,
    Object,
    Shape,
    SharedWay,
    String,
    Way,
)
from stackyard.runtime.tags import ObjectKind, Special, Tag
from stackyard.runtime.values import Value


@handler(Op.CLASS)
def class_(vm: Machine, name: String) -> None:
    vm.push(vm.runtime("class", name))


@handler(Op.INHERIT)
def inherit(vm: Machine) -> None:
    base = vm.pop()
    vm.runtime("inherit", vm.peek(), base)


@handler(Op.METHOD)
def method(vm: Machine, name: String) -> None:
    closure = vm.pop()
    vm.runtime("add_method", vm.peek(), name, closure)


def _is_instance(vm: Machine, owner: Value, cache: MemberCache) -> Int:
    return vm.ever(~cache.ways[0].shape.is_null & (cache.is_crowded == 0), Hint.USUAL) & owner.has_tag(Tag.INSTANCE)


def _has_had(owner: Value, shape: Shape) -> Fact:
    return f"{owner.bits.text} has had the shape {shape.text}", True


def _on_cached_shape(vm: Machine, owner: Value, shape: Shape, cache: MemberCache, hit: Callable[[Way], None]) -> None:
    for index, way in enumerate(cache.ways):
        cached = way.shape
        if vm.ever(~cached.is_null, Hint.ANYTHING if index else Hint.USUAL).constant != 0:
            with vm.when(shape.is_(cached).implying([_has_had(owner, cached)]), likely=True):
                hit(way)


def _ways_known_to_fit(vm: Machine, owner: Value, cache: MemberCache) -> list[Way]:
    """Fields never move or go, so compiled code that has once checked a shape knows where that shape's fields are."""
    return [way for way in cache.ways if way.shape.constant and _has_had(owner, way.shape) in vm.ir.facts.items()]


def _on_shared_way(
    vm: Machine, owner: Value, name: String, cache: MemberCache, use: int, hit: Callable[[Way], None]
) -> None:
    """`shared_way`, in classes.c, finds the same place."""
    with vm.inside((cache.is_crowded != 0) & owner.has_tag(Tag.INSTANCE)):
        shape, key = owner.as_(Instance).shape, name.address + use
        index = (shape.address ^ key << 16) * SharedWay.MULTIPLIER >> 64 - SharedWay.INDEX_BITS
        way = vm.state.shared_ways.plus(index * SharedWay.SIZE)
        with vm.when(shape.is_(way.shape) & (way.key == key), likely=True):
            hit(way)


def _on_cached_entry(
    vm: Machine, owner: Value, name: String, cache: MemberCache, hit: Callable[[Array[Value], Int], None]
) -> None:
    """Maps that were built alike have a name at the same place, so look there first."""
    with vm.inside(vm.ever(cache.map_entry != 0, Hint.MAP) & owner.has_tag(Tag.MAP)):
        map_, entry = owner.as_(Map), cache.map_entry - 1
        with vm.inside(entry < map_.used):
            entries = map_.entries
            with vm.when(entries[entry * 2].bits == Value.pointing(name, Tag.STRING).bits, likely=True):
                hit(entries, entry * 2 + 1)


@handler(Op.GET_FIELD)
def get_field(vm: Machine, name: String, cache: MemberCache) -> None:
    owner = vm.pop()

    def read_field(way: Way) -> None:
        vm.push(owner.as_(Instance).fields[way.index])

    if known := _ways_known_to_fit(vm, owner, cache):
        return read_field(known[0])
    with vm.inside(_is_instance(vm, owner, cache)):
        _on_cached_shape(vm, owner, owner.as_(Instance).shape, cache, read_field)
    _on_cached_entry(vm, owner, name, cache, lambda entries, at: vm.push(entries[at]))
    with vm.rarely():
        _on_shared_way(vm, owner, name, cache, SharedWay.READING, read_field)
        vm.push(vm.runtime("get_field", owner, name, cache))


@handler(Op.JUMP_IF_NO_FIELD)
def jump_if_no_field(vm: Machine, name: String, target: Target, cache: MemberCache) -> None:
    _on_cached_entry(vm, vm.peek(), name, cache, lambda entries, at: None)
    with vm.rarely():
        give_nil_unless(vm, vm.runtime("has_field", vm.peek(), name, cache), target)


@handler(Op.JUMP_IF_NO_METHOD)
def jump_if_no_method(vm: Machine, name: String, target: Target) -> None:
    give_nil_unless(vm, vm.runtime("has_method", vm.peek(), name), target)


@handler(Op.SET_FIELD)
def set_field(vm: Machine, name: String, cache: MemberCache) -> None:
    value, owner = vm.pop(), vm.pop()
    vm.push(value)

    def write_field(way: Way) -> None:
        instance, shape_after = owner.as_(Instance), way.found.as_(Shape)
        with vm.when(shape_after.is_(way.shape), likely=True):
            instance.fields[way.index] = value
        with vm.rarely(way.index >= instance.capacity):
            vm.runtime("set_field", owner, name, value, cache)
        instance.fields[way.index] = value
        instance.shape = shape_after

    def write_entry(entries: Array[Value], at: Int) -> None:
        entries[at] = value

    for way in _ways_known_to_fit(vm, owner, cache):
        with vm.when(way.found.as_(Shape).is_(way.shape)):
            owner.as_(Instance).fields[way.index] = value
    with vm.inside(_is_instance(vm, owner, cache)):
        _on_cached_shape(vm, owner, owner.as_(Instance).shape, cache, write_field)
    _on_cached_entry(vm, owner, name, cache, write_entry)
    with vm.rarely():
        _on_shared_way(vm, owner, name, cache, SharedWay.WRITING, write_field)
        vm.runtime("set_field", owner, name, value, cache)


@handler(Op.GET_METHOD)
def get_method(vm: Machine, name: String, cache: MethodCache) -> None:
    """Leaves a method or a built-in, and the owner. For any other member it leaves `_apply` and the member."""
    owner, apply = vm.pop(), vm.special(BUILTINS["_apply"])

    def push_callee(way: Way) -> None:
        with vm.rarely(way.found.is_(BUILTINS["_apply"]), Path.FIELD):
            vm.push(apply, owner.as_(Instance).fields[way.index])
        vm.push(way.found, owner)

    with vm.inside(_is_instance(vm, owner, cache)):
        _on_cached_shape(vm, owner, owner.as_(Instance).shape, cache, push_callee)
    _on_cached_entry(vm, owner, name, cache, lambda entries, at: vm.push(apply, entries[at]))
    for tag, builtin in ((Tag.LIST, cache.of_lists), (Tag.STRING, cache.of_strings)):
        with vm.when(vm.ever(builtin != 0, Hint.ANYTHING) & (builtin != 0) & owner.has_tag(tag)):
            vm.push(Value(builtin), owner)
    with vm.rarely():
        _on_shared_way(vm, owner, name, cache, SharedWay.CALLING, push_callee)
        found = vm.runtime("get_method", owner, name, cache)
        with vm.when(found.is_(Special.UNDEFINED)):
            vm.push(apply, vm.runtime("get_member", owner, name))
        vm.push(found, owner)


@handler(Op.GET_SUPER)
def get_super(vm: Machine, name: String) -> None:
    base, this = vm.pop(), vm.pop()
    vm.push(vm.runtime("get_super", this, base, name))


@handler(Op.GET_SUPER_METHOD)
def get_super_method(vm: Machine, name: String, cache: MemberCache) -> None:
    base, this = vm.pop(), vm.pop()
    with vm.inside(base.has_tag(Tag.OBJECT)), vm.inside(base.as_(Object).kind == ObjectKind.CLASS):
        _on_cached_shape(vm, base, base.as_(Class).shape, cache, lambda way: vm.push(way.found, this))
    with vm.rarely():
        vm.push(vm.runtime("get_super_method", base, name, cache), this)
