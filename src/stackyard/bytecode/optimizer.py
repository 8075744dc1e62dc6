"""Passes that make a function's steps faster and leave its meaning, its errors and its fuel alone."""

import operator
from collections.abc import Callable
from itertools import pairwise

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.steps import Step, bits_number, number_bits

_FOLDS: dict[Opcode, Callable[[float, float], float]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
}
_OPPOSITES = {Op.POP_JUMP_IF_FALSE: Op.POP_JUMP_IF_TRUE, Op.POP_JUMP_IF_TRUE: Op.POP_JUMP_IF_FALSE}
_TRUTHS = {Op.TRUE: True, Private.NUMBER: True, Op.CONSTANT: True, Op.FALSE: False, Op.NIL: False}
_LONGEST_COPIED_CONDITION = 8


def optimize(steps: list[Step]) -> list[Step]:
    if any(step.targets for step in steps):
        steps = _tidy_jumps(_fold(_reachable(_pop_in_branches(steps))))
        return _tidy_jumps(_rotate_loops(steps))
    return _fold(steps)


def _pop_in_branches(steps: list[Step]) -> list[Step]:
    """A test whose value is dropped on both sides pops it instead, and skips the tests that it has decided."""
    # Where control is when the top has been dropped, given that the top is falsy or truthy at a step.
    after_drop: tuple[dict[Step, Step], dict[Step, Step]] = ({}, {})
    result = [steps[-1]]  # backwards; what follows a step is read from here, since it may have been rewritten
    for step in reversed(steps[:-1]):
        following = result[-1]
        if step.op is Op.DUP and following.op in _OPPOSITES:  # the other spelling of a test that peeks
            taken, passed = following.targets[0], result[-2]
            ways = (taken, passed) if following.op is Op.POP_JUMP_IF_FALSE else (passed, taken)
            falsy, truthy = after_drop[False].get(ways[0]), after_drop[True].get(ways[1])
        else:
            falsy, truthy = (_after_drop(step, following, bool(truth), after_drop[truth]) for truth in (0, 1))
        if falsy:
            after_drop[False][step] = falsy
        if truthy:
            after_drop[True][step] = truthy
        if falsy and truthy and step.op in (Op.JUMP_IF_FALSE, Op.DUP):
            result.append(step.sibling(Op.JUMP, deeper=-1, targets=(truthy,)))
            step.op, step.targets = Op.POP_JUMP_IF_FALSE, (falsy,)
        result.append(step)
    return result[::-1]


def _after_drop(step: Step, following: Step, truth: bool, known: dict[Step, Step]) -> Step | None:
    if step.op is Op.POP:
        return following
    if step.op is Op.JUMP:
        return known.get(step.targets[0])
    if step.op is Op.JUMP_IF_FALSE:
        return known.get(following if truth else step.targets[0])
    if step.op in _OPPOSITES:
        return step.targets[0] if truth == (step.op is Op.POP_JUMP_IF_TRUE) else following
    return None


def _fold(steps: list[Step]) -> list[Step]:
    """Do now what constants decide. The first step of a folded run stays, because jumps may point at it."""
    labels = {target for step in steps for target in step.targets}
    result = [steps[0]]
    for step in steps[1:]:
        last, op = result[-1], step.op
        if step in labels:
            result.append(step)
        elif op is Op.NEGATE and last.op is Private.NUMBER:
            last.operands = (number_bits(-bits_number(last.operands[0])),)
        elif op in _FOLDS and last.op is Private.NUMBER and last not in labels and _fold_pair(result[-2], last, op):
            result.pop()
        elif op in _OPPOSITES and last.op is Op.NOT:
            last.op, last.targets = _OPPOSITES[op], step.targets
        elif op in _OPPOSITES and last.op in _TRUTHS:
            taken = _TRUTHS[last.op] == (op is Op.POP_JUMP_IF_TRUE)
            # END_TRY does nothing here, since each step knows its own guard.
            last.op, last.operands, last.targets = (Op.JUMP, (), step.targets) if taken else (Op.END_TRY, (), ())
        else:
            result.append(step)
    return result


def _fold_pair(left: Step, right: Step, op: Opcode) -> bool:
    divisor = bits_number(right.operands[0])
    if left.op is not Private.NUMBER or (op is Op.DIVIDE and divisor == 0):
        return False
    left.operands = (number_bits(_FOLDS[op](bits_number(left.operands[0]), divisor)),)
    return True


def _tidy_jumps(steps: list[Step]) -> list[Step]:
    """Thread jumps to jumps, and drop the jumps and the code that this leaves with nothing to do."""
    # A jump that goes back has a CHARGE before it, which nothing skips, so chains run forwards and end.
    for step in reversed(steps):
        if step.targets and step.op is not Op.TRY:
            step.targets = tuple(target.targets[0] if target.op is Op.JUMP else target for target in step.targets)
    steps = _reachable(steps)
    labels = {target for step in steps for target in step.targets}
    result: list[Step] = []
    for step, following in pairwise(steps):
        if step.op is Op.JUMP and step not in labels:
            last = result[-1]
            if step.targets[0] is following:
                continue
            if last.op in _OPPOSITES and last.targets[0] is following:
                last.op, last.targets = _OPPOSITES[last.op], step.targets
                continue
        result.append(step)
    return [*result, steps[-1]]


def _reachable(steps: list[Step]) -> list[Step]:
    indices = {step: index for index, step in enumerate(steps)}
    reached, pending = [False] * len(steps), [0]
    while pending:
        index = pending.pop()
        while not reached[index]:
            reached[index], step = True, steps[index]
            if step.targets:
                pending += [indices[target] for target in step.targets]
            index += not step.op.ends
    return [step for step, is_reached in zip(steps, reached, strict=True) if is_reached]


def _rotate_loops(steps: list[Step]) -> list[Step]:
    """Repeat a short loop condition at the bottom, so that a round takes one branch and not two."""
    indices = {step: index for index, step in enumerate(steps)}
    result: list[Step] = []
    for index, step in enumerate(steps):
        start = indices[step.targets[0]] if step.op is Op.JUMP and result[-1].op is Private.CHARGE else index
        condition = _condition(steps[start : min(index, start + _LONGEST_COPIED_CONDITION)])
        if condition:
            result += [each.sibling(each.op, *each.operands, targets=each.targets) for each in condition]
            body = steps[start + len(condition)]
            step.targets, step.depth = (body,), body.depth
        result.append(step)
    return result


def _condition(steps: list[Step]) -> list[Step]:
    """The steps up to the first branch, if they run straight to it."""
    for length, step in enumerate(steps, 1):
        if step.op in _OPPOSITES or step.op is Op.FOR_NEXT:
            return steps[:length]
        if step.targets or step.op.ends:
            break
    return []
