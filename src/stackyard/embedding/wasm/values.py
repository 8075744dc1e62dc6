"""WebAssembly's values in Python. The runtime converts the usual ones, and asks here about the rest."""

import operator
import struct
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from reprlib import repr as short_repr
from typing import Any, NoReturn

from stackyard._runtime import Handle
from stackyard.base.errors import ConversionError, Error
from stackyard.base.wording import counted
from stackyard.bytecode.wasm_operators import EXTERNREF, F32, F64, FUNCREF, I32, I64, V128, ValueType
from stackyard.frontends.wasm.description import FunctionType
from stackyard.frontends.wasm.translation import Translation

LETTERS = {I32: "i", I64: "I", F32: "f", F64: "F", V128: "v", FUNCREF: "r", EXTERNREF: "e"}
TYPE_BY_LETTER = {letter: type_ for type_, letter in LETTERS.items()}
BITS = {I32: 32, I64: 64, F32: 32, F64: 64, V128: 128}


class WrongArgumentCount(ConversionError, TypeError):
    pass


def spell_signature(type_: FunctionType) -> str:
    """As the runtime reads it: `iF:I` takes an i32 and an f64, and returns an i64."""
    return ":".join("".join([LETTERS[each] for each in side]) for side in type_)


def read_signature(letters: str) -> FunctionType:
    return FunctionType(*(tuple(TYPE_BY_LETTER[letter] for letter in side) for side in letters.split(":")))


def function_type(function: Handle) -> FunctionType:
    owner: tuple[Translation, int] = function._describe()
    return owner[0].description.signature(owner[1])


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


def make_plain(value: Any, letter: str, role: str, owner: Translation | None, function: int, number: int) -> object:
    """The same value as a signed int, a float or sixteen bytes. Raises ConversionError."""
    type_ = TYPE_BY_LETTER[letter]
    try:
        if type_ is FUNCREF:
            raise ValueError("a funcref must be None or a WebAssembly function of the same VM")
        return _plain_float(value, type_) if type_ in (F32, F64) else _plain_integer(value, type_)
    except ValueError as problem:
        what = (f"{role} {number}" if number else f"the {role}") + (f" of {owner.name_of(function)}" if owner else "")
        raise ConversionError(f"cannot convert {what}, of type {type(value).__name__}: {problem}") from None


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
