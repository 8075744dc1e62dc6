"""The extension: the C runtime, linked with the generated interpreter."""

from typing import Any, Literal, final

from stackyard.bytecode.loader import Image
from stackyard.services import Services

class Function:
    def __call__(self, *arguments: object) -> Any: ...

@final
class Handle(Function):
    """Holds a WebAssembly instance or a part of one. Only those of functions reach users, or may be called.

    A type is a letter of `stackyard.wasm.values.LETTERS`.
    """

    @property
    def _engine(self) -> Engine: ...
    def _link(self, at: int, part: Handle | str | bytes, /) -> None:
        """Give an instance a part, a signature or a data segment."""
    def _define(self, at: int, signature_at: int, index: int, host: object = ..., wants_caller: bool = ..., /) -> None:
        """Give an instance a function of its module, or one that calls `host`."""
    def _part(self, at: int, /) -> Handle: ...
    def _spend(self, fuel: int, output: int, /) -> None:
        """Charge the run that is in progress, and check its deadline."""
    def _describe(self) -> tuple[Any, int]:
        """A function's translation and index, a table's size and maximum, or a memory's Pages and maximum."""
    def _end_program(self) -> None:
        """Make an exit status of 0 a return from this function."""
    def _get(self, type: str, index: int = 0, /) -> Any: ...
    def _set(self, type: str, value: object, index: int = 0, /) -> None: ...
    def _grow(self, count: int, type: str = ..., filler: object = None, /) -> int:
        """The old size of a memory or a table. Raises LimitError."""

@final
class Pages:
    """The bytes of a linear memory."""

    def __buffer__(self, flags: int, /) -> memoryview: ...

def make_instance(engine: Engine, translation: object, memory_count: int, link_count: int, /) -> Handle: ...
def make_memory(engine: Engine, least_pages: int, most_pages: int, /) -> Handle:
    """It is empty until it is grown, as a table is."""

def make_table(engine: Engine, maximum: int, /) -> Handle: ...
def make_variable(engine: Engine, holds_reference: bool, /) -> Handle: ...
def load_routine(engine: Engine, address: int, /) -> int:
    """For the JIT, while the engine is calling it: lower and link a function if need be. Gives its Code."""

@final
class Run:
    """A call that runs a piece at a time."""

    @property
    def fuel_used(self) -> int: ...
    @property
    def has_ended(self) -> bool: ...
    @property
    def seconds_left(self) -> float | None: ...
    def resume(
        self,
        fuel: int,
        wants_result: bool = True,
        waited_nanoseconds: int = 0,
        awaited: object = None,
        raised: BaseException | None = None,
        /,
    ) -> tuple[Literal["finished", "paused", "stepped", "awaiting"], Any]:
        """Comes back with the result, None, None or the awaitable; the last three arguments answer an awaitable."""
    def abandon(self) -> None: ...

@final
class Engine:
    def __init__(self, services: Services, limits: tuple[int, ...], /) -> None:
        """The limits are fuel, nanoseconds, memory, depth and output."""
    @property
    def fuel_used(self) -> int: ...
    def link(self, images: tuple[Image, ...], /) -> Function: ...
    def execute(self, script: Function, /) -> None:
        """Call it, and leave its result unconverted."""
    def start(self, callee: object, arguments: tuple[object, ...], may_await: bool, /) -> Run: ...
    def get_global(self, name: str, /) -> Any: ...
    def set_global(self, name: str, value: object = ..., /) -> None:
        """With no value, take the name away."""
    def global_names(self) -> list[str]: ...
    def cancel(self) -> None: ...
    def close(self) -> None: ...
    def statistics(self) -> tuple[int, int, int]:
        """Bytes in use, the most that there have been, and the number of collections."""
    def stress(self, collects_always: bool, failing_allocation: int, /) -> None:
        """For tests: collect at every allocation; refuse the nth allocation from now, unless n is 0."""
