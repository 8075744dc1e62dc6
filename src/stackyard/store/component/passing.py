"""The steps that carry values across a boundary, which every call takes.

Each is given its `Boundary`. That class is not named here, or a change to anything in the store would have this
compiled again.
"""

from typing import Any, Final

from librt.strings import BytesWriter

from stackyard.base.errors import ConversionError
from stackyard.frontends.component.values import Case, Failure
from stackyard.store.component.crossing import Crossing, End
from stackyard.store.component.fitting import Unfit
from stackyard.store.component.lifting import Origin
from stackyard.store.component.memory import GuestMemory
from stackyard.store.component.messages import Message
from stackyard.store.component.parcel import Block, Parcel, Request

_UNSIGNED: Final = 0xFFFF_FFFF
_POINTER: Final = bytes(4)
_NO_MEMORY: Final = GuestMemory(b"")
_NEVER_PENDING: Final = frozenset([type(None), bool, int, float, str, bytes, list, tuple, dict])


def _memory(boundary: Any, end: End | None) -> GuestMemory:
    return _NO_MEMORY if end is None or end.memory is None else boundary.memories[end.memory]


# ---- From a guest


def lift_arguments(boundary: Any, adapter: Any, site: int, *flat: Any) -> Message:
    crossing: Crossing = boundary.wiring.arguments[site]
    if crossing.lends and crossing.source is not None:
        boundary.tables[crossing.source.guest].lent.append([])
    return _lift(boundary, adapter, crossing, flat)


def lift_result(boundary: Any, adapter: Any, site: int, *flat: Any) -> Message:
    crossing: Crossing = boundary.wiring.results[site]
    message = _lift(boundary, adapter, crossing, flat)
    if crossing.lends and crossing.source is not None:
        boundary.tables[crossing.source.guest].end_borrowing()
    return message


def _lift(boundary: Any, adapter: Any, crossing: Crossing, flat: tuple[Any, ...]) -> Message:
    source = crossing.source
    assert source is not None
    if not crossing.length and crossing.target is None:
        return Message(boundary, crossing, ())
    memory = _memory(boundary, source)
    origin = Origin(memory, source.encoding, boundary.tables[source.guest], boundary.services.limits, adapter._spend)
    origin.is_for_guest = crossing.target is not None
    if crossing.has_resources and crossing.is_result and not origin.is_for_guest:
        origin.present = boundary.presenter(adapter)
    if (unflatten := crossing.unflatten) is not None:
        data = unflatten(flat)
    else:
        address: int = flat[0]
        address &= _UNSIGNED
        what = "the result" if crossing.is_result else "the arguments' tuple"
        memory.check_range(what, address, crossing.size, crossing.alignment)
        origin.count(crossing.size)
        data = origin.copy(address, crossing.size)
    values = crossing.loader.load(origin, data, 0)
    origin.settle()
    return Message(boundary, crossing, parcel_of(boundary, crossing, values) if origin.is_for_guest else values)


# ---- From the host


def pack(boundary: Any, function: int, arguments: tuple[Any, ...]) -> Message:
    """The binding calls this, before the adapter of an export."""
    crossing: Crossing = boundary.wiring.arguments[boundary.export_sites[function]]
    if len(arguments) != crossing.length:
        boundary.refuse_count(crossing, len(arguments))
    return Message(boundary, crossing, parcel_of(boundary, crossing, arguments))


def invoke(boundary: Any, caller: Any, message: Message) -> Any:
    """Call one of the host's imports. Gives the message of its result, or else what the task is to wait for."""
    number, arguments = message.crossing.call.callee.number, message.contents
    try:
        if (function := boundary.system_imports.get(number)) is not None:
            outcome = function(boundary.process, caller, *arguments)
        else:
            outcome = boundary.imports[number](*arguments)
    except Failure as failure:
        return reply_or_stop(message, failure)
    if type(outcome) not in _NEVER_PENDING and (wait := boundary.wait_for(outcome, message)) is not None:
        return wait
    return reply_or_stop(message, outcome)


def reply_or_stop(message: Message, outcome: object) -> Message:
    try:
        return reply(message, outcome)
    except ConversionError as error:
        raise message.owner.for_host(error) from None


def reply(message: Message, outcome: Any) -> Message:
    """Turn the message of an import's arguments into that of its result."""
    crossing: Crossing = message.owner.wiring.results[message.crossing.site]
    is_failure = isinstance(outcome, Failure)
    if crossing.can_fail:
        ok, err = crossing.type.inner.parts
        payload = outcome.value if is_failure else outcome
        outcome = Case("err" if is_failure else "ok", payload if (err if is_failure else ok) else None)
    elif is_failure:
        raise outcome
    message.contents = parcel_of(message.owner, crossing, (outcome,) if crossing.length else ())
    message.crossing = crossing
    return message


def parcel_of(boundary: Any, crossing: Crossing, values: tuple[Any, ...]) -> Parcel:
    source, target = crossing.source, crossing.target
    encoding = "utf8" if target is None else target.encoding
    parcel = Parcel(boundary.services, encoding, None if source is None else source.encoding)
    if crossing.has_resources and source is None:
        parcel.admit = boundary.problem_with
    if crossing.is_allocated:
        parcel.blocks.append(Block(_POINTER, len(_POINTER), 1, 0, 0, False))
        parcel.block = 1
    block = Block(b"", crossing.size, crossing.alignment if crossing.is_allocated else 1, 0, 0, False)
    parcel.blocks.append(block)
    out = BytesWriter()
    try:
        crossing.storer.store(parcel, out, values)
    except Unfit as unfit:
        boundary.refuse_value(crossing, unfit)
    block.data = out.getvalue()
    if len(parcel.handles) > 1 and source is None:
        boundary.check_given_once(parcel, crossing)
    return parcel


# ---- To a guest


def place(boundary: Any, message: Message, address: int) -> Request:
    return _opened(boundary, message).place(_memory(boundary, message.crossing.target), address & _UNSIGNED)


def unpack(boundary: Any, message: Message) -> Any:
    flat = message.crossing.flatten(_finish(boundary, message))
    return flat[0] if len(flat) == 1 else flat


def unpack_at(boundary: Any, message: Message, address: int) -> None:
    crossing, address = message.crossing, address & _UNSIGNED
    memory = _memory(boundary, crossing.target)
    memory.check_range("the room for the result", address, crossing.size, crossing.alignment)
    memory.view[address : address + crossing.size] = _finish(boundary, message)


def _opened(boundary: Any, message: Message) -> Parcel:
    """Its handles go into the guest's table just before the guest first sees any of it."""
    parcel: Parcel = message.contents
    if not parcel.addresses and message.crossing.has_resources:
        boundary.hand_over(parcel, message.crossing)
    return parcel


def _finish(boundary: Any, message: Message) -> bytes:
    parcel, crossing = _opened(boundary, message), message.crossing
    message.contents = None
    if crossing.is_result and crossing.lends and crossing.target is not None:
        boundary.tables[crossing.target.guest].take_back()
    return parcel.blocks[0].contents()
