"""The abstract machine that handlers are written against.

A handler runs while code is being generated, not while the guest runs. Its values are symbolic, so it branches with
`with vm.when(...)` and not with `if`. The interpreter generator and the JIT each fill in the abstract methods.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import IntFlag
from typing import Any, NewType, TypeVar, overload

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.packing import slot_size
from stackyard.instructions.registry import HANDLERS
from stackyard.instructions.slots import BOXED, Content, N, Raw, SlotType
from stackyard.ir.builder import Builder, Odds
from stackyard.ir.records import Record
from stackyard.ir.terms import Float, Int, Pointer, Term
from stackyard.runtime.layout import Closure, Code, Global, Linkage, Memory, ReturnRecord, State
from stackyard.runtime.numbers import Number
from stackyard.runtime.tags import OUT_OF_BOUNDS
from stackyard.runtime.values import Value

T = TypeVar("T")
Target = NewType("Target", Int)
"""Where a jump goes."""
Slot = NewType("Slot", Int)
"""A slot's distance from the start of the frame, in bytes."""


class Path(IntFlag):
    """Names for the rare paths of one instruction. Each instruction remembers which it has taken."""

    SLOW = 1
    CONSTRUCTOR = 2
    FIELD = 4
    BUILTIN = 8
    CONTAINER = 16
    SURPRISE = 32  # something that the JIT took to be constant was not
    MISFIT = 64  # a value did not fit the kind of register that the JIT had chosen for it


class Window:
    """Adjacent slots, such as a callee and its arguments."""

    def __init__(self, vm: "Machine", base: Int) -> None:
        self.vm, self.base = vm, base

    def slot(self, index: Int | int) -> Slot:
        return Slot(self.base + index * slot_size(self.vm.op.is_wasm))

    def __getitem__(self, index: Int | int) -> Value:
        return self.vm.read(self.slot(index), BOXED)

    def __setitem__(self, index: Int | int, content: Content) -> None:
        self.vm.write(self.slot(index), content)

    def move(self, index: Int, *, to: Int) -> None:
        self[to] = self[index]

    @property
    def address(self) -> Pointer:
        return self.vm.fp.plus(self.base)

    @property
    def stored_code(self) -> Code:
        """That of the closure which the runtime has just put in the first slot."""
        return BOXED.load(self.address).as_(Closure).code


class Machine(ABC):
    callee_checks_room = False
    """Whether WebAssembly's `call` may be given a function for which the stacks are too small."""
    inlines_bulk_memory = False
    """Whether to copy and fill without the runtime where that is possible, which takes more code."""
    fuel: Int
    """What is left of the slice."""
    state: State
    fp: Pointer
    rp: ReturnRecord

    def __init__(self, ir: Builder) -> None:
        self.ir = ir
        self.linkage = Linkage(ir, "%linkage")
        """The instance whose WebAssembly is running."""
        self.op: Opcode
        self._stack: list[Content | int] = []  # an int stands for that input, not read yet

    # ---- The operand stack

    @overload
    def pop(self) -> Value: ...
    @overload
    def pop(self, as_: SlotType[T]) -> T: ...
    def pop(self, as_: SlotType[Any] = BOXED) -> Any:
        if not self._stack:
            raise HANDLERS[self.op].error(f"pops more than `{self.op.effect}` allows")
        top = self._stack.pop()
        return self._input(top, as_) if isinstance(top, int) else as_.view(top)

    def peek(self, below: int = 0) -> Value:
        if below >= len(self._stack):
            raise HANDLERS[self.op].error(f"looks deeper than `{self.op.effect}` allows")
        entry = self._stack[-1 - below]
        return self._input(entry, BOXED) if isinstance(entry, int) else BOXED.view(entry)

    def push(self, *contents: Content | Number) -> None:
        """A Number or a condition becomes the Value that it stands for."""
        for content in contents:
            if isinstance(content, Number) or (isinstance(content, Int) and content.bits == content.lanes == 1):
                content = Value(content)
            self._stack.append(content)

    def replace(self, below: int, number: Number) -> None:
        self._stack[-1 - below] = Value(number)

    @property
    def window(self) -> Window:
        """The inputs of an instruction that takes any number of them. What it pushes takes their place."""
        return Window(self, self._base())

    @property
    def frame(self) -> Window:
        return Window(self, Int.of(self.ir, 0))

    @property
    def closure(self) -> Closure:
        return self.frame[0].as_(Closure)

    def special(self, which: int) -> Value:
        return Value.special(self.ir, which)

    def number(self, number: float) -> Number:
        return Number.of(self.ir, number)

    @abstractmethod
    def read(self, slot: Slot, as_: SlotType[T]) -> T: ...

    @abstractmethod
    def write(self, slot: Slot, content: Content) -> None: ...

    # ---- Branches

    @contextmanager
    def when(self, condition: Int, likely: Odds = None) -> Iterator[None]:
        """If the condition holds, run the block and end the instruction there."""
        with self.ir.branch(condition, likely), self._scope():
            yield
            self._finish(None)

    def inside(self, condition: Int) -> AbstractContextManager[None]:
        """If the condition holds, try the `when` blocks inside. If none is taken, carry on."""
        return self.ir.branch(condition, likely=True)

    @contextmanager
    def rarely(self, condition: Int | None = None, path: Path = Path.SLOW) -> Iterator[None]:
        """As `when`, for a path that fast code leaves out until it has been needed.

        The instruction then starts again in slower code, so it must not have changed anything yet.
        """
        if self.ir.has_stored and self.ir.reachable:
            raise HANDLERS[self.op].error("changes memory before a rare path")
        with self.when(Int.of(self.ir, True, 1) if condition is None else condition, likely=False):
            if self.ir.reachable:
                self._enter_rare_path(path)
            yield

    @contextmanager
    def detour(self, condition: Int) -> Iterator[None]:
        """If the condition holds, run the block and carry on. It is for upkeep, which any code needs now and then."""
        has_stored = self.ir.has_stored
        with self.ir.branch(condition, likely=False), self._scope():
            if self.ir.reachable:
                self._enter_detour()
            yield
        self.ir.has_stored = has_stored

    @abstractmethod
    def interpreted(self, condition: Int) -> AbstractContextManager[None]:
        """A detour that comes before any change, and is so seldom needed that the JIT always leaves it out."""

    def unless_numbers(self, *values: Value) -> AbstractContextManager[None]:
        """The rare path for operands that are not all numbers."""
        condition = values[0].is_number
        for value in values[1:]:
            condition &= value.is_number
        return self.rarely(~condition)

    @abstractmethod
    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        """`for index in range(count): body(index)`."""

    # ---- Feedback. The interpreter records it and the JIT acts on it.

    @abstractmethod
    def ever(self, recorded: Int, hint: int | None = None) -> Int:
        """Guards a path by what a cache has recorded. The interpreter keeps every path, so there it is true.

        Given a `Hint`, only templates with that hint, or with ANYTHING, have the path.
        """

    @abstractmethod
    def record(self, cache: Record, **fields: Term | Value | int) -> None:
        """Write to an inline cache."""

    def specialize(self, code: Code, expected: Code, body: Callable[[Code], None]) -> None:
        """End the instruction with `body(code)`. The JIT runs it with the expected constant, behind a guard."""
        with self.when(Int.of(self.ir, True, 1)):
            body(code)

    def read_global(self, variable: Global) -> Value:
        """The JIT takes a global that nothing assigns to as a constant, behind a guard."""
        return variable.value

    def allocate_virtually(self, words: Int) -> Pointer | None:
        """The optimising compiler gives an object that takes no memory, unless it has found that this one escapes."""
        return None

    # ---- Control

    def jump(self, target: Target) -> None:
        self._finish(target)

    @abstractmethod
    def switch(self, index: Int, table_length: Int) -> None:
        """Jump to that entry of this instruction's table, or to the last one if there are too few."""

    @abstractmethod
    def charge(self, weight: Int) -> None:
        """Spend fuel. At the end of a slice this checks the limits, and may pause after this instruction."""

    @abstractmethod
    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        """Run `code` with the first `size` slots of the window as the start of its frame. Its results replace them.

        With no size, the runtime has made the frame. `linkage` is the callee's instance, for WebAssembly.
        """

    @abstractmethod
    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        """As `call`, but the new frame takes the place of this one."""

    @abstractmethod
    def leave(self, results: Int | int = 1) -> None:
        """Return to the caller. The results are in the first slots of the frame."""

    # ---- WebAssembly

    def trap_if(self, condition: Int, reason: int) -> None:
        """Nothing catches a trap, so unlike a rare path it needs no way back to the interpreter."""
        with self.detour(condition):
            self.fail("trap", reason)

    def load_linear(self, memory: Memory, address: Int, offset: Int, as_: Raw[N]) -> N:
        return as_.load_unaligned(self._check_linear(memory, address, offset, as_.bits * as_.lanes // 8))

    def store_linear(self, memory: Memory, address: Int, offset: Int, value: Int | Float) -> None:
        at = self._check_linear(memory, address, offset, value.bits * value.lanes // 8)
        at.store(value, "linear", is_aligned=False)

    def _check_linear(self, memory: Memory, address: Int, offset: Int, size: int) -> Pointer:
        start = address.resize(64) + offset
        self.trap_if(start + size > memory.size, OUT_OF_BOUNDS)
        return memory.base.plus(start)

    # ---- The runtime

    @abstractmethod
    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        """Call one of `runtime.functions`. If that stops the run, the instruction goes no further."""

    def fail(self, function: str, *arguments: Term | Value | int) -> None:
        """Call a function that always stops the run."""
        self.runtime(function, *arguments)
        self.ir.end("unreachable")

    @property
    @abstractmethod
    def next_ip(self) -> Pointer: ...

    # ---- For the code generators

    @abstractmethod
    def _finish(self, target: Target | None) -> None:
        """End this path through the instruction."""

    @abstractmethod
    def _scope(self) -> AbstractContextManager[None]:
        """Undoes what a branch did to the machine's picture of the world, for the code after the branch."""

    @abstractmethod
    def _base(self) -> Int: ...

    @abstractmethod
    def _input(self, index: int, as_: SlotType[T]) -> T: ...

    @abstractmethod
    def _enter_rare_path(self, path: Path) -> None: ...

    @abstractmethod
    def _enter_detour(self) -> None: ...
