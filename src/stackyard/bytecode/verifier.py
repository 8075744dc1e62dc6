"""Proves that a chunk is safe to run, so that no handler has to check its stack or its operands."""

from typing import NamedTuple, NoReturn

from stackyard.base.wording import counted
from stackyard.bytecode.chunk import Chunk, Instruction
from stackyard.bytecode.encoding import decode
from stackyard.bytecode.opcode import CONSTANT, FUNCTION, GLOBAL, NAME, SLOT, UPVALUE, Operand
from stackyard.bytecode.opcodes import Op

# The instructions that never look inside a value, which typed chunks share with scripts.
_UNTYPED = frozenset({Op.POP, Op.DUP, Op.GET_LOCAL, Op.SET_LOCAL, Op.JUMP, Op.LOOP})
_CONSTANT_TYPES: dict[Operand, tuple[tuple[type, ...], str]] = {
    CONSTANT: ((float, str), "a number or a string"),
    NAME: ((str,), "a name"),
    GLOBAL: ((str,), "a name"),
    FUNCTION: ((Chunk,), "a function"),
}


class Guard(NamedTuple):
    """An open TRY: the offset where its errors go, the depth that it cuts the stack back to, and the TRY around it."""

    handler: int
    depth: int
    outer: "Guard | None"
    start: int
    """The offset of the TRY itself."""


class Verified(NamedTuple):
    chunk: Chunk
    instructions: list[Instruction]
    depths: dict[int, int]
    """How many slots of the frame are in use before the instruction at each offset. Unreachable ones are absent."""
    guards: dict[int, Guard]
    """The innermost TRY around the instruction at each offset, where there is one."""
    frame_size: int


def verify(chunk: Chunk) -> Verified:
    """Check one chunk, not those nested in it. Raises CompileError at the first fault."""
    return _Verifier(chunk).run()


class _Verifier:
    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk
        self.instructions = decode(chunk)
        self.indices = {instruction.offset: index for index, instruction in enumerate(self.instructions)}
        self.depths: dict[int, int] = {}
        self.guards: dict[int, Guard] = {}
        self.came_from: dict[int, Instruction | None] = {}
        self.pending: list[int] = []

    def run(self) -> Verified:
        chunk = self.chunk
        if not self.instructions:
            raise chunk.error(0, f"in {chunk.name}: the function is empty, and every path must end in a return")
        self.reach(None, 0, chunk.entry_depth, None)
        while self.pending:
            self.follow(self.pending.pop())
        return Verified(chunk, self.instructions, self.depths, self.guards, max(self.depths.values()))

    def follow(self, index: int) -> None:
        """Check straight-line code from `index` until it ends or meets code that has been checked."""
        instructions, typed = self.instructions, self.chunk.typed
        depth, guard = self.depths[instructions[index].offset], self.guards.get(instructions[index].offset)
        while True:
            instruction = instructions[index]
            _, op, operands, _ = instruction
            if op.typed != typed and op not in _UNTYPED:
                self.fail(instruction, f"{op} cannot be used {'in' if typed else 'outside'} a WebAssembly function")
            if operands:
                self.check_operands(instruction, depth)
            # Slot 0 keeps the running closure alive, and a handler relies on the slots under its TRY.
            floor = guard.depth if guard else not typed
            base = depth - op.inputs(operands)
            if base < floor:
                self.fail_underflow(instruction, depth - floor, guard)
            for target in instruction.targets:
                self.reach(instruction, target, base + op.pushes_when_taken, guard)
            if op is Op.TRY:
                guard = Guard(operands[0], depth, guard, instruction.offset)
            elif op is Op.END_TRY:
                guard = guard.outer if guard else self.fail(instruction, "END_TRY has no TRY to close")
            elif op is Op.TAIL_CALL and guard:
                self.fail(instruction, "TAIL_CALL cannot be used inside a TRY, which needs this frame")
            if op.ends:
                return
            depth, index = base + op.outputs(operands), index + 1
            if index == len(instructions):
                self.fail(instruction, f"control runs off the end after {op}; every path must end in a return")
            if not self.meet(instruction, instructions[index].offset, depth, guard):
                return

    def reach(self, jump: Instruction | None, target: int, depth: int, guard: Guard | None) -> None:
        if jump and target not in self.indices:
            if not 0 <= target < len(self.chunk.code):
                way = "goes back past its start" if target < 0 else "runs off the end; every path must end in a return"
                self.fail(jump, f"{jump.op} leaves the function: control {way}")
            around = self.instructions[self.indices[max(offset for offset in self.indices if offset < target)]]
            self.fail(jump, f"{jump.op} lands at offset {target:04x}, inside the operands of {self.describe(around)}")
        if self.meet(jump, target, depth, guard):
            self.pending.append(self.indices[target])

    def meet(self, previous: Instruction | None, offset: int, depth: int, guard: Guard | None) -> bool:
        """Record a path to `offset`, and say whether it is the first."""
        if offset not in self.depths:
            self.depths[offset], self.came_from[offset] = depth, previous
            if guard:
                self.guards[offset] = guard
            return True
        if self.depths[offset] != depth or self.guards.get(offset) is not guard:
            self.fail_meeting(previous, offset, depth)
        return False

    def check_operands(self, instruction: Instruction, depth: int) -> None:
        chunk, op = self.chunk, instruction.op
        for kind, operand in zip(op.operands, instruction.operands, strict=False):
            if kind is SLOT:
                if operand >= depth:
                    self.fail(
                        instruction, f"{op} names slot {operand}, but the frame has only {counted(depth, 'slot')}"
                    )
                if operand == 0 and op is Op.SET_LOCAL and not chunk.typed:
                    self.fail(instruction, "slot 0 holds the running function and cannot be written")
            elif kind is UPVALUE and operand >= len(chunk.upvalues):
                self.fail(instruction, f"{op} names upvalue {operand}, but the function has {len(chunk.upvalues)}")
            elif kind in _CONSTANT_TYPES:
                types, wanted = _CONSTANT_TYPES[kind]
                if operand >= len(chunk.constants):
                    self.fail(instruction, f"{op} names constant {operand}, but there are {len(chunk.constants)}")
                constant = chunk.constants[operand]
                if not isinstance(constant, types):
                    self.fail(instruction, f"{op} needs {wanted}, and constant {operand} is not one")
                if isinstance(constant, Chunk):
                    self.check_closure(instruction, constant)

    def check_closure(self, instruction: Instruction, function: Chunk) -> None:
        given, wanted = instruction.operands[1], len(function.upvalues)
        if function.typed:
            self.fail(instruction, f"CLOSURE cannot be made of the WebAssembly function {function.name}")
        if given != wanted:
            self.fail(instruction, f"CLOSURE gives {function.name} {counted(given, 'upvalue')}, but it has {wanted}")

    def fail_underflow(self, instruction: Instruction, available: int, guard: Guard | None) -> NoReturn:
        wanted = counted(instruction.op.inputs(instruction.operands), "value")
        where = " above its TRY" if guard else ""
        self.fail(
            instruction, f"stack underflow: {instruction.op} takes {wanted}, and the stack has {available}{where}"
        )

    def fail_meeting(self, second: Instruction | None, offset: int, depth: int) -> NoReturn:
        meeting, first = self.instructions[self.indices[offset]], self.came_from[offset]
        if depth == self.depths[offset]:
            problem = f"inside different TRYs: from {self.describe(first)} and from {self.describe(second)}"
        else:
            hidden, deeper = not self.chunk.typed, second if depth > self.depths[offset] else first
            problem = (
                f"with different stack depths: {self.depths[offset] - hidden} from {self.describe(first)}, "
                f"but {depth - hidden} from {self.describe(second)}"
            )
            if deeper:
                problem += f"; is a POP missing on the path through {self.place(deeper)}?"
        self.fail(meeting, f"two paths meet at {self.place(meeting)} {problem}")

    def describe(self, instruction: Instruction | None) -> str:
        return f"{instruction.op} at {self.place(instruction)}" if instruction else "the start of the function"

    def place(self, instruction: Instruction) -> str:
        line = self.chunk.line(instruction.offset)
        return f"line {line}" if line else f"offset {instruction.offset:04x}"

    def fail(self, instruction: Instruction, message: str) -> NoReturn:
        raise self.chunk.error(instruction.offset, f"in {self.chunk.name}: {message}")
