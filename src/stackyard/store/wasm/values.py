"""WebAssembly's values in Python. The runtime converts the usual ones, and asks here about the rest."""

import operator
import struct
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from reprlib import repr as short_repr
from typing import Any, NoReturn

from stackyard._runtime import Engine, Handle, Reference
from stackyard.base.errors import ConversionError, Error
from stackyard.base.wording import counted
from stackyard.bytecode.wasm_types import ANY, EXN, EXTERN, F32, F64, FUNC, I31, I32, I64, V128, HeapType, ValueType
from stackyard.frontends.wasm.description import FunctionType, signature_of
from stackyard.frontends.wasm.translation import Translation

_LETTERS = {I32: "i", I64: "I", F32: "f", F64: "F", V128: "v"}
_HIERARCHIES = {FUNC: "r", EXTERN: "e", ANY: "a", EXN: "x"}
TYPE_BY_LETTER = {letter: type_ for type_, letter in _LETTERS.items()}
TYPE_BY_LETTER.update({letter: top.reference(True) for top, letter in _HIERARCHIES.items()})
UNCHECKED = "*"
"""In place of a letter, for a reference that goes from one part of a VM to another."""
_I31_VALUES = range(-(2**30), 2**30)
_WHAT_TO_GIVE = {FUNC: "a WebAssembly function", EXN: "an exception", ANY: "a value of that type"}
BITS = {I32: 32, I64: 64, F32: 32, F64: 64, V128: 128}

_SIGNATURES: dict[str, str] = {}  # by key. Spelling them again would be most of the cost of an instance
_MOST_SIGNATURES = 2000


class WrongArgumentCount(ConversionError, TypeError):
    pass


def letter_of(type_: ValueType) -> str:
    """As the runtime knows it. That checks for the widest reference types, and a capital has it ask about the rest."""
    if type_.heap is None:
        return _LETTERS[type_]
    letter = _HIERARCHIES[type_.heap.top()]
    return letter if type_ is TYPE_BY_LETTER[letter] else letter.upper()


def holds_functions(type_: ValueType) -> bool:
    return type_.heap is not None and type_.heap.top() is FUNC


def spell_signature(type_: HeapType) -> str:
    """As the runtime reads it: `iF:I` takes an i32 and an f64, and returns an i64."""
    if (letters := _SIGNATURES.get(type_.key)) is None:
        if len(_SIGNATURES) >= _MOST_SIGNATURES:
            _SIGNATURES.clear()
        sides = type_.parameters, type_.results
        letters = _SIGNATURES[type_.key] = ":".join("".join(map(letter_of, side)) for side in sides)
    return letters


def read_signature(letters: str) -> FunctionType:
    return FunctionType(*(tuple(TYPE_BY_LETTER[letter] for letter in side) for side in letters.split(":")))


def function_type(function: Handle) -> FunctionType:
    return signature_of(defined_type_of(function))


def defined_type_of(function: Handle) -> HeapType:
    owner: tuple[Translation, int] = function._describe()
    module = owner[0].description
    return module.types[module.functions[owner[1]].type_index]


def heap_type_of(value: object, top: HeapType, engine: Engine | None = None) -> HeapType | None:
    """What a value other than None would be, as a reference under that top type in that VM, or else in its own."""
    is_own = isinstance(value, Handle | Reference) and engine in (None, value._engine)
    if top is FUNC:
        return defined_type_of(value) if is_own and isinstance(value, Handle) else None
    if is_own and isinstance(value, Reference) and top is not EXTERN:
        type_, _, tag_name = value._describe()[0] or (I31, None, None)
        if (tag_name is None) == (top is ANY):
            return type_ if top is ANY else EXN
    if top is ANY and type(value) is int and value in _I31_VALUES:
        return I31
    return None if top is EXN else top


def checked(engine: Engine, value: object, type_: ValueType) -> tuple[str, object]:
    """The letter and the value to store in a global, a table or an exception. Raises ConversionError."""
    letter = letter_of(type_)
    if letter in TYPE_BY_LETTER:
        return letter, value
    return letter.lower(), _plain(engine, value, type_, "the value")


def from_bits(type_: ValueType, bits: int) -> int | float:
    """The Python value of a number or a vector. An f32 that is NaN keeps its payload, signalling or not."""
    if type_ is F32 and bits & 0x7FFF_FFFF > 0x7F80_0000:
        type_, bits = F64, bits >> 31 << 63 | 0x7FF << 52 | (bits & 0x7F_FFFF) << 29
    if type_ in (F32, F64):
        return float(*struct.unpack("<f" if type_ is F32 else "<d", bits.to_bytes(BITS[type_] // 8, "little")))
    return bits if type_ is V128 else _signed(bits, BITS[type_])


def to_bits(type_: ValueType, value: Any) -> int:
    """The inverse of `from_bits`."""
    if type_ not in (F32, F64):
        return int(value % (1 << BITS[type_]))
    if type_ is F32 and value == value:
        return int.from_bytes(struct.pack("<f", value), "little")
    bits = int.from_bytes(struct.pack("<d", value), "little")
    return bits if type_ is F64 else bits >> 63 << 31 | 0xFF << 23 | bits >> 29 & 0x7F_FFFF


def shortest_single(value: float) -> str:
    """The fewest digits that read back as the same f32. Nine always do."""
    for digits in range(1, 9):
        with suppress(OverflowError):
            if struct.pack("f", float(text := f"{value:.{digits}g}")) == struct.pack("f", value):
                return text
    return f"{value:.9g}"


def _signed(number: int, bits: int) -> int:
    return number - (1 << bits) if number >= 1 << bits - 1 else number


# ---- What the runtime asks


def make_plain(
    engine: Engine, value: Any, letter: str, role: str, owner: Translation | None, function: int, number: int
) -> object:
    """The same value as a signed int, a float, sixteen bytes or a checked reference. Raises ConversionError."""
    if owner is None:
        return _plain(engine, value, TYPE_BY_LETTER[letter], f"the {role}")
    type_ = owner.description.signature(function)[role == "result"][max(number - 1, 0)]
    return _plain(
        engine, value, type_, f"{f'{role} {number}' if number else f'the {role}'} of {owner.name_of(function)}"
    )


def _plain(engine: Engine, value: Any, type_: ValueType, what: str) -> object:
    try:
        if type_.heap is not None:
            return _plain_reference(engine, value, type_, type_.heap)
        return _plain_float(value, type_) if type_ in (F32, F64) else _plain_integer(value, type_)
    except ValueError as problem:
        raise ConversionError(f"cannot convert {what}, of type {type(value).__name__}: {problem}") from None


def _plain_reference(engine: Engine, value: object, type_: ValueType, wanted: HeapType) -> object:
    if value is None:
        if not type_.is_nullable:
            raise ValueError(f"a {type_} cannot be null")
    elif not ((found := heap_type_of(value, wanted.top(), engine)) and found.matches(wanted)):
        if wanted.is_bottom:
            raise ValueError(f"a {type_} can only be null")
        what = _WHAT_TO_GIVE[wanted.top()] + " of that type" * (wanted.form is FUNC and wanted is not FUNC)
        raise ValueError(f"a {type_} must be {'None or ' * type_.is_nullable}{what} of the same VM")
    return value


def _plain_integer(value: Any, type_: ValueType) -> int | bytes:
    try:
        number, bits = operator.index(value), BITS[type_]
    except TypeError:
        raise ValueError(f"{type_} needs an int" + " or 16 bytes" * (type_ is V128)) from None
    if not -(1 << bits - 1) <= number < 1 << bits:
        shown = number if number.bit_length() <= 256 else "it"
        raise ValueError(f"{shown} is out of range for {type_}, which takes -2**{bits - 1} to 2**{bits} - 1")
    return (number % (1 << bits)).to_bytes(16, "little") if type_ is V128 else _signed(number, bits)


def _plain_float(value: Any, type_: ValueType) -> float:
    if not isinstance(value, Real):
        raise ValueError(f"{type_} needs a float or an int")
    try:
        if not hasattr(value, "__index__") or float(value) == operator.index(value):
            return float(value)
    except OverflowError:
        pass
    raise ValueError("a float cannot hold it exactly")


def several_results(results: object, owner: Translation, function: int) -> tuple[object, ...]:
    count = len(owner.description.signature(function).results)
    if isinstance(results, Sequence) and len(values := tuple(results)) == count:
        return values
    raise ConversionError(
        f"cannot convert the result of {owner.name_of(function)}, of type {type(results).__name__}: "
        f"it must be a tuple of {count} values, not {short_repr(results)}"
    )


def checked_results(engine: Engine, owner: Translation, function: int, answer: object) -> object:
    """What is to be the result of an import later on. Raises ConversionError now."""
    count = len(owner.description.signature(function).results)
    values = several_results(answer, owner, function) if count > 1 else (answer,)[:count]
    plain = [make_plain(engine, each, "", "result", owner, function, at) for at, each in enumerate(values, count > 1)]
    return tuple(plain) if count > 1 else next(iter(plain), None)


def refuse_arguments(owner: Translation, function: int, count: int) -> NoReturn:
    type_ = owner.description.signature(function)
    wanted = len(type_.parameters)
    raise WrongArgumentCount(
        f"{owner.name_of(function)} takes {counted(wanted, 'argument')}, but got {count}; its type is {type_}"
    )


def represent(function: Handle) -> str:
    try:
        translation, index = function._describe()
    except Error:
        return "<WebAssembly function>"  # its VM is closed or busy
    return f"<WebAssembly function {translation.name_of(index)}: {function_type(function)}>"
