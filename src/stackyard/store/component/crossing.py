"""All that is worked out once about one direction of one function's calls."""

from collections.abc import Callable, Sequence
from typing import Any, final

from stackyard.frontends.component.types import Type
from stackyard.store.component.flattening import TAGS, flattener, unflattener
from stackyard.store.component.lifting import Loaders
from stackyard.store.component.lowering import Storers


@final
class End:
    """A plan's `Side`, in the form that is quickest to read."""

    def __init__(self, side: Any) -> None:
        self.guest: int = side.guest.number
        self.encoding: str = side.encoding
        self.memory: int | None = side.memory


@final
class Crossing:
    """A call's arguments or its result, as a tuple that goes from one end to the other. The host's end is None."""

    def __init__(self, site: int, call: Any, loaders: Loaders, storers: Storers, *, is_result: bool) -> None:
        self.site, self.call, self.is_result = site, call, is_result
        function: Type = call.callee.type
        caller, callee = [End(side) if side else None for side in (call.caller, getattr(call.callee, "side", None))]
        self.source, self.target = (callee, caller) if is_result else (caller, callee)
        self.type = type_ = function.results if is_result else function.parameters
        self.length, self.size, self.alignment = len(type_.parts), type_.size, type_.alignment
        self.has_resources, self.lends = type_.has_resources, function.parameters.has_borrows
        spills = function.spills_result if is_result else function.spills_parameters
        self.is_allocated = spills and not is_result
        """Whether the tuple is a block of its own. A result that spills goes where the caller says."""
        self.can_fail = is_result and function.result is not None and function.result.kind == "result"
        self.loader, self.storer = loaders.of(type_), storers.of(type_)
        self.flatten: Callable[[bytes], Any] = TAGS[4].unpack if spills else flattener(type_)
        self.unflatten: Callable[[Sequence[Any]], bytes] | None = None if spills else unflattener(type_)
