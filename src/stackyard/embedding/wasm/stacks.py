"""What a module's code says about the stack that it may keep in its memory. runtime/python/gates.c acts on this."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from stackyard.bytecode.image import Image
from stackyard.frontends.wasm.description import Global, ModuleDescription
from stackyard.frontends.wasm.translation import Definition, Translation
from stackyard.frontends.wasm.validation.walk import walk

_GLOBAL_SET = 0x24
_MORE_FOLLOWS = 0x80  # in a byte of LEB128
_MOST_INSTRUCTIONS_READ = 20_000  # past that, a call may do anything
_ADDRESSES = "i32", "i64"
_DIRECT_CALLS = "call", "return_call"
_Question = TypeVar("_Question", bound=Callable[..., bool])


def _remembered(question: _Question) -> _Question:
    answers: WeakKeyDictionary[Translation, dict[tuple[int, ...], bool]] = WeakKeyDictionary()

    @wraps(question)
    def ask(translation: Translation, *numbers: int) -> bool:
        known = answers.setdefault(translation, {})
        if numbers not in known:
            known[numbers] = question(translation, *numbers)
        return known[numbers]

    return ask  # type: ignore[return-value]


@_remembered
def keeps_stack_in_memory(translation: Translation) -> bool:
    """Whether it has what a compiler needs for that: a memory, and a global that could point into it.

    One that starts at 0 and is set in only one place is a counter, since a stack pointer is moved and then put back.
    """
    module = translation.description
    if not module.memories:
        return False
    variables = {at: each for at, each in enumerate(module.globals) if each.mutable and each.type.name in _ADDRESSES}
    return not all(map(_starts_at_zero, variables.values())) or any(
        _most_places_set(module, low_bits) > 1 for low_bits in {index % _MORE_FOLLOWS for index in variables}
    )


def _starts_at_zero(variable: Global) -> bool:
    initial = variable.initial or ()
    return len(initial) == 1 and initial[0].operator.action == "const" and not initial[0].immediates[0]


def _most_places_set(module: ModuleDescription, low_bits: int) -> int:
    """It looks for the bytes and decodes nothing, so it may count too many."""
    spellings = bytes([_GLOBAL_SET, low_bits]), bytes([_GLOBAL_SET, low_bits | _MORE_FOLLOWS])
    bodies = (function.code for function in module.functions)
    return sum(module.binary.count(each, code.start, code.stop) for code in bodies for each in spellings)


@_remembered
def may_call_import(translation: Translation, function: int) -> bool:
    return _may_reach(translation, function, None)


def would_overwrite(paused: Image, translation: Translation, function: int) -> bool:
    """Whether a call of the function could write over the frame of one that has been paused."""
    definition = paused.chunk.definition
    assert isinstance(definition, Definition)
    return uses_red_zone(definition.translation, definition.function) and _may_use_stack(translation, function)


@_remembered
def uses_red_zone(translation: Translation, function: int) -> bool:
    """LLVM lets a function that calls no other keep its frame past the stack pointer, without moving that."""
    if function not in translation.defined:
        return False
    module, is_pointer_read, has_stores = translation.description, False, False
    for _, operator, immediates, _ in walk(module, function):
        if operator.name == "global.set" or "call" in operator.name:
            return False
        is_pointer_read |= operator.name == "global.get" and module.globals[immediates[0]].mutable
        has_stores |= "store" in operator.name or operator.name in ("memory.copy", "memory.fill", "memory.init")
    return is_pointer_read and has_stores


@_remembered
def _may_use_stack(translation: Translation, function: int) -> bool:
    return _may_reach(translation, function, "global.get")


def _may_reach(translation: Translation, function: int, instruction: str | None) -> bool:
    """Whether a call may come to that instruction, or to code that cannot be followed, such as an import."""
    pending, seen, left = [function], {function}, _MOST_INSTRUCTIONS_READ
    for index in pending:
        if index not in translation.defined:
            return True
        for _, operator, immediates, _ in walk(translation.description, index):
            left -= 1
            if operator.name in _DIRECT_CALLS:
                if immediates[0] not in seen:
                    seen.add(immediates[0])
                    pending.append(immediates[0])
            elif operator.name == instruction or "call" in operator.name or left < 0:
                return True
    return False
