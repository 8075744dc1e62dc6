"""Variables, for values that differ with the path that has been taken."""

from typing import Generic, TypeVar

from stackyard.ir.builder import Builder
from stackyard.ir.terms import Numeric

N = TypeVar("N", bound=Numeric)


class Variable(Generic[N]):
    """It is written as memory, and LLVM turns it into registers."""

    def __init__(self, ir: Builder, term: type[N], bits: int, lanes: int = 1) -> None:
        self._ir, self._term, self._bits, self._lanes = ir, term, bits, lanes
        self._type = term.type_of(bits, lanes)
        self._address = ir.variable(self._type)

    def get(self) -> N:
        register = self._ir.compute(f"load {self._type}, ptr {self._address}")
        return self._term(self._ir, register, self._bits, self._lanes)

    def set(self, value: N) -> None:
        self._ir.do(f"store {value}, ptr {self._address}")
