"""Turns the registers that LLVM has chosen for each template into holes, so that the compiler can choose others.

LLVM's assembly text says which registers a template names. A register stays as it is if an instruction needs that very
one, as a division does on x86-64, or if the template calls a function. The compiler then keeps it free.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from stackyard.codegen.templates.operands import Written
from stackyard.codegen.templates.terms import Trait

_FUNCTION = re.compile(r'^"?([A-Za-z_][^\s:"]*)"?:.*?\n(.*?)(?=^\.Lfunc_end)', re.MULTILINE | re.DOTALL)


class Bits(NamedTuple):
    """`(register >> low & mask) << shift` belongs in the byte at `offset`."""

    offset: int
    operand: int
    low: int
    mask: int
    shift: int


class Opened:
    """One template."""

    def __init__(self, written: Written, lines: list[str]) -> None:
        self.written, self.lines, self.traits = written, lines, written.traits
        self.registers = list(written.homes)
        """By operand, with the temporaries added."""
        self.outputs = list(written.outputs)
        self.closed: set[int] = set()
        self.bits: list[Bits] = []

    @property
    def has_labels(self) -> bool:
        return any(line.startswith(".L") for line in self.lines)

    def open_operands(self) -> Iterator[tuple[int, int]]:
        """Each with its register."""
        return ((operand, each) for operand, each in enumerate(self.registers) if each not in self.closed)


class Opener(ABC):
    CALL: re.Pattern[str]

    def __init__(self, text: str, written: Iterable[Written], pool: list[int]) -> None:
        self.text, self.pool, by_name = text, pool, {each.name: each for each in written}
        self.templates = {
            name: Opened(by_name[name], body.splitlines()) for name, body in _FUNCTION.findall(text) if name in by_name
        }
        for template in self.templates.values():
            self._sort_registers(template)

    def _sort_registers(self, template: Opened) -> None:
        if template.written.traits & Trait.READS_SLOTS and template.written.traits & Trait.LEAVES:
            template.closed = set(self.pool)
        for line in template.lines:
            template.closed.update(self.pool if self.CALL.match(line) else self.needed_by(line))
        template.closed &= set(self.pool)
        named = dict.fromkeys(each for line in template.lines for each in self.named_in(line) if each in self.pool)
        template.registers += [each for each in named if each not in (*template.closed, *template.registers)]

    def with_bodies(self, write: Callable[[Opened], str]) -> str:
        def replace(found: re.Match[str]) -> str:
            heading = found[0][: found.start(2) - found.start()]
            return heading + write(self.templates[found[1]]) + "\n" if found[1] in self.templates else found[0]

        return _FUNCTION.sub(replace, self.text)

    @abstractmethod
    def named_in(self, line: str) -> list[int]: ...

    @abstractmethod
    def needed_by(self, line: str) -> Iterable[int]:
        """The registers that cannot be exchanged for others."""
