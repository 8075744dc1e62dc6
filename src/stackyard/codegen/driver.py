"""Runs a handler: gives it its operands, calls the runtime for it, and checks each of its paths against its opcode."""

from abc import abstractmethod
from collections.abc import Sequence

from stackyard.bytecode.opcode import Opcode, Operand
from stackyard.bytecode.wasm_opcodes import ROUTINE
from stackyard.instructions.machine import Machine, Target
from stackyard.instructions.registry import HANDLERS
from stackyard.instructions.slots import ANYTHING, Content
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.functions import RUNTIME_FUNCTIONS
from stackyard.runtime.layout import ReturnRecord, State
from stackyard.runtime.tags import Special
from stackyard.runtime.values import Value


class Driver(Machine):
    """What the interpreter's generator and the JIT share."""

    def __init__(self, ir: Builder, has_linkage: bool) -> None:
        super().__init__(ir)
        self.has_linkage = has_linkage
        """Whether this may be running WebAssembly. A script leaves that register free."""
        if not has_linkage:
            self.linkage = self.linkage.like("poison")
        self._fuel = Pointer(ir, ir.variable("i64"))

    def _take_usual_parameters(self) -> None:
        ir = self.ir
        self.state, self.fp, self.rp = State(ir, "%state"), Pointer(ir, "%fp"), ReturnRecord(ir, "%rp")
        self.fuel = Int(ir, "%fuel", 64)

    @property
    def fuel(self) -> Int:
        return Int(self.ir, self.ir.compute(f"load i64, {self._fuel}"), 64).signed

    @fuel.setter
    def fuel(self, amount: Int) -> None:
        self.ir.do(f"store {amount}, {self._fuel}")

    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        terms = [self.state, *map(self._argument, arguments)]
        if len(arguments) != len(RUNTIME_FUNCTIONS[function].split(",")):
            raise HANDLERS[self.op].error(f"must call {function} with ({RUNTIME_FUNCTIONS[function]})")
        self._before_runtime(function)
        name = f"@runtime_{function}"
        self.ir.module.declare(name, f"declare i64 {name}({', '.join(term.type for term in terms)}) nounwind")
        result = Int(self.ir, self.ir.compute(f"call i64 {name}({', '.join(map(str, terms))})"), 64)
        with self.ir.branch(result == Special.FAILED, likely=False), self._scope():
            self._fail_in_runtime()
        self.fuel = self.state.fuel
        return Value(result)

    def _save_registers(self) -> None:
        state = self.state
        state.ip, state.fp, state.rp, state.fuel = self.ip, self.fp, self.rp, self.fuel
        self._save_linkage(state)

    def _save_linkage(self, record: State | ReturnRecord) -> None:
        if self.has_linkage:
            record.linkage = self.linkage

    def _resolve(self, kind: Operand, field: Int) -> Int | Pointer:
        """Most of an instance's parts reach a handler as themselves. A function may not have been made yet."""
        return self.linkage.link_at(field) if kind.is_linked and kind is not ROUTINE else field

    def _argument(self, argument: Term | Value | int) -> Term:
        if isinstance(argument, int):
            return Int.of(self.ir, argument)
        return argument.bits if isinstance(argument, Value) else argument

    def _operands(self, op: Opcode, fields: Sequence[Int | Pointer], cache: Pointer) -> list[object]:
        """Give each operand the type that the handler asks for."""
        operands: list[object] = []
        types = HANDLERS[op].operand_types
        for wanted, field in zip(types, fields, strict=False):
            if isinstance(field, Pointer):
                operands.append(field if isinstance(field, wanted) else field.as_(wanted))
            elif wanted is Value:
                operands.append(Value(field))
            elif wanted is Target:
                operands.append(field.signed.resize(64))
            elif isinstance(wanted, type) and issubclass(wanted, Pointer):
                operands.append(wanted.from_int(field))
            else:
                operands.append(field.resize(64))
        return [*operands, cache.as_(types[-1])] if op.cache else operands

    def _execute(self, op: Opcode, operands: list[object]) -> None:
        self.op, self._stack = op, [] if op.is_variadic else list(range(op.pops))
        self.ir.has_stored = False
        try:
            HANDLERS[op].run(self, *operands)
            self._finish(None)
        except Unreachable:
            pass

    def _finish(self, target: Target | None) -> None:
        """Check this path against the declared effect, write its outputs and go on."""
        if not self.ir.reachable:
            return
        op = self.op
        if target is None and op.ends:
            raise HANDLERS[op].error(f"has a path that goes on to the next instruction, which {op} never does")
        if len(self._stack) != (op.pushes if target is None else op.pushes_when_taken) and not (
            op.has_variadic_results and target is None
        ):
            raise HANDLERS[op].error(f"has a path that leaves {len(self._stack)} values, but {op} is `{op.effect}`")
        outputs = {
            index: self._input(entry, ANYTHING) if isinstance(entry, int) else entry
            for index, entry in enumerate(self._stack)
            if not (op.in_place and isinstance(entry, int))
        }
        self._continue(outputs, target)

    @property
    @abstractmethod
    def ip(self) -> Pointer:
        """The address of this instruction."""

    @abstractmethod
    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None: ...

    @abstractmethod
    def _before_runtime(self, function: str) -> None:
        """Make the frame and the state in memory fit for that function to see."""

    @abstractmethod
    def _fail_in_runtime(self) -> None:
        """Hand control back to C, which finds the reason in the state."""
