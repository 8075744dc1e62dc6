"""The host's objects for the resources that a guest implements."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from types import MethodType
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from stackyard._runtime import Handle
from stackyard.base.errors import Error, Trap
from stackyard.frontends.component.adapters import IS_BUSY, SWEEP
from stackyard.frontends.component.plan import Resource
from stackyard.store.component.blueprint import Wiring
from stackyard.store.wasm.instance import Exports


class Holdings:
    """The resources that the host owns. The VM holds on to this, so it holds on to nothing of the VM's."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.held: dict[int, tuple[int, int]] = {}
        """By serial number: the resource, and its representation."""
        self.last_serial = 0
        self.abandoned: deque[tuple[int, int]] = deque()
        """Those whose destructors are to run before the next call."""
        self._objects: WeakValueDictionary[int, GuestResource] = WeakValueDictionary()
        self._classes: WeakValueDictionary[int, type[GuestResource]] = WeakValueDictionary()

    def receive(self, exports: Exports, resource: Resource, rep: int) -> "GuestResource":
        self.last_serial += 1
        self.held[self.last_serial] = resource.number, rep
        return self.object_for(exports, self.last_serial, resource.number)

    def object_for(self, exports: Exports, serial: int, resource: int) -> "GuestResource":
        if (found := self._objects.get(serial)) is None:
            found = self._objects[serial] = object.__new__(self.class_for(exports, resource))
            found._serial = serial
        return found

    def class_for(self, exports: Exports, resource: int) -> "type[GuestResource]":
        if not (found := self._classes.get(resource)):
            name, functions = self._wiring.exported_resources.get(resource, ("resource", {}))
            members: dict[str, object] = {"__slots__": (), "_holdings": self, "_exports": exports}
            for (annotation, label), site in functions.items():
                function = exports[str(site)]
                members[label or "_constructor"] = _Method(function) if annotation == "method" else function
            found = self._classes[resource] = type(name.title().replace("-", ""), (GuestResource,), members)
        return found

    def problem_with(self, value: object, resource: int) -> str | None:
        """As an argument."""
        name = self._wiring.exported_resources.get(resource, ("resource",))[0]
        if not isinstance(value, GuestResource) or value._holdings is not self:
            return f"expected a {name} of the same instance"
        if value._serial not in self.held:
            return "it has been closed, or given back to the guest"
        return None if self.held[value._serial][0] == resource else f"expected a {name}"

    def hand_over(self, serial: int, *, is_own: bool) -> int:
        """Gives its representation."""
        if not (holding := self.held.pop(serial, None) if is_own else self.held.get(serial)):
            raise Trap("an argument has been closed, or given back to the guest, since the call was made")
        return holding[1]

    def abandon(self, serial: int) -> bool:
        """Says whether that has left a destructor to run."""
        holding = self.held.pop(serial, None)
        if not (holding and self._wiring.plan.resources[holding[0]].destructor):
            return False
        self.abandoned.append(holding)
        return True


class _Method:
    """Binds an export as Python binds a function. `VM.start` can take the two apart again."""

    def __init__(self, function: Handle) -> None:
        self._function = function

    def __get__(self, owner: object, class_: object = None) -> Callable[..., Any]:
        return self._function if owner is None else MethodType(self._function, owner)


class GuestResource:
    """A resource of a component's. `close()`, `with` or the collector drops it."""

    __slots__ = ("__weakref__", "_serial")
    _serial: int
    _holdings: ClassVar[Holdings]
    _exports: ClassVar[Exports]
    _constructor: ClassVar[Handle | None] = None

    def __new__(cls, *arguments: object) -> Self:
        if not cls._constructor:
            raise TypeError(f"{cls.__name__} has no constructor")
        made: Self = cls._constructor(*arguments)
        return made

    def close(self) -> None:
        """Drop it. If the instance is in the middle of a call, the destructor runs before the next one."""
        is_idle = False
        if self._holdings.abandon(self._serial):
            with suppress(Error):  # the VM has been closed
                is_idle = not self._exports[IS_BUSY].value
        if is_idle:
            self._exports[SWEEP]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        GuestResource.close(self)  # the guest may have a method of that name

    def __del__(self) -> None:
        """No guest runs from a finalizer."""
        self._holdings.abandon(self._serial)

    def __reduce__(self) -> str:
        raise TypeError("a guest's resource cannot be copied or pickled")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._serial}{', closed' * (self._serial not in self._holdings.held)}>"
