"""How often each part of a function runs, going by where its samples fell.

A sample falls on a CHARGE in proportion to the fuel that is paid there, which tells how often each is passed. A way out
of a branch runs at least as often as the CHARGEs that only it leads to. What is left over is shared between the ways
that can be taken without meeting one.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from stackyard.bytecode.opcodes import Private
from stackyard.codegen.compiled.flow import Flow

_FEWEST_SAMPLES = 4
_MISSED_SAMPLE = 0.2
"""What a CHARGE with no sample is taken to have."""


class _Evidence(NamedTuple):
    """Of the instructions that are reached only through a certain one."""

    seen: float = 0
    unseen: float = 0
    is_open: bool = True
    """Whether there is a path out of them that pays nothing."""


class Frequencies:
    """The unit is a sample for each unit of fuel, so it is the same for all the functions of a module."""

    def __init__(self, flow: Flow, samples: Mapping[int, int]) -> None:
        self.of: dict[int, float] = {}
        """By instruction. Like the next, it is empty if there are too few samples to tell."""
        self.ways: dict[int, list[float]] = {}
        """By branch: for each of its targets, and then for going on."""
        if sum(samples.values()) >= _FEWEST_SAMPLES:
            self._flow, self._samples = flow, samples
            self._evidence = self._gather_evidence()
            self._spread()

    def _charge(self, index: int) -> _Evidence:
        weight = max(self._flow.code[index].operands[0], 1)
        return _Evidence(self._samples.get(index, 0) / weight, _MISSED_SAMPLE / weight, False)

    def _gather_evidence(self) -> dict[int, _Evidence]:
        """For the instructions that have one way in, and those that only trap."""
        flow, evidence = self._flow, dict[int, _Evidence]()
        for index in reversed(range(1, len(flow.code))):
            op = flow.code[index].op
            if op.traps:
                evidence[index] = _Evidence(0, 0, False)
            elif len(flow.sources.get(index, ())) + (not flow.code[index - 1].op.ends) > 1:
                continue
            elif op is Private.CHARGE:
                evidence[index] = self._charge(index)
            elif ways := [evidence.get(each, _Evidence()) for each in set(flow.successors(index))]:
                seen, unseen, is_open = zip(*ways, strict=True)
                evidence[index] = _Evidence(sum(seen), max(unseen), any(is_open))
        return evidence

    def _spread(self) -> None:
        flow, of = self._flow, self.of
        of[0] = self._charge(0).unseen
        for index, instruction in enumerate(flow.code):
            frequency = of.get(index, 0)
            for source in flow.sources.get(index, ()):
                if source > index and flow.code[source - 1].op is Private.CHARGE:
                    frequency += self._charge(source - 1).seen
            if instruction.op is Private.CHARGE:
                charge = self._charge(index)
                frequency = charge.seen or min(frequency, charge.unseen)
            of[index] = frequency
            successors = flow.successors(index)
            shares = self._share(frequency, set(successors))
            if len(shares) > 1:
                counts = Counter(successors)
                self.ways[index] = [shares[each] / counts[each] for each in successors]
            for successor, share in shares.items():
                if successor > index:
                    of[successor] = of.get(successor, 0) + share

    def _share(self, frequency: float, successors: set[int]) -> dict[int, float]:
        if len(successors) <= 1:
            return dict.fromkeys(successors, frequency)
        ways = {each: self._evidence.get(each, _Evidence()) for each in successors}
        seen, open_ways = sum(way.seen for way in ways.values()), sum(way.is_open for way in ways.values())
        even = frequency / len(ways)
        rest = max(frequency - seen, frequency / 8) / max(open_ways, 1)
        return {each: way.seen + (rest if way.is_open else min(way.unseen, even)) for each, way in ways.items()}
