"""The two classes that a component's values need in Python, beyond the built-in ones."""

from reprlib import repr as short_repr
from typing import Any, NamedTuple

from stackyard.base.errors import Error
from stackyard.base.pickles import publish


class Case(NamedTuple):
    """A value of a variant, or of a result that is inside another value. `value` is None if the case has no payload."""

    name: str
    value: Any = None


class Failure(Error):
    """A component's function has returned the `err` of a result. An import raises one to return that."""

    def __init__(self, value: Any = None) -> None:
        super().__init__(value)
        self.value = value

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return self.value
        return "the function failed" if self.value is None else short_repr(self.value)


publish("stackyard.wasm", Case, Failure)
