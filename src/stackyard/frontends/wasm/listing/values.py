"""The values on a listing's stack, and the instructions that convert and rearrange them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME
from stackyard.bytecode.wasm_types import I32, I64, Types, ValueType
from stackyard.frontends.wasm.description import Instruction
from stackyard.frontends.wasm.errors import Invalid

_CONVERSIONS = {(I32, I64): "i64.extend_i32_s", (I64, I32): "i32.wrap_i64"}


class Value(NamedTuple):
    type: ValueType
    is_doubtful: bool = False
    """Paths that left different numbers of values have met here, so it can be the listing's result but no operand."""


Stack = Sequence[Value]
Picks = Sequence[int | None]
"""Positions in a stack. None stands for a zero."""


def types_of(stack: Stack) -> Types:
    return tuple(value.type for value in stack)


def make(offset: int, name: str, *immediates: int) -> Instruction:
    return Instruction(offset, OPERATOR_BY_NAME[name], immediates)


def common_type(found: Iterable[tuple[int, ValueType]]) -> ValueType:
    """The type that can hold each of some values, which come with their offsets."""
    common = None
    for offset, type in found:
        if common not in (None, type) and (type, common) not in _CONVERSIONS:
            raise Invalid(offset, f"type mismatch: this gives {type} where the alternative gives {common}")
        common = type if common in (None, type) else I64
    return common or I64


def convert(offset: int, found: ValueType, wanted: ValueType) -> list[Instruction]:
    if found is wanted:
        return []
    if (found, wanted) not in _CONVERSIONS:
        raise Invalid(offset, f"type mismatch: expected {wanted}, found {found}")
    return [make(offset, _CONVERSIONS[found, wanted])]


class Shuffler:
    """Reaches values beneath the top by way of spare locals, which it appends to `locals`."""

    def __init__(self, locals: list[ValueType]) -> None:
        self._locals = locals
        self._spares: dict[tuple[int, ValueType], int] = {}

    def spare(self, depth: int, type: ValueType) -> int:
        if (depth, type) not in self._spares:
            self._spares[depth, type] = len(self._locals)
            self._locals.append(type)
        return self._spares[depth, type]

    def rearrange(self, offset: int, found: Types, picks: Picks, wanted: Types) -> list[Instruction]:
        """Replace all of `found` with the picked values, converted to the `wanted` types."""
        settled = 0
        while settled < len(picks) and picks[settled] == settled and found[settled] is wanted[settled]:
            settled += 1
        if list(picks[settled:]) == [settled]:
            drops = [make(offset, "drop")] * (len(found) - settled - 1)
            return drops + convert(offset, found[settled], wanted[settled])
        needed = set(picks[settled:])
        if any(pick is not None and pick < settled for pick in needed):
            settled = min(pick for pick in needed if pick is not None)
            needed = set(picks[settled:])
        spares = {at: self.spare(len(found) - at, found[at]) for at in range(settled, len(found)) if at in needed}
        code = [
            make(offset, "local.set", spares[at]) if at in spares else make(offset, "drop")
            for at in reversed(range(settled, len(found)))
        ]
        for pick, type in zip(picks[settled:], wanted[settled:], strict=True):
            if pick is None:
                code.append(make(offset, "ref.null", type.heap.code) if type.heap else make(offset, f"{type}.const", 0))
            else:
                code += [make(offset, "local.get", spares[pick]), *convert(offset, found[pick], type)]
        return code
