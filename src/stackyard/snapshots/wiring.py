"""How a VM's instances are joined. That never changes, so a VM that is saved often need only find it out once."""

from typing import Any, NamedTuple

from stackyard.bytecode.wasm_types import ValueType


class Joins(NamedTuple):
    """Of one instance."""

    imports: list[Any]
    """For each function, the `Export` that it is, or None if it does not come from another instance."""
    own_imports: list[tuple[int, int]]
    """The index and the routine of each of those others."""
    globals: list[int]


class Wiring:
    """Its keys are addresses in one VM."""

    def __init__(self) -> None:
        self.joins: dict[int, Joins] = {}
        """In the order of the instances' numbers."""
        self.variables: list[tuple[int, ValueType]] = []
        """In the order of the globals' numbers."""
        self.holders: list[object] = []
        """If it is used again, these keep each instance, and so each address, alive."""
        self._numbers: dict[int, int] = {}

    def number_of(self, variable: int, type_: ValueType) -> int:
        if (number := self._numbers.setdefault(variable, len(self.variables))) == len(self.variables):
            self.variables.append((variable, type_))
        return number
