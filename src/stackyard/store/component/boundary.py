"""The steps of the canonical ABI, which adapters import by name. frontends/component/adapters.py says in what order."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from stackyard._runtime import Pages
from stackyard.base.errors import ConversionError, LimitError, Trap
from stackyard.base.limits import limit_message
from stackyard.base.waits import Call, Stall
from stackyard.base.wording import counted
from stackyard.frontends.component import adapters
from stackyard.frontends.component.plan import Resource, Side
from stackyard.frontends.component.values import Case, Failure
from stackyard.frontends.wasm.translation import Translation
from stackyard.store.component.blueprint import Blueprint, Crossing, Wiring
from stackyard.store.component.handles import BYTES_FOR_A_HANDLE, Entry, HandleTable
from stackyard.store.component.lifting import Origin, check_range
from stackyard.store.component.lowering import Unfit
from stackyard.store.component.messages import AwaitedReply, Message
from stackyard.store.component.parcel import Parcel, Request
from stackyard.store.component.resources import GuestResource, Holdings
from stackyard.store.services import ForHost, Services
from stackyard.store.wasm.instance import Caller, ComponentPart, Exports, Instance
from stackyard.store.wasm.values import WrongArgumentCount

if TYPE_CHECKING:
    from stackyard.wasi.process import Process

STEPS_WITH_CALLER = "lift_arguments", "lift_result", "invoke"
STEPS = (*STEPS_WITH_CALLER, "pack", "place", "unpack", "unpack_at", "new", "rep", "drop", "abandoned", "refuse")

_REFUSALS = {
    adapters.CANNOT_ENTER: "cannot enter component instance: it is in the middle of a call, or one has ended early",
    adapters.CANNOT_LEAVE: "cannot leave component instance: realloc and post-return may not call out",
    adapters.UNCAUGHT_EXCEPTION: "uncaught exception: it cannot cross from one component to another",
}
_UNSIGNED = 0xFFFF_FFFF
_NO_MEMORY = memoryview(b"")


class Boundary(ComponentPart):
    """One for each instance. Its adapters keep it alive, so it must not hold on to any of the VM's handles."""

    show: Callable[[Exports, "Boundary"], Instance]
    """Makes the host's view of the instance, from the exports of its outermost adapters."""

    def __init__(self, blueprint: Blueprint, wiring: Wiring, services: Services) -> None:
        self.blueprint, self.wiring, self.plan, self.services = blueprint, wiring, wiring.plan, services
        self.memories: dict[int, Pages] = {}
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

    def _memory(self, side: Side) -> memoryview:
        return _NO_MEMORY if side.memory is None else memoryview(self.memories[side.memory])

    def refuse(self, reason: int) -> NoReturn:
        raise Trap(_REFUSALS[reason])

    # ---- From a guest

    def lift_arguments(self, caller: Caller, site: int, *flat: Any) -> Message:
        crossing = self.wiring.arguments[site]
        if crossing.lends and crossing.source:
            self.tables[crossing.source.guest.number].lent.append([])
        return self._lift(caller, crossing, flat)

    def lift_result(self, caller: Caller, site: int, *flat: Any) -> Message:
        message = self._lift(caller, crossing := self.wiring.results[site], flat)
        if crossing.lends and crossing.source:
            self.tables[crossing.source.guest.number].end_borrowing()
        return message

    def _lift(self, caller: Caller, crossing: Crossing, flat: Sequence[Any]) -> Message:
        side, present = crossing.source, None
        assert side
        if crossing.type.has_resources and not crossing.target:
            present = partial(self.holdings.receive, Exports(caller._instance, caller._translation))
        memory, table, limits = self._memory(side), self.tables[side.guest.number], self.services.limits
        origin = Origin(memory, side.encoding, table, bool(crossing.target), present, limits, caller._pay)
        if crossing.unflatten:
            values = crossing.load(origin, crossing.unflatten(flat), 0)
        else:
            what, address = "the result" if crossing.is_result else "the arguments' tuple", flat[0] & _UNSIGNED
            check_range(memory, what, address, crossing.type.size, crossing.type.alignment)
            origin.count(crossing.type.size)
            values = crossing.load(origin, memory, address)
        origin.settle()
        return Message(self, crossing, self.parcel_of(crossing, values) if crossing.target else values)

    # ---- From the host

    def pack(self, function: int, arguments: tuple[Any, ...]) -> Message:
        """The binding calls this, before the adapter of an export."""
        crossing = self.wiring.arguments[self.export_sites[function]]
        if len(arguments) != len(labels := crossing.type.labels):
            wanted = counted(len(labels), "argument") + (f" ({', '.join(labels)})" if labels else "")
            raise WrongArgumentCount(f"{crossing.call.name} takes {wanted}, but got {len(arguments)}")
        return Message(self, crossing, self.parcel_of(crossing, arguments))

    def invoke(self, caller: Caller, message: Message) -> Message | Call | Stall | AwaitedReply:
        number = message.crossing.call.callee.number  # type: ignore[union-attr]
        try:
            if function := self.system_imports.get(number):
                outcome = function(self.process, caller, *message.contents)
            else:
                outcome = self.imports[number](*message.contents)
        except Failure as failure:
            return self._reply_or_stop(message, failure)
        if isinstance(outcome, Stall):
            return outcome
        if isinstance(outcome, Call):
            return self.deferred(outcome.name, message)
        if hasattr(type(outcome), "__await__"):
            return AwaitedReply(outcome, partial(self._reply_or_stop, message))
        return self._reply_or_stop(message, outcome)

    def deferred(self, name: str, message: Message) -> Call:
        call = Call(name, message.contents, partial(self._reply, message))
        if self.wiring.results[message.crossing.site].can_fail:
            call._answering = (Failure,)
        return call

    def _reply_or_stop(self, message: Message, outcome: object) -> Message:
        try:
            return self._reply(message, outcome)
        except ConversionError as error:
            raise ForHost(error) from None

    def _reply(self, message: Message, outcome: object) -> Message:
        """Turn the message of an import's arguments into that of its result."""
        crossing = self.wiring.results[message.crossing.site]
        if crossing.can_fail:
            ok, err = crossing.type.inner.parts
            is_failure = isinstance(outcome, Failure)
            payload = outcome.value if isinstance(outcome, Failure) else outcome
            outcome = Case("err" if is_failure else "ok", payload if (err if is_failure else ok) else None)
        elif isinstance(outcome, Failure):
            raise outcome
        message.contents, message.crossing = self.parcel_of(crossing, (outcome,)[: len(crossing.type.parts)]), crossing
        return message

    def parcel_of(self, crossing: Crossing, values: tuple[Any, ...]) -> Parcel:
        source, target, type_ = crossing.source, crossing.target, crossing.type
        admit = None if source else self._problem_with
        encodings = target.encoding if target else "utf8", source and source.encoding
        parcel = Parcel(4 if crossing.is_allocated else type_.size, *encodings, self.services, admit)
        if crossing.is_allocated:
            parcel.blocks.append((bytearray(type_.size), type_.size, type_.alignment, 0, 0, False))
            parcel.block = 1
        try:
            crossing.store(parcel, parcel.blocks[-1][0], 0, values)
        except Unfit as unfit:
            *keys, index = unfit.keys
            what = "the result" if crossing.is_result else f"the argument {type_.labels[index]!r}"  # type: ignore[call-overload]
            self.services.refuse_conversion(f"{what} of {crossing.call.name}", keys, unfit.type_name, unfit.problem)
        if len(parcel.handles) > 1 and not source:
            self._check_given_once(parcel, crossing)
        return parcel

    def _problem_with(self, resource: Resource, value: object) -> str | None:
        if resource.implementer is not None:
            return self.holdings.problem_with(value, resource.number)
        wanted = self.classes[resource.number]
        return None if isinstance(value, wanted) else f"expected an instance of {wanted.__name__}"

    def _check_given_once(self, parcel: Parcel, crossing: Crossing) -> None:
        is_given: dict[int, bool] = {}
        for _, _, resource, is_own, value in parcel.handles:
            if self.plan.resources[resource].implementer is not None:
                if id(value) in is_given and (is_own or is_given[id(value)]):
                    raise ConversionError(f"cannot give {value!r} to {crossing.call.name}, and also pass it again")
                is_given[id(value)] = is_own

    # ---- To a guest

    def place(self, message: Message, address: int) -> Request:
        parcel, side = message.contents, message.crossing.target
        assert side
        if not parcel.addresses and message.crossing.type.has_resources:
            self._hand_over(parcel, message.crossing, side)
        request: Request = parcel.place(self._memory(side), address & _UNSIGNED)
        return request

    def unpack(self, message: Message) -> Any:
        flat = message.crossing.flatten(self._finish(message))
        return flat[0] if len(flat) == 1 else flat

    def unpack_at(self, message: Message, address: int) -> None:
        side, type_, address = message.crossing.target, message.crossing.type, address & _UNSIGNED
        assert side
        check_range(memory := self._memory(side), "the room for the result", address, type_.size, type_.alignment)
        memory[address : address + type_.size] = self._finish(message)

    def _finish(self, message: Message) -> Any:
        parcel, crossing, message.contents = message.contents, message.crossing, None
        assert crossing.target
        if not parcel.addresses and crossing.type.has_resources:
            self._hand_over(parcel, crossing, crossing.target)
        if crossing.is_result and crossing.lends:
            self.tables[crossing.target.guest.number].take_back()
        return parcel.root

    def _hand_over(self, parcel: Parcel, crossing: Crossing, side: Side) -> None:
        table = self.tables[side.guest.number]
        if crossing.lends and not crossing.is_result:
            table.borrowed.append(0)
        for block, offset, resource, is_own, rep in parcel.handles:
            implementer = self.plan.resources[resource].implementer
            if implementer is not None and isinstance(rep, GuestResource):
                rep = self.holdings.hand_over(rep._serial, is_own=is_own)
            is_lent_back = not is_own and implementer == side.guest.number
            handle = rep if is_lent_back else self._add(table, table.add if is_own else table.borrow, resource, rep)
            parcel.write_word(block, offset, handle)
        parcel.handles.clear()

    # ---- Resources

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
