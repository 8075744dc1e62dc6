"""The steps of the canonical ABI, which adapters import by name. frontends/component/adapters.py says in what order.

Those that only carry values are in `passing`.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Generator
from functools import partial
from types import MethodType
from typing import TYPE_CHECKING, Any, NoReturn

from stackyard._runtime import InstanceHandle
from stackyard.base.errors import ConversionError, LimitError, Trap
from stackyard.base.limits import limit_message
from stackyard.base.waits import Call, Stall
from stackyard.base.wording import counted
from stackyard.frontends.component import adapters
from stackyard.frontends.component.plan import Resource
from stackyard.frontends.component.values import Failure
from stackyard.frontends.wasm.translation import Translation
from stackyard.store.component import passing
from stackyard.store.component.blueprint import Blueprint, Wiring
from stackyard.store.component.crossing import Crossing
from stackyard.store.component.fitting import Unfit
from stackyard.store.component.handles import BYTES_FOR_A_HANDLE, Entry, HandleTable
from stackyard.store.component.memory import GuestMemory
from stackyard.store.component.messages import Message
from stackyard.store.component.parcel import Parcel
from stackyard.store.component.parts import ComponentPart
from stackyard.store.component.resources import GuestResource, Holdings
from stackyard.store.services import ForHost, Services
from stackyard.store.wasm.instance import Exports, Instance
from stackyard.store.wasm.values import WrongArgumentCount

if TYPE_CHECKING:
    from stackyard.wasi.process import Process

LIFTING_STEPS = "lift_arguments", "lift_result"
STEPS = (*LIFTING_STEPS, "invoke", "pack", "place", "unpack", "unpack_at", "new", "rep", "drop", "abandoned", "refuse")

_REFUSALS = {
    adapters.CANNOT_ENTER: "cannot enter component instance: it is in the middle of a call, or one has ended early",
    adapters.CANNOT_LEAVE: "cannot leave component instance: realloc and post-return may not call out",
    adapters.UNCAUGHT_EXCEPTION: "uncaught exception: it cannot cross from one component to another",
}
_UNSIGNED = 0xFFFF_FFFF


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


def _method(function: Callable[..., Any]) -> Any:
    """A compiled function does not bind itself."""
    return property(partial(MethodType, function))


class Boundary(ComponentPart):
    """One for each instance. Its adapters keep it alive, so it must not hold on to any of the VM's handles."""

    show: Callable[[Exports, "Boundary"], Instance]
    """Makes the host's view of the instance, from the exports of its outermost adapters."""

    lift_arguments, lift_result = _method(passing.lift_arguments), _method(passing.lift_result)
    pack, invoke, place = _method(passing.pack), _method(passing.invoke), _method(passing.place)
    unpack, unpack_at = _method(passing.unpack), _method(passing.unpack_at)

    def __init__(self, blueprint: Blueprint, wiring: Wiring, services: Services) -> None:
        self.blueprint, self.wiring, self.plan, self.services = blueprint, wiring, wiring.plan, services
        self.memories: dict[int, GuestMemory] = {}
        self.tables: defaultdict[int, HandleTable] = defaultdict(HandleTable)
        """By guest."""
        self.room_for_handles = services.limits._python_bytes // BYTES_FOR_A_HANDLE
        self.holdings = Holdings(wiring)
        self.imports: dict[int, Any] = {}
        """By number: the host's functions and classes."""
        self.system_imports: dict[int, Any] = {}
        """Likewise, WASI's. Its functions take the process and the caller first."""
        self.classes: dict[int, type] = {}
        """By resource."""
        self.process: Process | None = None
        self.outermost: Translation | None = None
        """The module of the exports' adapters."""
        self.export_sites: dict[int, int] = {}
        """By the index of the function."""

    def refuse(self, reason: int) -> NoReturn:
        raise Trap(_REFUSALS[reason])

    def refuse_count(self, crossing: Crossing, count: int) -> NoReturn:
        labels = crossing.type.labels
        wanted = counted(len(labels), "argument") + (f" ({', '.join(labels)})" if labels else "")
        raise WrongArgumentCount(f"{crossing.call.name} takes {wanted}, but got {count}")

    def refuse_value(self, crossing: Crossing, unfit: Unfit) -> NoReturn:
        *keys, index = unfit.keys
        what = "the result" if crossing.is_result else f"the argument {crossing.type.labels[index]!r}"
        self.services.refuse_conversion(f"{what} of {crossing.call.name}", keys, unfit.type_name, unfit.problem)

    # ---- The host's imports

    @staticmethod
    def for_host(error: ConversionError) -> ForHost:
        return ForHost(error)

    def wait_for(self, outcome: Any, message: Message) -> Call | Stall | AwaitedReply | None:
        """None if what an import has returned is its result."""
        if isinstance(outcome, Stall):
            return outcome
        if isinstance(outcome, Call):
            return self.deferred(outcome.name, message)
        if hasattr(type(outcome), "__await__"):
            return AwaitedReply(outcome, partial(passing.reply_or_stop, message))
        return None

    def deferred(self, name: str, message: Message) -> Call:
        call = Call(name, message.contents, partial(passing.reply, message))
        if self.wiring.results[message.crossing.site].can_fail:
            call._answering = (Failure,)
        return call

    # ---- Resources that are among the values

    def presenter(self, adapter: InstanceHandle) -> Callable[[Resource, int], GuestResource]:
        """For the result of an export."""
        assert self.outermost
        return partial(self.holdings.receive, Exports(adapter, self.outermost))

    def problem_with(self, resource: Resource, value: object) -> str | None:
        if resource.implementer is not None:
            return self.holdings.problem_with(value, resource.number)
        wanted = self.classes[resource.number]
        return None if isinstance(value, wanted) else f"expected an instance of {wanted.__name__}"

    def check_given_once(self, parcel: Parcel, crossing: Crossing) -> None:
        is_given: dict[int, bool] = {}
        for _, _, resource, is_own, value in parcel.handles:
            if self.plan.resources[resource].implementer is not None:
                if id(value) in is_given and (is_own or is_given[id(value)]):
                    raise ConversionError(f"cannot give {value!r} to {crossing.call.name}, and also pass it again")
                is_given[id(value)] = is_own

    def hand_over(self, parcel: Parcel, crossing: Crossing) -> None:
        assert crossing.target
        table = self.tables[guest := crossing.target.guest]
        if crossing.lends and not crossing.is_result:
            table.borrowed.append(0)
        for block, offset, resource, is_own, rep in parcel.handles:
            implementer = self.plan.resources[resource].implementer
            if implementer is not None and isinstance(rep, GuestResource):
                rep = self.holdings.hand_over(rep._serial, is_own=is_own)
            is_lent_back = not is_own and implementer == guest
            handle = rep if is_lent_back else self._add(table, table.add if is_own else table.borrow, resource, rep)
            parcel.blocks[block].write_word(offset, handle)
        parcel.handles.clear()

    # ---- The built-ins for resources

    def _add(self, table: HandleTable, add: Callable[[Entry], int], resource: int, rep: Any) -> int:
        self.room_for_handles -= not table.free
        if self.room_for_handles < 0:
            problem = limit_message(self.services.limits, "memory")
            raise LimitError(f"the guest has too many handles: {problem}", limit="memory")
        return add(Entry(resource, rep))

    def _table_and_resource(self, site: int) -> tuple[HandleTable, int]:
        built_in: Any = self.plan.sites[site]
        return self.tables[built_in.guest.number], built_in.resource.number

    def new(self, site: int, rep: int) -> int:
        table, resource = self._table_and_resource(site)
        return self._add(table, table.add, resource, rep & _UNSIGNED)

    def rep(self, site: int, handle: int) -> Any:
        table, resource = self._table_and_resource(site)
        return table.get(handle & _UNSIGNED, resource).rep

    def drop(self, site: int, handle: int) -> tuple[bool, int]:
        """Whether to call a guest's destructor, and with what. An object of the host's is simply let go."""
        table, resource = self._table_and_resource(site)
        entry = table.drop(handle & _UNSIGNED, resource)
        is_guests = self.plan.resources[resource].implementer is not None
        return (True, entry.rep) if is_guests and entry.scope is None else (False, 0)

    def abandoned(self) -> tuple[int, int]:
        """The next resource that the host has let go of, and its representation. It is -1 if there is none."""
        return self.holdings.abandoned.popleft() if self.holdings.abandoned else (-1, 0)
