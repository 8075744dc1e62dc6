"""Decides what a listing's block leaves, from the paths that reach its end."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from stackyard.bytecode.wasm_types import I64, Types
from stackyard.frontends.wasm.description import FunctionType, Instruction, spelled
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.listing.values import Picks, Stack, Value, common_type, types_of


class Path(NamedTuple):
    """One way of reaching a label."""

    offset: int
    kind: Literal["fall", "missing else", "br", "br_if", "return"]
    depth: int
    stack: Stack
    code: list[Instruction]
    """Its place in the output, which is filled once the label's types are known."""


Join = tuple[Stack, list[Picks]]
"""The stack after the label, and where each path finds those values."""


def join_results(paths: Sequence[Path]) -> Join:
    """The listing's own end: the top value, or zero."""
    if not paths:
        return [Value(I64)], []
    return _joined(paths, [[len(path.stack) - 1 if path.stack else None] for path in paths])


def join_declared(paths: Sequence[Path], height: int, signature: FunctionType) -> Join:
    base = height - len(signature.parameters)
    stack, picks = _joined(paths, [carried(path, base, signature.results) for path in paths])
    results = (value._replace(type=type) for value, type in zip(stack[base:], signature.results, strict=True))
    return [*stack[:base], *results], picks


def join_inferred(paths: Sequence[Path], height: int) -> Join:
    """The paths that fall through say how many values are left, and a branch drops any more, as in a module.

    If they leave the whole stack empty, or there are none, what a branch brings hides nothing and is kept.
    """
    most = max((len(path.stack) for path in paths if path.kind in ("fall", "missing else")), default=0)
    most = most or max(len(path.stack) for path in paths)
    picks = [_kept(len(path.stack), min(height, most), most) for path in paths]
    fewest = min(map(len, picks))
    if fewest == most:
        return _joined(paths, picks)
    # Keep the top values that every path has. Beneath them goes one doubtful value, which is whatever lay there.
    base = min(height, fewest)
    shared = fewest - base
    uneven = []
    for kept in picks:
        start = len(kept) - shared
        uneven.append([*kept[:base], kept[start - 1] if start else None, *kept[start:]])
    stack, _ = _joined(paths, uneven)
    return [*stack[:base], stack[base]._replace(is_doubtful=True), *stack[base + 1 :]], list(uneven)


def carried(path: Path, base: int, label: Types) -> Sequence[int]:
    """The `base` values beneath a block, and from the top those that its label takes."""
    if len(path.stack) < base:
        raise Invalid(path.offset, "this path takes values from beneath its block, and does not put them back")
    if len(path.stack) < base + len(label):
        if path.kind == "missing else":
            raise Invalid(path.offset, f"type mismatch: this if has no else to give {spelled(label)}")
        found = spelled(types_of(path.stack[base:]))
        raise Invalid(path.offset, f"type mismatch: expected {spelled(label)}, found {found}")
    return _kept(len(path.stack), base, base + len(label))


def _kept(height: int, base: int, most: int) -> Sequence[int]:
    """At most `most` positions: the lowest `base`, and the rest from the top."""
    return range(height) if height <= most else [*range(base), *range(height - (most - base), height)]


def _joined(paths: Sequence[Path], picks: Sequence[Picks]) -> Join:
    stack = []
    for column in zip(*picks, strict=True):
        found = [(path.offset, path.stack[pick]) for path, pick in zip(paths, column, strict=True) if pick is not None]
        type = common_type((offset, value.type) for offset, value in found)
        stack.append(Value(type, any(value.is_doubtful for _, value in found)))
    return stack, list(picks)
