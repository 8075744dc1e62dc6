"""What adapters pass from one step to the next, as an externref."""

from collections.abc import Awaitable, Callable, Generator
from typing import Any

from stackyard.frontends.component.values import Failure
from stackyard.store.component.blueprint import Crossing
from stackyard.store.component.parcel import Parcel
from stackyard.store.wasm.instance import ComponentPart


class Message(ComponentPart):
    """It has values if it is for the host, and a parcel if it is for a guest.

    The VM keeps it until its next collection, so whichever step takes the contents leaves it empty.
    """

    __slots__ = ("contents", "crossing", "owner")

    def __init__(self, owner: Any, crossing: Crossing, contents: tuple[Any, ...] | Parcel | None) -> None:
        self.owner, self.crossing = owner, crossing  # the first is its boundary
        self.contents: Any = contents

    def open(self) -> Any:
        """The result of an export. The binding calls this."""
        values, self.contents = self.contents, None
        if not self.crossing.can_fail:
            return values[0] if values else None
        if values[0].name == "err":
            raise Failure(values[0].value)
        return values[0].value


class AwaitedReply:
    """What an import has returned to be awaited, and what to do with its outcome."""

    cr_frame = None  # so that it is closed, as a coroutine is, if it is never awaited

    def __init__(self, awaitable: Awaitable[Any], reply: Callable[[Any], Message]) -> None:
        self._awaitable, self._reply = awaitable, reply
        self.__qualname__ = getattr(awaitable, "__qualname__", type(awaitable).__name__)

    def __await__(self) -> Generator[Any, None, Message]:
        try:
            outcome = yield from self._awaitable.__await__()
        except Failure as failure:
            outcome = failure
        return self._reply(outcome)

    def close(self) -> None:
        if hasattr(self._awaitable, "cr_frame"):
            self._awaitable.close()  # type: ignore[attr-defined]
