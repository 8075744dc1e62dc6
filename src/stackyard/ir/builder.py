"""The text of an LLVM module and of its functions."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from stackyard.ir.virtual import VirtualHeap

Fact = tuple[str, object]
"""A register, and something that is known about it."""
Odds = bool | Sequence[float] | None
"""Whether a condition is likely, or else a weight for each way that a branch can go."""
STEADY = "steady"
"""The alias class of memory that nothing writes."""
ANY_MEMORY = "any"
"""The alias class of an access that may touch what any other does."""
_LONGEST_ODDS = 2000


class Unreachable(Exception):
    """Control cannot get to the code being written. The enclosing branch catches this, and so skips the rest."""


class Condition(Protocol):
    text: str
    constant: int | None
    if_true: Sequence[Fact]
    if_false: Sequence[Fact]


class Typed(Protocol):
    type: str


class Module:
    def __init__(self, peek: Callable[[int, int], int] | None = None, *, orders_stores: bool = False) -> None:
        self.orders_stores = orders_stores
        """Whether they are volatile, since the code may be cut short by a fault."""
        self.peek = peek
        """Reads `size` bytes at an address, when the code is for this very process."""
        self.definitions: list[str] = []
        self._declarations: dict[str, str] = {}
        self._metadata: dict[str, str] = {}
        self._alias_tags: dict[str, str] = {}

    def declare(self, name: str, text: str) -> None:
        self._declarations[name] = text

    def metadata(self, text: str) -> str:
        return self._metadata.setdefault(text, f"!{len(self._metadata)}")

    def alias_class(self, name: str) -> str:
        """Tags an access. LLVM assumes that accesses of different classes never touch the same bytes."""
        if name not in self._alias_tags:
            self._alias_tags[name] = self._alias_tag(name)
        return self._alias_tags[name]

    def _alias_tag(self, name: str) -> str:
        if name == ANY_MEMORY:
            return ""
        if name == STEADY:
            return f", !invariant.load {self.metadata('!{}')}"
        root = self.metadata('!{!"stackyard"}')
        kind = self.metadata(f'!{{!"{name}", {root}, i64 0}}')
        return f", !tbaa {self.metadata(f'!{{{kind}, {kind}, i64 0}}')}"

    def odds(self, likely: Odds) -> str:
        shares = (likely, not likely) if isinstance(likely, bool) else likely or ()
        if not (most := max(shares, default=0)):
            return ""
        weights = ", ".join(f"i32 {max(round(share / most * _LONGEST_ODDS), 1)}" for share in shares)
        return ", !prof " + self.metadata(f'!{{!"branch_weights", {weights}}}')

    def __str__(self) -> str:
        metadata = (f"{name} = {text}" for text, name in self._metadata.items())
        return "\n".join((*self._declarations.values(), *self.definitions, *metadata, ""))


class Builder:
    """Writes the body of one function."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.reachable = True
        self.facts: dict[str, object] = {}
        """What the branches that lead here have established."""
        self.has_stored = False
        """Whether the path that leads here has changed memory since this was last cleared."""
        self.virtual = VirtualHeap()
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        if not self.reachable:
            raise Unreachable
        self.virtual.let_escape(instruction)
        self._lines.append(instruction)

    def compute(self, instruction: str) -> str:
        """Write an instruction and return the register that holds its result."""
        register = "%" + self.name()
        self.do(f"{register} = {instruction}")
        return register

    def end(self, terminator: str) -> None:
        self.do(terminator)
        self.reachable = False

    def go_to(self, label: str) -> None:
        self.end(f"br label %{label}")

    def switch(self, index: Typed, labels: Sequence[str], otherwise: str, odds: Odds = None) -> None:
        """Go to the label with that index, if there is one. The last of the odds is for there being none."""
        cases = " ".join(f"{index.type} {case}, label %{label}" for case, label in enumerate(labels))
        weights = self.module.odds([odds[-1], *odds[:-1]]) if isinstance(odds, Sequence) else ""
        self.end(f"switch {index}, label %{otherwise} [{cases}]{weights}")

    def start(self, label: str) -> None:
        self._lines.append(f"{label}:")
        self.reachable = True

    def resume(self, label: str) -> None:
        """Start a block that only one jump leads to. If that was the last thing written, the two are one block."""
        if self._lines[-1] == f"br label %{label}":
            self._lines.pop()
            self.reachable = True
        else:
            self.start(label)

    def variable(self, type_: str) -> str:
        """The address of a mutable variable, which LLVM will keep in registers."""
        address = "%" + self.name()
        self._variables.append(f"{address} = alloca {type_}")
        return address

    @contextmanager
    def branch(self, condition: Condition, likely: Odds = None) -> Iterator[None]:
        """`if condition:`. A body that does not end its block joins the code after it."""
        if not self.reachable:
            raise Unreachable
        facts, has_stored = self.facts, self.has_stored
        after = self.name()
        if condition.constant is None:
            body = self.name()
            self.end(f"br i1 {condition.text}, label %{body}, label %{after}{self.module.odds(likely)}")
            self.start(body)
        self.reachable = condition.constant != 0
        self.facts = {**facts, **dict(condition.if_true)}
        try:
            yield
        except Unreachable as error:
            # From Python 3.12 this would be a cycle, which keeps every caller's frame and so the VM alive.
            error.__traceback__ = None
        joins = self.reachable
        if condition.constant is None:
            if joins:
                self.go_to(after)
            self.start(after)
        self.reachable = joins or condition.constant != 1
        self.facts = facts if joins else {**facts, **dict(condition.if_false)}
        self.has_stored = self.has_stored if joins else has_stored

    @property
    def line_count(self) -> int:
        return len(self._lines)

    def calls_of(self, callee: str) -> int:
        return sum(f"{callee}(" in line for line in self._lines)

    def redirected(self, callee: str, replacement: str) -> "Builder":
        """A copy of the finished function that calls another in place of `callee`."""
        copy = Builder(self.module)
        copy._variables = self._variables
        copy._lines = [line.replace(f"{callee}(", f"{replacement}(") for line in self._lines]
        return copy

    def define(self, signature: str, *attributes: str) -> None:
        """Add the finished function to the module."""
        body = (line if line.endswith(":") else "  " + line for line in (*self._variables, *self._lines))
        heading = " ".join(("define", signature, *attributes, "{"))
        self.module.definitions.append("\n".join((heading, *body, "}")))
