"""What a guest may use."""

from typing import Any

UNLIMITED = 2**63 - 1
_LONGEST_TIMEOUT = 1e9  # seconds; past this, a deadline in nanoseconds could overflow
_LEAST_PYTHON_BYTES = 32 * 2**20  # Python's objects are several times the size of ours, so a small limit needs slack
_FIELDS = ("fuel", "timeout", "memory", "depth", "output")


class Limits:
    """What a guest may use. None lifts a limit. Memory is for the whole VM; the rest are for each call from the host.

    Args:
        fuel: Work, counted the same on every machine. A unit is about one instruction.
        timeout: Seconds.
        memory: Bytes of heap, stacks and code.
        depth: Nested calls.
        output: Bytes printed, as UTF-8.
    """

    # Not a dataclass, because importing that module would add a quarter to the start-up time of `mlr`.
    __slots__ = (*_FIELDS, "_for_engine", "_python_bytes")
    fuel: int | None
    timeout: float | None
    memory: int | None
    depth: int | None
    output: int | None
    _for_engine: tuple[int, ...]
    _python_bytes: int
    """What may be spent outside the VM, on compiling a source or on Python's copy of a value."""

    def __init__(
        self,
        fuel: int | None = None,
        timeout: float | None = 10.0,
        memory: int | None = 256 * 2**20,
        depth: int | None = 10_000,
        output: int | None = 16 * 2**20,
    ) -> None:
        values = (fuel, timeout, memory, depth, output)
        for name, value in zip(_FIELDS, values, strict=True):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_python_bytes", max(_for_engine("memory", memory), _LEAST_PYTHON_BYTES))
        object.__setattr__(self, "_for_engine", (*map(_for_engine, _FIELDS, values), self._python_bytes))

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError("Limits cannot be changed; make another")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return Limits, tuple(getattr(self, name) for name in _FIELDS)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Limits) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.__reduce__())

    def __repr__(self) -> str:
        return f"Limits({', '.join(f'{name}={getattr(self, name)!r}' for name in _FIELDS)})"


def checked(limits: Limits | None) -> Limits | None:
    if limits is not None and not isinstance(limits, Limits):
        raise TypeError(f"limits must be a Limits, not {type(limits).__name__}")
    return limits


def _for_engine(name: str, value: float | None) -> int:
    if value is None:
        return UNLIMITED
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"the {name} limit must be a number or None, not {type(value).__name__}")
    if not value >= 0:
        raise ValueError(f"the {name} limit must be 0 or more, not {value}")
    if name == "timeout":
        return UNLIMITED if value > _LONGEST_TIMEOUT else int(value * 1e9)
    return int(min(value, UNLIMITED))


def limit_message(limits: Limits, kind: str) -> str:
    problem, unit = {
        "fuel": ("out of fuel", "units"),
        "timeout": ("timeout: the run took too long", "seconds"),
        "memory": ("out of memory", "bytes"),
        "depth": ("stack overflow: the call depth is too great", "calls"),
        "output": ("too much output", "bytes"),
    }[kind]
    limit = getattr(limits, kind)
    return problem if limit is None else f"{problem} (the limit is {limit:,} {unit})"


def give_way() -> None:
    """Python handles signals and switches threads on entering a function, but not one that has been compiled."""
