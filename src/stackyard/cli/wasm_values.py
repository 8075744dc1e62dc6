"""WebAssembly's values on the command line, spelled as wasmtime spells them."""

import math
from contextlib import suppress
from typing import Any

from stackyard.bytecode.wasm_types import F32, F64, ValueType
from stackyard.cli.exits import Exit, Failure
from stackyard.frontends.wasm.errors import quoted
from stackyard.store.wasm.values import BITS, shortest_single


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
    from decimal import Decimal  # most programs print no float, and should not wait for this

    return format(Decimal(repr(value) if type_ is F64 else shortest_single(value)).normalize(), "f")
