"""Parts of the standard library that are written in Python, and two puzzles."""

import difflib
import heapq
import pprint
import textwrap
from fractions import Fraction


def queens(size, placed=()):
    if len(placed) == size:
        yield placed
        return
    for column in range(size):
        if all(column != other and abs(column - other) != len(placed) - row for row, other in enumerate(placed)):
            yield from queens(size, (*placed, column))


def shortest_path(side):
    queue, best = [(0, 0, 0)], {}
    while queue:
        cost, x, y = heapq.heappop(queue)
        if (x, y) not in best:
            best[x, y] = cost
            for u, v in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)):
                if 0 <= u < side and 0 <= v < side:
                    heapq.heappush(queue, (cost + (u * 7 ^ v * 13) % 9, u, v))
    return best[side - 1, side - 1]


def work():
    prose = " ".join(str(n * n % 1013) + "abcdefg"[: n % 7] for n in range(3000))
    lines, changed = textwrap.wrap(prose, 50), textwrap.wrap(prose.replace("9a", "b"), 50)
    likeness = difflib.SequenceMatcher(None, prose[:1200], prose[600:1800], autojunk=False).ratio()
    layout = pprint.pformat({n: [list(range(n % 9)), {"line": line}] for n, line in enumerate(lines[:150])})
    harmonic = sum(Fraction(1, n) for n in range(1, 400))
    differences = len(list(difflib.unified_diff(lines, changed)))
    return len(list(queens(7))), shortest_path(40), likeness, len(layout), int(harmonic), differences
