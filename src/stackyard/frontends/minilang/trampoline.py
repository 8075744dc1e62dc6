"""Recursion that uses neither Python's stack nor C's, so deep source compiles wherever the host calls from.

A recursive function is written as a generator. Where it would call itself it yields the call, and is sent the result.
`yield from` is still the way to make a call that cannot go deep.
"""

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")
Step = Generator[Any, Any, T]
"""A call in progress that gives a T. It yields other steps, or None for one that had nothing left to do."""


def run(root: Step[T]) -> T:
    step: Step[Any] = root
    callers: list[Step[Any]] = []
    result: Any = None
    error: Exception | None = None
    while True:
        try:
            callee = step.send(result) if error is None else step.throw(error)
        except StopIteration as stop:
            if not callers:
                answer: T = stop.value
                return answer
            step, result, error = callers.pop(), stop.value, None
        except Exception as raised:
            if not callers:
                raise
            step, error = callers.pop(), raised
        else:
            result = error = None
            if callee is not None:
                callers.append(step)
                step = callee
