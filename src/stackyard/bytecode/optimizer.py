"""Passes that make a function's steps faster and leave its meaning, its errors and its fuel alone."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.arrays import Stack, filled
from stackyard.base.vectors import vec
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.steps import NONE, Steps, bits_number, number_bits

_LONGEST_COPIED_CONDITION: Final = 8


def optimize(steps: Steps) -> None:
    if not steps.chunk.is_wasm:  # the rest of these passes know only a script's branches and constants
        _BranchPopper(steps).run()
        _fold(steps)
        _tidy_jumps(steps)
        if not (steps.has_loop and _rotate_loops(steps)):
            return
    _tidy_jumps(steps)


def _pops_and_branches(op: Opcode) -> bool:
    return op is Op.POP_JUMP_IF_FALSE or op is Op.POP_JUMP_IF_TRUE


def _opposite(branch: Opcode) -> Opcode:
    return Op.POP_JUMP_IF_TRUE if branch is Op.POP_JUMP_IF_FALSE else Op.POP_JUMP_IF_FALSE


@final
class _BranchPopper:
    """A test whose value is dropped on both sides pops it instead, and skips the tests that it has decided."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        # Where control is once the top has been dropped, given that the top is falsy or truthy at a step.
        self.after_falsy = filled(steps.count, NONE)
        self.after_truthy = filled(steps.count, NONE)
        self.later = Stack(
            steps.count
        )  # the steps so far, backwards; what follows one is read here, since it may be rewritten

    def run(self) -> None:
        order = self.steps.order
        self.later.push(order.pop())
        while order.size:
            self.steps.watch.work(1)
            self.visit(order.pop())
        while self.later.size:
            order.push(self.later.pop())

    def visit(self, step: i64) -> None:
        steps, following = self.steps, self.later.top()
        op, next_op = steps.ops[step], steps.ops[following]
        if op is Op.DUP and _pops_and_branches(next_op):  # the other spelling of a test that peeks
            taken, passed = steps.target(following), self.later.items[self.later.size - 2]
            falsy = self.known(taken if next_op is Op.POP_JUMP_IF_FALSE else passed, False)
            truthy = self.known(passed if next_op is Op.POP_JUMP_IF_FALSE else taken, True)
        else:
            falsy, truthy = self.after_drop(step, following, False), self.after_drop(step, following, True)
        self.after_falsy[step], self.after_truthy[step] = falsy, truthy
        if falsy != NONE and truthy != NONE and (op is Op.JUMP_IF_FALSE or op is Op.DUP):
            self.later.push(steps.sibling(step, Op.JUMP, truthy, -1))
            steps.become(step, Op.POP_JUMP_IF_FALSE, falsy)
        self.later.push(step)

    def known(self, step: i64, truth: bool) -> i64:
        if step >= len(self.after_falsy):  # it is one of the jumps that this pass adds
            return NONE
        return self.after_truthy[step] if truth else self.after_falsy[step]

    def after_drop(self, step: i64, following: i64, truth: bool) -> i64:
        steps, op = self.steps, self.steps.ops[step]
        if op is Op.POP:
            return following
        if op is Op.JUMP:
            return self.known(steps.target(step), truth)
        if op is Op.JUMP_IF_FALSE:
            return self.known(following if truth else steps.target(step), truth)
        if _pops_and_branches(op):
            return steps.target(step) if truth == (op is Op.POP_JUMP_IF_TRUE) else following
        return NONE


def _fold(steps: Steps) -> None:
    """Do now what constants decide. The first step of a folded run stays, because jumps may point at it."""
    labels, order = steps.labels(), steps.order
    length, order.size = order.size, 1
    for index in range(1, length):
        steps.watch.work(1)
        step = order.items[index]
        if labels[step] or not _fold_into_last(steps, step, labels):
            order.push(step)


def _fold_into_last(steps: Steps, step: i64, labels: vec[i64]) -> bool:
    last = steps.order.top()
    op, last_op = steps.ops[step], steps.ops[last]
    if _pops_and_branches(op):
        is_truthy = last_op is Op.TRUE or last_op is Private.NUMBER or last_op is Op.CONSTANT
        if last_op is Op.NOT:
            steps.become(last, _opposite(op), steps.target(step))
        elif is_truthy or last_op is Op.FALSE or last_op is Op.NIL:
            # END_TRY does nothing here, since each step knows its own guard.
            steps.become(last, Op.JUMP if is_truthy == (op is Op.POP_JUMP_IF_TRUE) else Op.END_TRY, steps.target(step))
        else:
            return False
        return True
    if last_op is not Private.NUMBER:
        return False
    if op is Op.NEGATE:
        steps.become(last, Private.NUMBER, number_bits(-_number(steps, last)))
        return True
    return not labels[last] and _fold_pair(steps, op)


def _fold_pair(steps: Steps, op: Opcode) -> bool:
    left = steps.order.items[steps.order.size - 2]
    if steps.ops[left] is not Private.NUMBER:
        return False
    a, b = _number(steps, left), _number(steps, steps.order.top())
    if op is Op.ADD:
        result = a + b
    elif op is Op.SUBTRACT:
        result = a - b
    elif op is Op.MULTIPLY:
        result = a * b
    elif op is Op.DIVIDE and b != 0:
        result = a / b
    else:
        return False
    steps.become(left, Private.NUMBER, number_bits(result))
    steps.order.pop()
    return True


def _number(steps: Steps, step: i64) -> float:
    return bits_number(steps.operand(step, 0))


def _tidy_jumps(steps: Steps) -> None:
    """Thread jumps to jumps, and drop the jumps and the code that this leaves with nothing to do."""
    _thread_jumps(steps)
    _drop_unreachable(steps)
    labels, order = steps.labels(), steps.order
    length, order.size = order.size, 0
    for index in range(length):
        step = order.items[index]
        if steps.ops[step] is Op.JUMP and not labels[step] and index + 1 < length:
            last, following = order.top(), order.items[index + 1]
            if steps.target(step) == following:
                continue
            if _pops_and_branches(steps.ops[last]) and steps.target(last) == following:
                steps.become(last, _opposite(steps.ops[last]), steps.target(step))
                continue
        order.push(step)


def _thread_jumps(steps: Steps) -> None:
    # A jump that goes back has a CHARGE before it, which nothing skips, so chains run forwards and end.
    index = steps.order.size
    while index:
        index -= 1
        step = steps.order.items[index]
        for which in range(i64(0) if steps.ops[step] is Op.TRY else steps.target_count(step)):
            if steps.ops[target := steps.target(step, which)] is Op.JUMP:
                steps.set_target(step, which, steps.target(target))
    steps.watch.work(steps.order.size)


def _indices(steps: Steps) -> vec[i64]:
    """Where each step is in the order."""
    indices = filled(steps.count, NONE)
    for index in range(steps.order.size):
        indices[steps.order.items[index]] = index
    return indices


def _drop_unreachable(steps: Steps) -> None:
    order, indices, pending = steps.order, _indices(steps), Stack()
    is_reached = vec[bool]([False] * order.size)
    pending.push(0)
    while pending.size:
        index = pending.pop()
        while not is_reached[index]:
            steps.watch.work(1)
            is_reached[index], step = True, order.items[index]
            for which in range(steps.target_count(step)):
                pending.push(indices[steps.target(step, which)])
            if not steps.ops[step].ends:
                index += 1
    length, order.size = order.size, 0
    for index in range(length):
        if is_reached[index]:
            order.push(order.items[index])


def _rotate_loops(steps: Steps) -> bool:
    """Repeat a short loop condition at the bottom, so that a round takes one branch and not two."""
    indices, old, new = _indices(steps), steps.order, Stack(steps.count)
    for index in range(old.size):
        step = old.items[index]
        if steps.ops[step] is Op.JUMP and steps.ops[new.top()] is Private.CHARGE:
            start = indices[steps.target(step)]
            end = _end_of_condition(steps, start, min(index, start + _LONGEST_COPIED_CONDITION))
            for copied in range(start, end):
                new.push(steps.copy(old.items[copied]))
            if end > start:
                steps.set_target(step, 0, old.items[end])
                steps.depths[step] = steps.depths[old.items[end]]
        new.push(step)
    steps.order = new
    steps.watch.work(new.size)
    return new.size > old.size


def _end_of_condition(steps: Steps, start: i64, stop: i64) -> i64:
    """The index after the first branch, if the steps run straight to it; otherwise `start`."""
    for index in range(start, stop):
        op = steps.ops[steps.order.items[index]]
        if _pops_and_branches(op) or op is Op.FOR_NEXT:
            return index + 1
        if op.jumps or op.ends:
            break
    return start
