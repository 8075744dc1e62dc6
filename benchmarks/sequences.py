"""Lists the pairs of instructions that still take two dispatches, to choose superinstructions from.

    python -m benchmarks.sequences [FILE.ml...]

A pair counts ten times for each loop around it, and each program has the same weight in all.
"""

import sys
from collections import Counter
from pathlib import Path

import stackyard
from benchmarks.engines import PROGRAMS
from stackyard.base.watch import Watch
from stackyard.bytecode.loader import arrange, choose_handlers
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.codegen.compiled.flow import Flow


def pairs_in(path: Path) -> Counter[str]:
    pairs: Counter[str] = Counter()
    for flow in map(Flow, stackyard.compile(path.read_bytes(), path.name)._images):
        placement = arrange(flow.image.chunk, "optimized", Watch())
        lengths, index = choose_handlers(placement, "optimized", SCRIPT_INSTRUCTIONS).lengths, 0
        while (index := index + lengths[index]) < len(flow.code):
            depth = sum(loop.first < index <= loop.last for loop in flow.loops.values())
            pairs[f"{flow.code[index - 1].op} {flow.code[index].op}"] += 10**depth
    return pairs


shares: dict[str, float] = Counter()
paths = [*map(Path, sys.argv[1:])] or sorted(PROGRAMS.glob("*.ml"))
for counts in map(pairs_in, paths):
    for pair, count in counts.items():
        shares[pair] += count / counts.total() / len(paths)
for pair, share in sorted(shares.items(), key=lambda item: -item[1])[:30]:
    print(f"{share:6.1%}  {pair}")
