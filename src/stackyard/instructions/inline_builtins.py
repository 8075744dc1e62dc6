"""The usual cases of the built-ins that inner loops call. Any other case goes to the runtime's version."""

import operator
from collections.abc import Callable

from stackyard.instructions.machine import Machine
from stackyard.ir.terms import Int
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.hints import Hint
from stackyard.runtime.layout import CalleeCache, List, Map, String
from stackyard.runtime.numbers import Number
from stackyard.runtime.tags import Special, Tag
from stackyard.runtime.values import Value


def _len(vm: Machine, value: Value) -> None:
    with vm.when(value.has_tag(Tag.LIST), likely=True):
        vm.push(Number.counting(value.as_(List).count))
    with vm.when(value.has_tag(Tag.STRING), likely=True):
        vm.push(Number.counting(value.as_(String).length))


def _push(vm: Machine, target: Value, item: Value) -> None:
    with vm.inside(target.has_tag(Tag.LIST)):
        items = target.as_(List)
        count = items.count
        with vm.when(count < items.room, likely=True):
            items.items[count], items.count = item, count + 1
            vm.push(vm.special(Special.NIL))


def _ord(vm: Machine, value: Value) -> None:
    with vm.inside(value.has_tag(Tag.STRING)):
        string = value.as_(String)
        with vm.when(string.is_narrow_character, likely=True):
            vm.push(Number.counting(string.characters[0], 255))


def _pop(vm: Machine, target: Value) -> None:
    with vm.inside(target.has_tag(Tag.LIST)):
        items = target.as_(List)
        count = items.count
        with vm.when(count != 0, likely=True):
            items.count = count - 1
            vm.push(items.items[count - 1])


def _better(is_better: Callable[[Number, Number], Int], first: Number, second: Number) -> Number:
    return Number(is_better(second, first).select(second.float, first.float))


def _extreme(is_better: Callable[[Number, Number], Int]) -> Callable[[Machine, Value, Value], None]:
    def choose(vm: Machine, first: Value, second: Value) -> None:
        with vm.when(first.is_number & second.is_number, likely=True):
            vm.push(_better(is_better, first.number, second.number))

    return choose


def _extreme_of_three(is_better: Callable[[Number, Number], Int]) -> Callable[[Machine, Value, Value, Value], None]:
    def choose(vm: Machine, first: Value, second: Value, third: Value) -> None:
        with vm.when(first.is_number & second.is_number & third.is_number, likely=True):
            vm.push(_better(is_better, _better(is_better, first.number, second.number), third.number))

    return choose


def _get_or(vm: Machine, container: Value, key: Value, otherwise: Value) -> None:
    with vm.when(container.has_tag(Tag.MAP), likely=True):
        found = vm.runtime("find_key", container.as_(Map), key)
        vm.push(Value(found.is_(Special.UNDEFINED).select(otherwise.bits, found.bits)))


def _get(vm: Machine, container: Value, key: Value) -> None:
    _get_or(vm, container, key, vm.special(Special.NIL))


def _math(intrinsic: str) -> Callable[[Machine, Value], None]:
    def apply(vm: Machine, value: Value) -> None:
        with vm.when(value.is_number, likely=True):
            number = value.number
            vm.push(number if intrinsic == "floor" and number.span else Number(number.float.intrinsic(intrinsic)))

    return apply


def _from_libm(name: str) -> Callable[[Machine, Value], None]:
    def apply(vm: Machine, value: Value) -> None:
        with vm.when(value.is_number, likely=True):
            vm.push(Number(value.number.float.libm(name)))

    return apply


def _pow(vm: Machine, base: Value, exponent: Value) -> None:
    with vm.when(base.is_number & exponent.is_number, likely=True):
        vm.push(Number(base.number.float.libm("pow", exponent.number.float)))


QUICK: dict[str, Callable[..., None]] = {
    "len": _len,
    "push": _push,
    "floor": _math("floor"),
    "sqrt": _math("sqrt"),
    "abs": _math("fabs"),
    "ord": _ord,
    "pop": _pop,
    "min": _extreme(operator.lt),
    "max": _extreme(operator.gt),
}
"""Even the interpreter's fast code has these."""
SLOWER: dict[str, Callable[..., None]] = {
    "get": _get,
    "ceil": _math("ceil"),
    "pow": _pow,
    **{name: _from_libm(name) for name in ("sin", "cos", "round", "exp", "log")},
}
WITH_A_THIRD_ARGUMENT: dict[str, Callable[..., None]] = {
    "get": _get_or,
    "min": _extreme_of_three(operator.lt),
    "max": _extreme_of_three(operator.gt),
}


def call_inline(vm: Machine, builtins: dict[str, Callable[..., None]], count: Int, cache: CalleeCache) -> None:
    """Ends the instruction if one of them applies."""
    slots, callee = vm.window, vm.window[0]
    if callee.tag not in (None, Tag.SPECIAL):
        return
    for name, run in builtins.items():
        arity, hint = run.__code__.co_argcount - 1, Hint.NUMBERED + Special.FIRST_BUILTIN - BUILTINS[name]
        if vm.ever(cache.other.is_(BUILTINS[name]), hint).constant != 0:
            with vm.inside(callee.is_(BUILTINS[name]) & (count == arity)):
                vm.record(cache, other=callee)
                run(vm, *(slots[index + 1] for index in range(arity)))
