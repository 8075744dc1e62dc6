"""One function's chunk and frame while it is compiled: which slot holds what, and how a variable is reached."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang.syntax import Variable

NO_NODE: Final = -1


@final
class Loop:
    """An open loop: what `break` and `continue` leave behind, and where they go."""

    def __init__(self, depth: i64, tries: i64, start: i64, end: i64) -> None:
        self.depth = depth
        self.tries = tries
        self.start = start  # these are labels
        self.end = end
        self.test: i64 = NO_NODE  # and these are its nodes, where it has them
        self.step: i64 = NO_NODE
        self.last: i64 = NO_NODE


@final
@mypyc_attr(acyclic=True)
class Emitter:
    def __init__(self, code: ChunkBuilder, captures: dict[Variable, int]) -> None:
        self.code = code
        self.depth: i64 = 1  # the slots in use between statements; the first holds the running closure
        self.blocks = Stack()  # the depth at each open block, class or pattern
        self.tries = Stack()  # and at each open TRY
        self.loops: list[Loop] = []
        self.arity: i64 = 0
        self.optional: i64 = 0
        self.result: Variable | None = None  # `this`, in an initialiser
        self._captures = captures
        self._scope: list[Variable] = []
        self._scope_starts = Stack()  # the label where each of those got its slot

    def emit_named(self, op: Opcode, name: str, at: i64) -> None:
        self.code.emit(op, at, self.code.constant(name))

    def pop(self, count: i64, at: i64) -> None:
        for _ in range(count):
            self.code.emit(Op.POP, at)

    def return_nothing(self, at: i64) -> None:
        if self.result is not None:
            self.fetch(self.result, at)
        else:
            self.code.emit(Op.NIL, at)
        self.code.emit(Op.RETURN, at)

    # ---- Slots

    def occupy(self, variable: Variable) -> None:
        """The next slot belongs to `variable` from here on."""
        variable.slot = self.depth
        self._scope.append(variable)
        self._scope_starts.push(self.code.here())
        self.depth += 1

    def vacate(self, depth: i64) -> None:
        """Forget the slots from `depth` up."""
        while self._scope and self._scope[-1].slot >= depth:
            variable = self._scope.pop()
            self.code.name_local(variable.name, variable.slot, self._scope_starts.pop(), self.code.here())
        self.depth = depth

    def close_scope(self, depth: i64, at: i64) -> None:
        count = self.depth - depth
        self.vacate(depth)
        self.pop(count, at)

    # ---- Variables

    def define(self, variable: Variable, at: i64) -> None:
        """Make the top of the stack a new variable."""
        if variable.boxed:
            self.code.emit(Op.BOX, at)
        self.occupy(variable)

    def box_in_place(self, parameter: Variable, at: i64) -> None:
        self.fetch(parameter, at)
        self.code.emit(Op.BOX, at)
        self.code.emit(Op.SET_LOCAL, at, parameter.slot)
        self.code.emit(Op.POP, at)

    def fetch(self, variable: Variable, at: i64) -> None:
        """Push what the frame or the closure holds for `variable`: its value, or its box."""
        if variable.captured and variable in self._captures:
            self.code.emit(Op.GET_UPVALUE, at, self._captures[variable])
        else:
            self.code.emit(Op.GET_LOCAL, at, variable.slot)

    def load(self, variable: Variable | None, name: str, at: i64) -> None:
        if variable is None:
            self.emit_named(Op.GET_GLOBAL, name, at)
            return
        self.fetch(variable, at)
        if variable.boxed:
            self.code.emit(Op.UNBOX, at)
        elif variable.may_be_left_out:
            self.emit_named(Op.EXPECT_GIVEN, name, at)

    def store(self, variable: Variable | None, name: str, at: i64) -> None:
        """Assign the top of the stack, and leave it there."""
        if variable is None:
            self.emit_named(Op.SET_GLOBAL, name, at)
        elif variable.boxed:
            self.fetch(variable, at)
            self.code.emit(Op.SET_BOX, at)
        else:
            self.code.emit(Op.SET_LOCAL, at, variable.slot)
