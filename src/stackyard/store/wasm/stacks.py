"""What a module's code says about the stack that it may keep in its memory. binding/gates.c acts on this."""

from collections.abc import Callable
from functools import wraps
from itertools import accumulate
from typing import TypeVar
from weakref import WeakKeyDictionary

from stackyard.bytecode.image import Image
from stackyard.frontends.wasm.description import Global, ModuleDescription
from stackyard.frontends.wasm.translation import Translation, function_of
from stackyard.frontends.wasm.validation.walk import walk

_GLOBAL_SET = 0x24
_MORE_FOLLOWS = 0x80  # in a byte of LEB128
_MOST_INSTRUCTIONS_READ = 20_000  # past that, a call may do anything
_ADDRESSES = "i32", "i64"
_BULK_WRITES = "memory.copy", "memory.fill", "memory.init"
_MAKING_A_FRAME = [[f"{each}.const", f"{each}.sub", keep] for each in _ADDRESSES for keep in ("local.tee", "local.set")]
_LONGEST_PROLOGUE = 8  # instructions, from reading the stack pointer to setting it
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
        _may_be_set_twice(module, low_bits) for low_bits in {index % _MORE_FOLLOWS for index in variables}
    )


def _starts_at_zero(variable: Global) -> bool:
    initial = variable.initial or ()
    return len(initial) == 1 and initial[0].operator.action == "const" and not initial[0].immediates[0]


def _may_be_set_twice(module: ModuleDescription, low_bits: int) -> bool:
    """It looks for the bytes and decodes nothing, so it may find too many."""
    spellings = bytes([_GLOBAL_SET, low_bits]), bytes([_GLOBAL_SET, low_bits | _MORE_FOLLOWS])
    bodies = (function.code for function in module.functions)
    counts = (module.binary.count(each, code.start, code.stop) for code in bodies for each in spellings)
    return any(total > 1 for total in accumulate(counts))


@_remembered
def may_call_import(translation: Translation, function: int) -> bool:
    return _may_reach(translation, function, None)


def would_overwrite(paused: Image, translation: Translation, function: int) -> bool:
    """Whether a call of the function could write over the frame of one that has been paused."""
    return uses_red_zone(*function_of(paused)) and _may_use_stack(translation, function)


@_remembered
def uses_red_zone(translation: Translation, function: int) -> bool:
    """LLVM lets a function that calls no other keep its frame past the stack pointer, without moving that.

    Binaryen may then inline it into one that does, where a subtraction that is never written back shows it.
    """
    if function not in translation.defined:
        return False
    module = translation.description
    names = [
        operator.name
        for _, operator, immediates, _ in walk(module, function)
        if operator.name != "global.get" or module.globals[immediates[0]].mutable
    ]
    kinds = set(names)
    if "global.get" not in kinds or not any("store" in name or name in _BULK_WRITES for name in kinds):
        return False
    if "global.set" not in kinds and not any("call" in name for name in kinds):
        return True
    prologues = (names[at : at + _LONGEST_PROLOGUE] for at, name in enumerate(names) if name == "global.get")
    return any(each[1:4] in _MAKING_A_FRAME and "global.set" not in each for each in prologues)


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
