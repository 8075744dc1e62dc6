"""Taking vectors apart and putting them together. LLVM turns each of these into a vector instruction or two."""

from collections.abc import Iterable
from typing import TypeVar

from stackyard.ir.terms import Float, Int

N = TypeVar("N", Int, Float)


def _compute(like: N, lanes: int, instruction: str) -> N:
    return type(like)(like.ir, like.ir.compute(instruction), like.bits, lanes)


def zeros(like: N, lanes: int) -> N:
    return type(like)(like.ir, "zeroinitializer", like.bits, lanes)


def extract(vector: N, lane: Int | int) -> N:
    return _compute(vector, 1, f"extractelement {vector}, {lane if isinstance(lane, Int) else f'i32 {lane}'}")


def insert(vector: N, lane: Int | int, scalar: N) -> N:
    index = lane if isinstance(lane, Int) else f"i32 {lane}"
    return _compute(vector, vector.lanes, f"insertelement {vector}, {scalar}, {index}")


def pick(lanes: Iterable[int], first: N, second: N | None = None) -> N:
    """A vector of those lanes. The second vector's are numbered after the first's."""
    picks = [f"i32 {lane}" for lane in lanes]
    mask = f"<{len(picks)} x i32> <{', '.join(picks)}>"
    return _compute(first, len(picks), f"shufflevector {first}, {first if second is None else second}, {mask}")


def splat(scalar: N, lanes: int) -> N:
    return pick([0] * lanes, insert(zeros(scalar, lanes), 0, scalar))


def low(vector: N) -> N:
    return pick(range(vector.lanes // 2), vector)


def high(vector: N) -> N:
    return pick(range(vector.lanes // 2, vector.lanes), vector)


def join(first: N, second: N) -> N:
    """Two vectors, or two scalars, end to end."""
    if first.lanes == 1:
        return insert(splat(first, 2), 1, second)
    return pick(range(2 * first.lanes), first, second)


def permute(vector: Int, indices: Int) -> Int:
    """`pick`, with lanes that are known only at run time. They wrap around."""
    result, indices = vector, indices & vector.lanes - 1
    for lane in range(vector.lanes):
        result = insert(result, lane, extract(vector, extract(indices, lane)))
    return result


def mask_bits(condition: Int) -> Int:
    """An integer with a bit for each lane of a condition."""
    return condition.reinterpret(Int, condition.lanes)
