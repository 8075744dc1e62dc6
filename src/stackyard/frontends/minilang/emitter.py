"""One function's chunk and frame while it is compiled: which slot holds what, and how a variable is reached."""

from stackyard.base.source import Source
from stackyard.bytecode.builder import ChunkBuilder, Label
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang.syntax import Name, Variable


class Job:
    """What all the functions of one script share."""

    def __init__(self, source: Source, short_circuit: str) -> None:
        self.source = source
        self.short_circuit = short_circuit
        self.unwound = 0  # towards limits.UNWINDING


class Emitter(ChunkBuilder):
    def __init__(self, name: str, job: Job, captures: dict[Variable, int]) -> None:
        super().__init__(name, job.source)
        self.job = job
        self.depth = 1  # the slots in use between statements; the first holds the running closure
        self._captures = captures
        self._slots: dict[Variable, int] = {}
        self._scope: list[tuple[Variable, Label]] = []

    def here(self) -> Label:
        return self.place(Label())

    def emit_named(self, op: Opcode, name: str, at: int) -> None:
        self.emit(op, self.constant(name), at=at)

    def pop(self, count: int, at: int) -> None:
        for _ in range(count):
            self.emit(Op.POP, at=at)

    def occupy(self, variable: Variable) -> None:
        """The next slot belongs to `variable` from here on."""
        self._slots[variable] = self.depth
        self._scope.append((variable, self.here()))
        self.depth += 1

    def vacate(self, depth: int) -> None:
        """Forget the slots from `depth` up."""
        while self._scope and (slot := self._slots[self._scope[-1][0]]) >= depth:
            variable, start = self._scope.pop()
            self.name_local(variable.name, slot, start, self.here())
        self.depth = depth

    def close_scope(self, depth: int, at: int) -> None:
        count = self.depth - depth
        self.vacate(depth)
        self.pop(count, at)

    def define(self, name: Name, constant: bool = False) -> None:
        """Make the top of the stack a new variable."""
        if name.variable is None:
            self.emit_named(Op.DEFINE_LET if constant else Op.DEFINE_GLOBAL, name.text, name.at)
            return
        if name.variable.boxed:
            self.emit(Op.BOX, at=name.at)
        self.occupy(name.variable)

    def receive(self, parameters: list[Name]) -> None:
        """Name the arguments, and box those that need it."""
        variables = [(name.variable, name.at) for name in parameters if name.variable]
        for variable, _ in variables:
            self.occupy(variable)
        for variable, at in variables:
            if variable.boxed:
                self.fetch(variable, at)
                self.emit(Op.BOX, at=at)
                self.emit(Op.SET_LOCAL, self._slots[variable], at=at)
                self.emit(Op.POP, at=at)

    def fetch(self, variable: Variable, at: int) -> None:
        """Push what the frame or the closure holds for `variable`: its value, or its box."""
        if variable in self._captures:
            self.emit(Op.GET_UPVALUE, self._captures[variable], at=at)
        else:
            self.emit(Op.GET_LOCAL, self._slots[variable], at=at)

    def load(self, name: Name) -> None:
        if name.variable is None:
            self.emit_named(Op.GET_GLOBAL, name.text, name.at)
            return
        self.fetch(name.variable, name.at)
        if name.variable.boxed:
            self.emit(Op.UNBOX, at=name.at)

    def store(self, name: Name) -> None:
        """Assign the top of the stack, and leave it there."""
        if name.variable is None:
            self.emit_named(Op.SET_GLOBAL, name.text, name.at)
        elif name.variable.boxed:
            self.fetch(name.variable, name.at)
            self.emit(Op.SET_BOX, at=name.at)
        else:
            self.emit(Op.SET_LOCAL, self._slots[name.variable], at=name.at)
