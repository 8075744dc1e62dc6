"""The steps that carry values across a boundary, which every call takes.

Each is given its `Boundary`. That class is not named here, or a change to anything in the store would have this
compiled again.
"""

from typing import Any, Final

from librt.strings import BytesWriter

from stackyard.store.component.crossing import Crossing, End
from stackyard.store.component.fitting import Unfit
from stackyard.store.component.lifting import Origin, check_range
from stackyard.store.component.messages import Message
from stackyard.store.component.parcel import Block, Parcel, Request

_UNSIGNED: Final = 0xFFFF_FFFF
_POINTER: Final = bytes(4)


def _pages(boundary: Any, end: End | None) -> Any:
    return b"" if end is None or end.memory is None else boundary.memories[end.memory]


# ---- From a guest


def lift_arguments(boundary: Any, caller: Any, site: int, *flat: Any) -> Message:
    crossing: Crossing = boundary.wiring.arguments[site]
    if crossing.lends and crossing.source is not None:
        boundary.tables[crossing.source.guest].lent.append([])
    return _lift(boundary, caller, crossing, flat)


def lift_result(boundary: Any, caller: Any, site: int, *flat: Any) -> Message:
    crossing: Crossing = boundary.wiring.results[site]
    message = _lift(boundary, caller, crossing, flat)
    if crossing.lends and crossing.source is not None:
        boundary.tables[crossing.source.guest].end_borrowing()
    return message


def _lift(boundary: Any, caller: Any, crossing: Crossing, flat: tuple[Any, ...]) -> Message:
    source = crossing.source
    assert source is not None
    memory = memoryview(_pages(boundary, source))
    origin = Origin(memory, source.encoding, boundary.tables[source.guest], boundary.services.limits, caller._pay)
    origin.is_for_guest = crossing.target is not None
    if crossing.has_resources and not origin.is_for_guest:
        origin.present = boundary.presenter(caller)
    if (unflatten := crossing.unflatten) is not None:
        data = unflatten(flat)
    else:
        address: int = flat[0]
        address &= _UNSIGNED
        what = "the result" if crossing.is_result else "the arguments' tuple"
        check_range(memory, what, address, crossing.size, crossing.alignment)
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
    return _opened(boundary, message).place(_pages(boundary, message.crossing.target), address & _UNSIGNED)


def unpack(boundary: Any, message: Message) -> Any:
    flat = message.crossing.flatten(_finish(boundary, message))
    return flat[0] if len(flat) == 1 else flat


def unpack_at(boundary: Any, message: Message, address: int) -> None:
    crossing, address = message.crossing, address & _UNSIGNED
    memory = memoryview(_pages(boundary, crossing.target))
    check_range(memory, "the room for the result", address, crossing.size, crossing.alignment)
    memory[address : address + crossing.size] = _finish(boundary, message)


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
