"""Puts a verified chunk's steps in order, with the private ones that running needs: CHARGE above all."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import filled
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.pricing import price
from stackyard.bytecode.steps import NONE, Steps, number_bits


def expand(steps: Steps, is_stepping: bool) -> None:
    _Expansion(steps, is_stepping).run()


@final
@mypyc_attr(acyclic=True)
class _Expansion:
    def __init__(self, steps: Steps, is_stepping: bool) -> None:
        count = steps.count
        self.steps = steps
        self.is_stepping = is_stepping
        self.prices = price(steps)
        self.entries = filled(count, NONE)  # the first step that each instruction became
        self.ways_in = filled(count, 0)
        self.owed = filled(count, 0)  # by all who come to an instruction, if only one way does
        self.tolls: dict[int, dict[int, int]] = {}  # otherwise: by instruction and amount, a CHARGE on the way to it

    def run(self) -> None:
        steps, count = self.steps, self.steps.count
        self.count_ways_in()
        self.add(start := steps.sibling(0, Private.CHARGE, self.prices.due[0]))
        steps.guards[start] = NONE
        for step in range(count):
            steps.watch.work(1)
            if steps.depths[step] != NONE:
                self.expand(step)
        for index in range(steps.order.size):
            step = steps.order.items[index]
            for which in range(steps.target_count(step)):
                if (target := steps.target(step, which)) < count:
                    steps.set_target(step, which, self.entries[target])

    def count_ways_in(self) -> None:
        steps = self.steps
        self.ways_in[0] = 1
        for step in range(steps.count):
            if steps.depths[step] != NONE:
                for which in range(steps.target_count(step)):
                    self.ways_in[steps.target(step, which)] += 1
                if not steps.ops[step].ends:
                    self.ways_in[step + 1] += 1

    def add(self, step: i64) -> None:
        self.steps.order.push(step)

    def expand(self, step: i64) -> None:
        steps, op, owed = self.steps, self.steps.ops[step], self.owed[step]
        if self.ways_in[step] > 1 and self.tolls and step in self.tolls:
            self.add_tolls(step)
        first = steps.order.size
        # The optimiser wants a branch to find its POP first, so that it can do the popping.
        if owed > 0 and op is not Op.POP:
            self.add(steps.sibling(step, Private.CHARGE, owed))
        if self.is_stepping:
            self.add(steps.sibling(step, Private.STEP))
        self.add_instruction(step)
        self.entries[step] = steps.order.items[first]
        if owed > 0 and op is Op.POP:
            self.add(steps.sibling(step, Private.CHARGE, owed, -1))
        if op.jumps and op is not Op.LOOP:
            for which in range(steps.target_count(step)):
                self.charge_jump(step, which)
        if not op.ends and (difference := self.prices.difference(step, step + 1)) > 0:
            if self.ways_in[step + 1] == 1:
                self.owed[step + 1] = difference
            else:
                self.add(steps.sibling(step + 1, Private.CHARGE, difference))

    def add_instruction(self, step: i64) -> None:
        steps, op = self.steps, self.steps.ops[step]
        if op is Op.CONSTANT:
            if isinstance(number := steps.chunk.constants[steps.operand(step, 0)], float):
                steps.become(step, Private.NUMBER, number_bits(number))
            elif isinstance(number, int):
                steps.ops[step] = Private.EXACT_NUMBER
        elif op is Op.LOOP:
            self.add(charge := steps.sibling(step, Private.CHARGE, self.prices.due[steps.target(step)]))
            steps.rounds.add(charge)
            steps.ops[step] = Op.JUMP
        elif op is Op.TAIL_CALL:
            steps.ops[step] = Private.CALL_INSTEAD
            self.add(step)
            step = steps.sibling(step, Op.RETURN, 0, -steps.operand(step, 0))
        elif op is Op.IMPORT:
            steps.ops[step] = Private.LOAD_MODULE
            self.add(step)
            self.add(steps.sibling(step, Private.MODULE_BODY, 0, 1))
            self.add(steps.sibling(step, Op.CALL, 0, 2))
            step = steps.sibling(step, Op.POP, 0, 2)
        elif op.for_imports is not None and steps.operand(step, 0) < len(steps.chunk.import_types):
            step = self.call_by_reference(step, op.for_imports)
        self.add(step)

    def call_by_reference(self, step: i64, ops: tuple[Opcode, Opcode]) -> i64:
        """What an import is differs from one instance to the next, and they all share this code."""
        steps, function = self.steps, self.steps.operand(step, 0)
        call = steps.copy(step)
        steps.ops[call], steps.depths[call] = ops[1], steps.depths[step] + 1
        steps.operands.items[steps.starts[call]] = steps.chunk.import_types[function]
        steps.become(step, ops[0], function)
        self.add(step)
        return call

    def charge_jump(self, jump: i64, which: i64) -> None:
        steps, target = self.steps, self.steps.target(jump, which)
        difference = self.prices.difference(jump, target)
        if difference <= 0:
            return
        if self.ways_in[target] == 1:
            self.owed[target] = difference
            return
        tolls = self.tolls.setdefault(target, {})
        if difference not in tolls:
            tolls[difference] = steps.sibling(target, Private.CHARGE, difference)
        steps.set_target(jump, which, tolls[difference])

    def add_tolls(self, step: i64) -> None:
        """They stand just before their instruction, and each way in jumps over the rest."""
        steps = self.steps
        for toll in self.tolls[step].values():
            if not steps.ops[steps.order.top()].ends:
                self.add(steps.sibling(step, Op.JUMP, step))
            self.add(toll)
