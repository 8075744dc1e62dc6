"""What stands behind a handle whose resource is the host's: one of WASI's, or an object of the host's own class."""

import errno
import json
from typing import Any

from stackyard.base.errors import SnapshotError
from stackyard.snapshots import component_records as records
from stackyard.wasi.preview2 import resources
from stackyard.wasi.preview2.resources import EntryStream, InputStream, Lease, OutputStream
from stackyard.wasi.process import Process

_STREAMS = InputStream, OutputStream, EntryStream


def _can_be_stored(class_: type) -> bool:
    """Only a class that asks for it is ever made from what a snapshot says."""
    return hasattr(class_, "__setstate__")


def _number_of(lease: Lease | None) -> int | None:
    return lease.number if lease else None


def save_object(value: Any, resource: int, class_: type) -> records.Object:
    match value:
        case Lease():
            return records.OpenDescriptor(value.number)
        case resources.Stream():
            return records.Stream(_STREAMS.index(type(value)), _number_of(value.lease), value.position)
        case resources.Pollable():
            return records.Pollable(value.deadline, _number_of(value.input))
        case resources.StreamError():
            return records.StreamError(errno.errorcode.get(value.number, "EIO"))
        case resources.Inert():
            return records.Inert()
    name = type(value).__name__
    if type(value) is not class_ or not _can_be_stored(class_):
        return records.HostObject(resource, name, None)
    try:
        if json.loads(text := json.dumps(state := value.__getstate__())) == state:
            return records.HostObject(resource, name, text)
    except (TypeError, ValueError, RecursionError):
        pass
    raise SnapshotError(f"cannot save a {name}: its __getstate__ must give only what JSON keeps as it is")


class ObjectReader:
    def __init__(self, process: Process | None, classes: dict[int, type]) -> None:
        self._process, self._classes = process, classes
        self._leases: dict[int, Lease] = {}

    def _lease(self, number: int | None) -> Lease | None:
        if number is None:
            return None
        if not self._process:
            raise ValueError("a component uses WASI and has no process")
        return self._leases.get(number) or self._leases.setdefault(number, Lease(self._process, number))

    def restore(self, stored: records.Object, kept: object) -> object:
        match stored:
            case records.OpenDescriptor(number):
                return self._lease(number)
            case records.Stream(kind, number, position):
                return _STREAMS[kind](self._lease(number), position)
            case records.Pollable(deadline, number):
                return resources.Pollable(deadline, self._lease(number))
            case records.StreamError(name):
                return resources.StreamError({text: code for code, text in errno.errorcode.items()}[name])
            case records.Inert():
                return resources.Inert()
        class_ = self._classes[stored.resource]
        if stored.state is None or not _can_be_stored(class_):
            if kept is None:
                problem = f"the guest has a {stored.class_name[:100]}, which could not be stored"
                raise SnapshotError(f"{problem}: its class needs __getstate__ and __setstate__")
            return kept
        try:
            state = json.loads(stored.state)
        except RecursionError:
            raise ValueError("an object's state is too deep") from None
        value: Any = object.__new__(class_)
        value.__setstate__(state)
        return value
