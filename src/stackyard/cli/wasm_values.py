"""WebAssembly's values on the command line, spelled as wasmtime spells them."""

import math
import struct
from contextlib import suppress
from decimal import Decimal
from typing import Any

from stackyard.bytecode.wasm_operators import F32, F64, ValueType
from stackyard.cli.exits import Exit, Failure
from stackyard.wasm.errors import quoted
from stackyard.wasm.values import BITS


def parse_argument(type_: ValueType, text: str) -> int | float | None:
    with suppress(ValueError):
        if type_ in (F32, F64):
            return float(text)
        if type_.is_reference:
            if text == "null":
                return None
        elif -(1 << BITS[type_] - 1) <= (number := int(text, 16 if "x" in text.lower() else 10)) < 1 << BITS[type_]:
            return number
    raise Failure(Exit.USAGE, f"the argument {quoted(text)} is not a value of type {type_}")


def spell_result(type_: ValueType, value: Any) -> str:
    if type_.is_reference:
        return f"<{'null ' * (value is None)}{type_}>"
    if isinstance(value, int) or math.isinf(value):
        return str(value)
    if math.isnan(value):
        return "NaN"
    return format(Decimal(repr(value) if type_ is F64 else _shortest_single(value)).normalize(), "f")


def _shortest_single(value: float) -> str:
    """The fewest digits that read back as the same f32. Nine always do."""
    for digits in range(1, 9):
        with suppress(OverflowError):
            if struct.pack("f", float(text := f"{value:.{digits}g}")) == struct.pack("f", value):
                return text
    return f"{value:.9g}"
