"""The extension: the C runtime, linked with the generated interpreter."""

from typing import Any, Literal, final

from stackyard.bytecode.loader import Image
from stackyard.services import Services

@final
class Function:
    def __call__(self, *arguments: object) -> Any: ...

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
