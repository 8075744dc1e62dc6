"""Decides where fuel is paid. It reads the chunk as compiled, before any pass, so fuel is the same at every tier.

An instruction costs one unit, and is paid for before it runs. Paying takes time too, so one payment covers a stretch:
from the start of a call or of a round, as far ahead as is fair. Where the ways out of a branch cost much the same, the
dearer is paid for in advance. Otherwise the cheaper is, and the other pays the difference as it is taken.

What is paid for and then not run is waste. Two allowances bound it on every path through a stretch:

- `spare`: the instructions that the path skips. So a call never costs more than its function's length, nor a round
  more than its loop's.
- `leeway`: the instructions that the path runs, and a few more. So fuel stays within about twice the work.
"""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack, filled
from stackyard.base.vectors import vec
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE, Steps

LEEWAY: Final = 16
LEEWAY_ON_LEAVING_A_LOOP: Final = 96
"""It is wasted once, and saves a second payment in every round."""
_PLENTY: Final = 1 << 40


@final
@mypyc_attr(acyclic=True)
class Prices:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self.due = filled(steps.count, 0)  # what must have been paid for on reaching each step, itself included
        self._spare = filled(steps.count, 0)  # what a path may still have wasted by then, by each allowance
        self._leeway = _least_work(steps)  # until the step is priced, which is the only time that is needed
        self._loops = Stack()  # the last LOOP of each loop around the step being priced

    def difference(self, step: i64, successor: i64) -> i64:
        """What is left to pay on going from one to the other. Nothing is, unless this is above 0."""
        is_thrown = self._steps.ops[step] is Op.TRY and successor != step + 1
        return self.due[successor] - (i64(0) if is_thrown else self.due[step] - 1)

    def _price(self, step: i64) -> None:
        steps, op = self._steps, self._steps.ops[step]
        while self._loops.size and steps.target(self._loops.top()) > step:
            self._loops.pop()
        if op is Op.LOOP:
            if not self._loops.size or steps.target(self._loops.top()) != steps.target(step):
                self._loops.push(step)
            self._end_stretch(step, 0, LEEWAY)
        elif op is Op.END_TRY:  # what is past it must not be paid for twice when an error is caught
            self._end_stretch(step, 0, LEEWAY)
        elif op.ends and not op.jumps:
            guard = steps.guards[step]
            skipped = (steps.count if guard == NONE else steps.target(guard)) - step - 1
            leeway: i64 = _PLENTY if op.traps else LEEWAY + LEEWAY_ON_LEAVING_A_LOOP if self._loops.size else LEEWAY
            self._end_stretch(step, max(skipped, 0), leeway)
        elif op.jumps and op is not Op.TRY:
            self._price_branch(step)
        else:
            self.due[step] = self.due[step + 1] + 1
            self._spare[step], self._leeway[step] = self._spare[step + 1], self._leeway[step + 1]

    def _end_stretch(self, step: i64, spare: i64, leeway: i64) -> None:
        self.due[step], self._spare[step] = 1, spare
        self._leeway[step] += leeway

    def _price_branch(self, step: i64) -> None:
        ways = _way_count(self._steps, step)
        most: i64 = _PLENTY
        for which in range(ways):
            way = _way(self._steps, step, which)
            most = min(most, self.due[way] + min(self._spare_by(step, way), self._leeway_by(way)))
        ahead: i64 = 0
        for which in range(ways):
            due = self.due[_way(self._steps, step, which)]
            if ahead < due <= most:
                ahead = due
        self.due[step], self._spare[step], self._leeway[step] = ahead + 1, _PLENTY, _PLENTY
        for which in range(ways):
            way = _way(self._steps, step, which)
            waste = max(ahead - self.due[way], 0)
            self._spare[step] = min(self._spare[step], self._spare_by(step, way) - waste)
            self._leeway[step] = min(self._leeway[step], self._leeway_by(way) - waste)
        self._steps.watch.work(ways)

    def _spare_by(self, step: i64, way: i64) -> i64:
        return self._spare[way] + way - step - 1

    def _leeway_by(self, way: i64) -> i64:
        leaves_loop = self._loops.size > 0 and way > self._loops.top()
        return self._leeway[way] + (LEEWAY_ON_LEAVING_A_LOOP if leaves_loop else 0)


def price(steps: Steps) -> Prices:
    """Only LOOP goes back, so one pass from the end finds the price of what follows each step."""
    prices, step = Prices(steps), steps.count
    while step:
        step -= 1
        steps.watch.work(1)
        if steps.depths[step] != NONE:
            prices._price(step)
    return prices


def _way_count(steps: Steps, step: i64) -> i64:
    return steps.target_count(step) + (0 if steps.ops[step].ends else 1)


def _way(steps: Steps, step: i64, which: i64) -> i64:
    """A step's targets, and then the one after it."""
    return steps.target(step, which) if which < steps.target_count(step) else step + 1


def _least_work(steps: Steps) -> vec[i64]:
    """For each step, the fewest instructions that can have run since its stretch began."""
    least = filled(steps.count, _PLENTY)
    least[0] = 0
    for step in range(steps.count if steps.has_loop else i64(0)):
        if steps.ops[step] is Op.LOOP and steps.depths[step] != NONE:
            least[steps.target(step)] = 0
    for step in range(steps.count):
        op = steps.ops[step]
        if steps.depths[step] == NONE or op is Op.LOOP:
            continue
        work = i64(0) if op is Op.TRY or op is Op.END_TRY else least[step] + 1
        if not op.ends:
            least[step + 1] = min(least[step + 1], work)
        for which in range(steps.target_count(step)):
            least[steps.target(step, which)] = min(least[steps.target(step, which)], work)
    steps.watch.work(steps.count)
    return least
