"""Proves that a chunk is safe to run, so that no handler has to check its stack or its operands."""

from typing import NoReturn, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack, filled, last_at_most
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.base.wording import counted
from stackyard.bytecode.chunk import Chunk, needs_exactness
from stackyard.bytecode.encoding import decode_steps
from stackyard.bytecode.opcode import CONSTANT, FUNCTION, GLOBAL, NAME, SLOT, UPVALUE, Opcode, Operand
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE, Steps


def verify(chunk: Chunk, watch: Watch | None = None) -> Steps:
    """Check one chunk, not those nested in it, and find its depths and guards. Raises CompileError at a fault."""
    steps = decode_steps(chunk, Watch() if watch is None else watch)
    Verifier(steps).run()
    return steps


def _is_in_both_languages(op: Opcode) -> bool:
    """Whether it never looks inside a value, so that WebAssembly can share it with scripts."""
    return (
        op is Op.GET_LOCAL
        or op is Op.SET_LOCAL
        or op is Op.POP
        or op is Op.JUMP
        or op is Op.LOOP
        or op is Op.DUP
        or op is Op.TRY
        or op is Op.END_TRY
    )


def _is_number(constant: object) -> bool:
    return isinstance(constant, float) or (isinstance(constant, int) and needs_exactness(constant))


@final
@mypyc_attr(acyclic=True)
class Verifier:
    """After a fault it still has the depths so far, and the paths that are `pending` can still be followed."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.chunk = steps.chunk
        self.came_from = filled(steps.count, NONE)
        self.pending = Stack()
        self.enclosing = vec[i64]()  # the TRY whose span each step is in, once that is wanted
        self.faulty: i64 = NONE  # the step that the last error was about

    def run(self) -> None:
        steps, chunk = self.steps, self.chunk
        if not steps.count:
            raise chunk.error(0, f"in {chunk.name}: the function is empty, and every path must end in a return")
        self.meet(NONE, 0, chunk.entry_depth, NONE)
        self.follow(0)
        while self.pending.size:
            self.follow(self.pending.pop())

    def follow(self, step: i64) -> None:
        """Check straight-line code from `step` until it ends or meets code that has been checked."""
        steps, is_wasm = self.steps, self.chunk.is_wasm
        depth, guard = steps.depths[step], steps.guards[step]
        while True:
            steps.watch.work(1)
            op = steps.ops[step]
            if op.is_wasm != is_wasm and not _is_in_both_languages(op):
                self.fail(step, f"{op} cannot be used {'in' if is_wasm else 'outside'} a WebAssembly function")
            for index in range(op.operand_count):
                self.check_operand(step, op.operands[index], steps.operand(step, index))
            # Slot 0 keeps the running closure alive, and a handler relies on the slots under its TRY.
            floor = i64(0) if is_wasm else steps.depths[guard] if guard != NONE else i64(1)
            base = depth - steps.inputs(step)
            if base < floor:
                self.fail_underflow(step, depth - floor)
            for which in range(steps.target_count(step)):
                self.reach(step, which, base + op.pushes_when_taken)
            guard = self.guard_after(step, op, guard)
            if op.ends:
                return
            depth = base + steps.outputs(step)
            if step + 1 == steps.count:
                self.fail(step, f"control runs off the end after {op}; every path must end in a return")
            if not self.meet(step, step + 1, depth, guard):
                return
            step += 1

    def guard_after(self, step: i64, op: Opcode, guard: i64) -> i64:
        if op is Op.TRY:
            return step
        if op is Op.END_TRY:
            if guard == NONE:
                self.fail(step, "END_TRY has no TRY to close")
            return self.steps.guards[guard]
        if guard != NONE and op is Op.TAIL_CALL:
            self.fail(step, "TAIL_CALL cannot be used inside a TRY, which needs this frame")
        return guard

    def reach(self, jump: i64, which: i64, depth: i64) -> None:
        """Follow one of a jump's targets, and change it from an offset to a step."""
        steps, op = self.steps, self.steps.ops[jump]
        offset = steps.target(jump, which)
        if not 0 <= offset < len(self.chunk.code):
            way = "goes back past its start" if offset < 0 else "runs off the end; every path must end in a return"
            self.fail(jump, f"{op} leaves the function: control {way}")
        target = last_at_most(steps.offsets, steps.count, offset)
        if steps.offsets[target] != offset:
            self.fail(jump, f"{op} lands at offset {offset:04x}, inside the operands of {self.describe(target)}")
        steps.set_target(jump, which, target)
        steps.watch.work(1)
        guard = steps.guards[jump]
        if self.meet(jump, target, depth, self.try_around(target) if guard != NONE and self.chunk.is_wasm else guard):
            self.pending.push(target)

    def try_around(self, step: i64) -> i64:
        """In WebAssembly each TRY has one END_TRY, and a jump leaves any number of them at no cost."""
        if not self.enclosing:
            self.enclosing, guard = filled(self.steps.count, NONE), i64(NONE)
            for each in range(self.steps.count):
                self.enclosing[each], op = guard, self.steps.ops[each]
                guard = each if op is Op.TRY else self.enclosing[guard] if op is Op.END_TRY else guard
        return self.enclosing[step]

    def meet(self, previous: i64, step: i64, depth: i64, guard: i64) -> bool:
        """Record a path to `step`, and say whether it is the first."""
        steps = self.steps
        if steps.depths[step] == NONE:
            steps.depths[step], steps.guards[step], self.came_from[step] = depth, guard, previous
            steps.frame_size = max(steps.frame_size, depth)
            return True
        if steps.depths[step] != depth or steps.guards[step] != guard:
            self.fail_meeting(previous, step, depth)
        return False

    def check_operand(self, step: i64, kind: Operand, operand: i64) -> None:
        chunk, op = self.chunk, self.steps.ops[step]
        if kind is SLOT:
            if operand >= (depth := self.steps.depths[step]):
                self.fail(step, f"{op} names slot {operand}, but the frame has only {counted(depth, 'slot')}")
            if operand == 0 and op is Op.SET_LOCAL and not chunk.is_wasm:
                self.fail(step, "slot 0 holds the running function and cannot be written")
        elif kind is UPVALUE:
            if operand >= len(chunk.upvalues):
                self.fail(step, f"{op} names upvalue {operand}, but the function has {len(chunk.upvalues)}")
        elif kind is CONSTANT or kind is NAME or kind is GLOBAL or kind is FUNCTION:
            if operand >= len(chunk.constants):
                self.fail(step, f"{op} names constant {operand}, but there are {len(chunk.constants)}")
            self.check_constant(step, kind, operand)

    def check_constant(self, step: i64, kind: Operand, index: i64) -> None:
        constant = self.chunk.constants[index]
        if isinstance(constant, Chunk) and kind is FUNCTION:
            self.check_closure(step, constant)
        elif not (kind is not FUNCTION if isinstance(constant, str) else kind is CONSTANT and _is_number(constant)):
            wanted = "a function" if kind is FUNCTION else "a number or a string" if kind is CONSTANT else "a name"
            self.fail(step, f"{self.steps.ops[step]} needs {wanted}, and constant {index} is not one")

    def check_closure(self, step: i64, function: Chunk) -> None:
        given, wanted = self.steps.operand(step, 1), len(function.upvalues)
        if function.is_wasm:
            self.fail(step, f"CLOSURE cannot be made of the WebAssembly function {function.name}")
        if given != wanted:
            self.fail(step, f"CLOSURE gives {function.name} {counted(given, 'upvalue')}, but it has {wanted}")

    def fail_underflow(self, step: i64, available: i64) -> NoReturn:
        op, wanted = self.steps.ops[step], counted(self.steps.inputs(step), "value")
        where = " above its TRY" if self.steps.guards[step] != NONE else ""
        self.fail(step, f"stack underflow: {op} takes {wanted}, and the stack has {available}{where}")

    def fail_meeting(self, second: i64, meeting: i64, depth: i64) -> NoReturn:
        first, first_depth = self.came_from[meeting], self.steps.depths[meeting]
        if depth == first_depth:
            problem = f"inside different TRYs: from {self.describe(first)} and from {self.describe(second)}"
        else:
            hidden, deeper = self.chunk.entry_depth - self.chunk.arity, second if depth > first_depth else first
            problem = (
                f"with different stack depths: {first_depth - hidden} from {self.describe(first)}, "
                f"but {depth - hidden} from {self.describe(second)}"
            )
            if deeper != NONE:
                problem += f"; is a POP missing on the path through {self.place(deeper)}?"
        self.fail(meeting, f"two paths meet at {self.place(meeting)} {problem}")

    def describe(self, step: i64) -> str:
        return "the start of the function" if step == NONE else f"{self.steps.ops[step]} at {self.place(step)}"

    def place(self, step: i64) -> str:
        offset = self.steps.offsets[step]
        line = self.chunk.line(offset)
        return f"line {line}" if line else f"offset {offset:04x}"

    def fail(self, step: i64, message: str) -> NoReturn:
        self.faulty = step
        raise self.chunk.error(self.steps.offsets[step], f"in {self.chunk.name}: {message}")
