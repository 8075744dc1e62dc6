"""The records of a component's instance, added in version 3. As in `records`, their order is the format.

Guests, resources, imports and sites have the numbers that the component's plan gives them.
"""

from typing import Any, NamedTuple


class OpenDescriptor(NamedTuple):
    descriptor: int


class Stream(NamedTuple):
    kind: int
    descriptor: int | None
    position: int | None


class Pollable(NamedTuple):
    deadline: int
    descriptor: int | None


class StreamError(NamedTuple):
    name: str


class Inert(NamedTuple):
    pass


class HostObject(NamedTuple):
    resource: int
    class_name: str
    state: str | None


Object = OpenDescriptor | Stream | Pollable | StreamError | Inert | HostObject


class Entry(NamedTuple):
    resource: int
    rep: int
    scope: int | None


class Lending(NamedTuple):
    handles: list[int]


class HandleTable(NamedTuple):
    guest: int
    entries: list[Entry | None]
    free: list[int]
    lent: list[Lending]
    borrowed: list[int]


class Holding(NamedTuple):
    serial: int
    resource: int
    rep: int


class GuestImport(NamedTuple):
    """A function of the same VM: an instance's, by its index, or with no instance a script's, by its value."""

    number: int
    instance: int | None
    function: int


class Component(NamedTuple):
    name: str
    pieces: list[bytes | int]
    deferred: list[int]
    guest_imports: list[GuestImport]
    objects: list[Object]
    tables: list[HandleTable]
    held: list[Holding]
    abandoned: list[Holding]
    last_serial: int


class ComponentImport(NamedTuple):
    component: int


class Block(NamedTuple):
    data: bytes
    size: int
    alignment: int
    parent: int
    offset: int
    replaces: bool


class LooseHandle(NamedTuple):
    block: int
    offset: int
    resource: int
    is_own: bool
    value: int


class Message(NamedTuple):
    component: int
    site: int
    is_result: bool
    blocks: list[Block]
    handles: list[LooseHandle]
    addresses: list[int]


class KeptComponent(NamedTuple):
    """Not a record: what goes with one in memory. A snapshot that is read from bytes has no imports and no objects."""

    blueprint: Any
    imports: dict[int, Any]
    objects: dict[int, Any]
